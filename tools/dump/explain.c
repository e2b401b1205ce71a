/* --key: drives the real lookup one block at a time, and tells what it did in each run. */
#include <inttypes.h>

#include "base/hash.h"
#include "tools/dump/reports.h"
#include "tools/text/human.h"
#include "tools/text/table.h"

typedef enum {
    STEP_NOT_REACHED,
    STEP_OUT_OF_RANGE,
    STEP_FILTERED,
    STEP_FALSE_POSITIVE,
    STEP_UNFILTERED,
    STEP_ABSENT,
    STEP_FOUND,
    STEP_DELETED,
    STEP_EXPIRED,
    STEP_COVERED,
    STEP_NOT_COVERED,
} step_outcome;

static const struct {
    const char *name, *text;
} outcomes[] = {
    [STEP_NOT_REACHED] = {"not_reached", "not reached"},
    [STEP_OUT_OF_RANGE] = {"out_of_range", "out of range"},
    [STEP_FILTERED] = {"filtered", "stopped by the filter"},
    [STEP_FALSE_POSITIVE] = {"false_positive", "false positive"},
    [STEP_UNFILTERED] = {"unfiltered", "absent, with no filter loaded"},
    [STEP_ABSENT] = {"absent", "absent"},
    [STEP_FOUND] = {"found", "found"},
    [STEP_DELETED] = {"deleted", "found a delete"},
    [STEP_EXPIRED] = {"expired", "found, but expired"},
    [STEP_COVERED] = {"covered", "covered by a range delete"},
    [STEP_NOT_COVERED] = {"not_covered", "not covered"},
};

typedef struct {
    const char *source; /* "memtable", "run" or "range_deletes" */
    const sorted_run *run;
    const run_file *file;
    step_outcome outcome;
    bool reads_block;
    size_t partition, block;
    uint64_t sequence; /* of what was found, or 0 */
    tamis_slice begin, end;
} lookup_step;

typedef struct {
    const dump_input *input;
    tamis_slice key;
    dump_options options;
    json_t *steps;
    text_table table;

    step_outcome result;
    uint64_t block_reads;
    key_lookup lookup;
    const sorted_run *next_run; /* the first that has no step yet */
    block_holder holder;
} explanation;

static size_t run_index(const explanation *work, const sorted_run *run) {
    return (size_t)(run - work->input->view->version->runs);
}

static json_t *step_json(const explanation *work, const lookup_step *step) {
    json_t *json = json_pack("{ss}", "source", step->source);
    if (step->run && work->input->db) {
        json = json_with(json, "run", json_count(run_index(work, step->run)));
        json = json_with(json, "level", json_count(step->run->level));
    }
    if (step->file)
        json = json_with(json, "file", json_text(name_in(table_path(&step->file->table))));
    json = json_with(json, "outcome", json_string(outcomes[step->outcome].name));
    if (step->reads_block || step->outcome == STEP_FILTERED)
        json = json_with(json, "partition", json_count(step->partition));
    if (step->reads_block)
        json = json_with(json, "block", json_count(step->block));
    if (step->sequence > 0)
        json = json_with(json, "sequence", json_count(step->sequence));
    if (step->outcome != STEP_COVERED)
        return json;
    json = json_with_spelled(json, "begin", step->begin, work->options.how);
    return json_with_spelled(json, "end", step->end, work->options.how);
}

