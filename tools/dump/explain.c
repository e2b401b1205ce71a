/* --key: the steps of engine/read/lookup.c, one at a time. */
#include <inttypes.h>

#include "sstable/table_cursor.h"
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
    [STEP_COVERED] = {"covered", "covered by a range delete"},
    [STEP_NOT_COVERED] = {"not_covered", "not covered"},
};

typedef struct {
    const char *source; /* "memtable", "run" or "range_deletes" */
    const shown_file *run, *file;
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
    uint64_t sequence, block_reads;
    tamis_slice value;
    block_holder holder;
} explanation;

static json_t *step_json(const explanation *work, const lookup_step *step) {
    json_t *json = json_pack("{ss}", "source", step->source);
    if (step->run && work->input->db) {
        json = json_with(json, "run", json_count(step->run->run));
        json = json_with(json, "level", json_count(step->run->level));
    }
    if (step->file)
        json = json_with(json, "file", json_text(shown_name(step->file)));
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
        table_cells(table, "run %zu, level %u", step->run->run, step->run->level);
    else
        table_cells(table, "%s", step->outcome >= STEP_COVERED ? "range deletes" : step->source);
    table_cells(table, "%s\t%s", step->file ? brief(tamis_text(shown_name(step->file))).text : "",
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
    if (step->outcome >= STEP_FOUND && step->outcome <= STEP_COVERED) {
        work->result = step->outcome;
        work->sequence = step->sequence;
    }
}

static void ask_memtable(explanation *work, const memtable *table) {
    lookup_step step = {.source = "memtable", .outcome = STEP_ABSENT};
    kv_entry entry;
    if (memtable_get(table, work->key, hash_key(work->key), SEQUENCE_MAX, &entry)) {
        step.outcome = entry.kind == ENTRY_PUT ? STEP_FOUND : STEP_DELETED;
        step.sequence = entry.sequence;
        work->value = entry.value;
    }
    add_step(work, &step);
}

static tamis_status ask_file(explanation *work, lookup_step *step) {
    const sstable *table = step->file->table;
    step->partition = table_find_partition(table, work->key);
    const tamis_filter *filter = filter_set_at(step->file->filters, step->partition);
    step->outcome = STEP_FILTERED;
    if (filter && !filter_query(filter, hash_key(work->key)))
        return TAMIS_OK;

    step->reads_block = true;
    step->block = table_find_block(table, work->key);
    block_match match;
    block_hold_uncached(&work->holder, table, step->block);
    TRY(block_hold_from_file(&work->holder, &(read_counts){0}));
    TRY(block_hold_find(&work->holder, work->key, SEQUENCE_MAX, &match, &work->value));
    step->outcome = filter ? STEP_FALSE_POSITIVE : STEP_UNFILTERED;
    if (match.is_visible) {
        step->outcome = match.kind == ENTRY_PUT ? STEP_FOUND : STEP_DELETED;
        step->sequence = match.sequence;
    }
    return TAMIS_OK;
}

static tamis_status ask_run(explanation *work, const shown_file *first, const shown_file *end) {
    lookup_step step = {.source = "run", .run = first};
    if (work->result == STEP_ABSENT) {
        step.outcome = STEP_OUT_OF_RANGE;
        for (const shown_file *shown = first; shown < end; shown++)
            if (ranges_overlap(table_range(shown->table), (key_range){work->key, work->key, false}))
                step.file = shown;
    }
    if (step.file)
        TRY(ask_file(work, &step));
    add_step(work, &step);
    return TAMIS_OK;
}

static void add_range_step(explanation *work, const shown_file *shown, const kv_entry *range) {
    lookup_step step = {.source = "range_deletes", .file = shown, .outcome = STEP_NOT_COVERED};
    if (range) {
        step.outcome = STEP_COVERED;
        step.sequence = range->sequence;
        step.begin = range->key;
        step.end = range->value;
    }
    add_step(work, &step);
}

static tamis_status ask_range_file(explanation *work, const shown_file *shown) {
    table_cursor cursor = {.reads_all = true};
    const kv_entry *range = &cursor.block.entry;
    table_cursor_attach(&cursor, shown->table);
    tamis_status status = table_cursor_seek(&cursor, slice_of(NULL, 0));
    while (status == TAMIS_OK &&
           (range->sequence <= work->sequence || slice_compare(range->key, work->key) > 0 ||
            slice_compare(range->value, work->key) <= 0))
        status = table_cursor_next(&cursor);
    if (status == TAMIS_OK || status == TAMIS_NOT_FOUND)
        add_range_step(work, shown, status == TAMIS_OK ? range : NULL);
    table_cursor_free(&cursor);
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status take_steps(explanation *work) {
    const dump_input *input = work->input;
    const shown_file *first = input->files, *last = input->files + input->count;
    if (input->db)
        ask_memtable(work, input->view->active);
    while (first < last && !holds_range_deletes(first)) {
        const shown_file *end = first;
        while (end < last && end->run == first->run && !holds_range_deletes(end))
            end++;
        TRY(ask_run(work, first, end));
        first = end;
    }
    const range_node *unflushed = input->db ? input->view->active->ranges : NULL;
    if (unflushed)
        add_range_step(work, NULL,
                       range_tree_covering(unflushed, work->key, work->sequence, SEQUENCE_MAX));
    return first < last && work->result != STEP_COVERED ? ask_range_file(work, first) : TAMIS_OK;
}

static tamis_status print_json(explanation *work) {
    bool is_found = work->result == STEP_FOUND;
    json_t *json = json_with_spelled(json_object(), "key", work->key, work->options.how);
    json = json_with(json, "found", json_boolean(is_found));
    if (is_found)
        json = json_with_spelled(json, "value", work->value, work->options.how);
    json = json_with(json, "block_reads", json_count(work->block_reads));
    return json_print(json_with(json, "steps", json_incref(work->steps)));
}

static tamis_status print_text(explanation *work) {
    TRY(table_print(&work->table, stdout));
    printf("\n\"%s\" is %s after %" PRIu64 " block read%s",
           brief_spelled(work->key, work->options.how).text,
           work->result == STEP_FOUND ? "found" : "not found", work->block_reads,
           plural(work->block_reads));
    if (work->result == STEP_FOUND)
        printf(": \"%s\" (%s)", brief_spelled(work->value, work->options.how).text,
               human_size(work->value.size).text);
    printf("\n");
    return TAMIS_OK;
}

tamis_status explain_lookup(const dump_input *input, tamis_slice key, dump_options options) {
    explanation work = {
        input, key, options, json_array(), {.align = "llll"}, .result = STEP_ABSENT};
    table_cells(&work.table, "step\tfile\toutcome\tdetail");
    tamis_status status = take_steps(&work);
    if (status == TAMIS_OK)
        status = options.json ? print_json(&work) : print_text(&work);
    json_decref(work.steps);
    tamis_buf_free(&work.table.cells);
    block_holder_free(&work.holder);
    return status;
}