static void add_step_row(explanation *work, const lookup_step *step) {
    text_table *table = &work->table;
    if (step->run && work->input->db)
        table_cells(table, "run %zu, level %u", run_index(work, step->run), step->run->level);
    else
        table_cells(table, "%s", step->outcome >= STEP_COVERED ? "range deletes" : step->source);
    table_cells(table, "%s\t%s",
                step->file ? brief(tamis_text(name_in(table_path(&step->file->table)))).text : "",
                outcomes[step->outcome].text);
    if (step->outcome == STEP_COVERED)
        table_cells(table, "from %s up to %s, sequence %" PRIu64,
                    brief_spelled(step->begin, work->options.how).text,
                    brief_spelled(step->end, work->options.how).text, step->sequence);
    else if (step->reads_block && step->sequence > 0)
        table_cells(table, "read block %zu, sequence %" PRIu64, step->block, step->sequence);
    else if (step->reads_block)
        table_cells(table, "read block %zu for nothing", step->block);
    else if (step->sequence > 0)
        table_cells(table, "sequence %" PRIu64, step->sequence);
    else if (step->outcome == STEP_FILTERED)
        table_cells(table, "partition %zu", step->partition);
    else
        table_cells(table, "%s", "");
}

static void add_step(explanation *work, const lookup_step *step) {
    if (work->options.json)
        work->steps = json_with_element(work->steps, step_json(work, step));
    else
        add_step_row(work, step);
    work->block_reads += step->reads_block;
    if (step->outcome >= STEP_FOUND && step->outcome <= STEP_COVERED)
        work->result = step->outcome;
}

/* Adds `step`, with the entry that it found if the lookup has ended there. */
static void add_search_step(explanation *work, lookup_step step) {
    if (work->lookup.is_done) {
        step.outcome =
            work->lookup.kind != ENTRY_PUT ? STEP_DELETED
            : has_expired_at(work->input->now, work->lookup.sequence, work->lookup.expiry)
                ? STEP_EXPIRED
                : STEP_FOUND;
        step.sequence = work->lookup.sequence;
    }
    add_step(work, &step);
}

/* Adds the runs in which the lookup read nothing, up to that of `reached` or to the last. */
static void add_unread_runs(explanation *work, const probe_target *reached) {
    const tree_version *version = work->input->view->version;
    for (; work->next_run != version->runs + version->run_count; work->next_run++) {
        const probe_target *target = run_find_target(work->next_run, work->key);
        if (target && target == reached)
            return;
        lookup_step step = {.source = "run", .run = work->next_run};
        if (work->result == STEP_ABSENT && target)
            step = (lookup_step){.source = "run",
                                 .run = work->next_run,
                                 .file = target->file,
                                 .outcome = STEP_FILTERED,
                                 .partition = target->partition};
        else if (work->result == STEP_ABSENT)
            step.outcome = STEP_OUT_OF_RANGE;
        add_step(work, &step);
    }
}

static tamis_status watch_lookup(explanation *work, const lookup_scope *scope) {
    key_lookup *lookup = &work->lookup;
    lookup_begin(scope, lookup, work->key);
    if (work->input->db)
        add_search_step(work, (lookup_step){.source = "memtable", .outcome = STEP_ABSENT});
    while (lookup_find_block(scope, lookup)) {
        const probe_target *target = lookup->passed->target;
        add_unread_runs(work, target);
        read_counts counts = {0};
        block_hold_uncached(&work->holder, &target->file->table, lookup->block);
        lookup_examine(scope, lookup, &work->holder, block_hold_from_file(&work->holder, &counts),
                       &counts);
        if (lookup->is_done && lookup->result != TAMIS_NOT_FOUND)
            TRY(lookup->result);
        step_outcome wasted = lookup->passed->filter ? STEP_FALSE_POSITIVE : STEP_UNFILTERED;
        add_search_step(work, (lookup_step){.source = "run",
                                            .run = work->next_run++,
                                            .file = target->file,
                                            .outcome = wasted,
                                            .reads_block = true,
                                            .partition = target->partition,
                                            .block = lookup->block.number});
    }
    add_unread_runs(work, NULL);
    return lookup->result == TAMIS_NOT_FOUND ? TAMIS_OK : lookup->result;
}

static void add_range_step(explanation *work, file_span sources, const range_node *ranges) {
    if (!ranges || work->result == STEP_COVERED)
        return;
    lookup_step step = {.source = "range_deletes", .outcome = STEP_NOT_COVERED};
    const kv_entry *range =
        range_tree_covering(ranges, work->key, work->lookup.sequence, SEQUENCE_MAX);
    if (range) {
        step.outcome = STEP_COVERED;
        step.sequence = range->sequence;
        step.begin = range->key;
        step.end = range->value;
    }
    for (size_t i = sources.count; i-- > 0;)
        if (!step.file ||
            (range && range->sequence <= sources.files[i]->table.properties.newest_sequence))
            step.file = sources.files[i];
    add_step(work, &step);
}

static tamis_status take_steps(explanation *work) {
    const dump_input *input = work->input;
    const tree_version *version = input->view->version;
    if (input->lone && holds_range_deletes(input->files)) {
        range_deletes *ranges = NULL;
        tamis_status status = range_deletes_load(input->lone, &ranges);
        if (status == TAMIS_OK)
            add_range_step(work, (file_span){&input->lone, 1}, range_deletes_root(ranges));
        range_deletes_release(ranges);
        return status;
    }
    work->next_run = version->runs;
    reader_slot *reader = epoch_enter(input->epochs_in_use);
    tamis_status status = watch_lookup(work, &(lookup_scope){.reader = reader,
                                                             .view = input->view,
                                                             .at = input->now,
                                                             .wants_values = true,
                                                             .precedes_write = false});
    epoch_leave(reader);
    TRY(status);
    add_range_step(work, (file_span){0}, input->view->active->ranges);
    add_range_step(work, version_range_files(version), range_deletes_root(version->ranges));
    return TAMIS_OK;
}

static tamis_status print_json(explanation *work, tamis_slice key) {
    bool is_found = work->result == STEP_FOUND;
    json_t *json = json_with_spelled(json_object(), "key", key, work->options.how);
    if (work->input->hash_seed)
        json = json_with_spelled(json, "hash", work->key, SPELL_HEX);
    json = json_with(json, "found", json_boolean(is_found));
    if (is_found)
        json = json_with_spelled(json, "value", work->lookup.value, work->options.how);
    if (is_found && work->lookup.expiry)
        json = json_with(json, "expires_at", json_count(work->lookup.expiry));
    json = json_with(json, "block_reads", json_count(work->block_reads));
    return json_print(json_with(json, "steps", json_incref(work->steps)));
}

static tamis_status print_text(explanation *work, tamis_slice key) {
    if (work->input->hash_seed)
        printf("The key is looked up by its hash, %s\n\n",
               brief_spelled(work->key, SPELL_HEX).text);
    TRY(table_print(&work->table, stdout));
    printf("\n\"%s\" is %s after %" PRIu64 " block read%s",
           brief_spelled(key, work->options.how).text,
           work->result == STEP_FOUND ? "found" : "not found", work->block_reads,
           plural(work->block_reads));
    if (work->result == STEP_FOUND)
        printf(": \"%s\" (%s)", brief_spelled(work->lookup.value, work->options.how).text,
               human_size(work->lookup.value.size).text);
    printf("\n");
    return TAMIS_OK;
}

tamis_status explain_lookup(const dump_input *input, tamis_slice key, dump_options options) {
    uint8_t hash[TAMIS_KEY_HASH_SIZE];
    hash_128(key, input->hash_seed, hash);
    explanation work = {.input = input,
                        .key = input->hash_seed ? slice_of(hash, sizeof hash) : key,
                        .options = options,
                        .steps = json_array(),
                        .table.align = "llll",
                        .result = STEP_ABSENT};
    table_cells(&work.table, "step\tfile\toutcome\tdetail");
    tamis_status status = take_steps(&work);
    if (status == TAMIS_OK)
        status = options.json ? print_json(&work, key) : print_text(&work, key);
    json_decref(work.steps);
    tamis_buf_free(&work.table.cells);
    block_holder_free(&work.holder);
    return status;
}
