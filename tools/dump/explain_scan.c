/* --from, --to and --prefix: what the first seek of a scan does in each run. */
#include "tools/dump/reports.h"
#include "tools/text/human.h"
#include "tools/text/table.h"

typedef struct {
    const char *name, *text;
    bool reads_block;
} scan_outcome;

/* The first three are those of screen_verdict. */
enum { SCAN_HAS_ENTRIES = SCREEN_PASSED, SCAN_FALSE_POSITIVE, SCAN_UNFILTERED };

static const scan_outcome outcomes[] = {
    [SCREEN_BETWEEN_FILES] = {"out_of_range", "out of range", false},
    [SCREEN_PREFIX_ABSENT] = {"prefix_filtered", "stopped by the prefix filter", false},
    [SCREEN_RANGE_EMPTY] = {"range_filtered", "stopped by the range filter", false},
    [SCAN_HAS_ENTRIES] = {"found", "has entries, live or deleted", true},
    [SCAN_FALSE_POSITIVE] = {"false_positive", "false positive", true},
    [SCAN_UNFILTERED] = {"unfiltered", "empty, with no sound range filter loaded", true},
};

static tamis_status judge_run(const dump_input *input, const sorted_run *run, key_range range,
                              const probe_target **target, const scan_outcome **outcome) {
    reader_slot *reader = epoch_enter(input->epochs_in_use);
    screen_verdict verdict = run_screen(run, range, target);
    epoch_leave(reader);
    *outcome = &outcomes[min_u64(verdict, SCAN_HAS_ENTRIES)];
    if (verdict != SCREEN_PASSED)
        return TAMIS_OK;
    kv_cursor *cursor;
    TRY(run_cursor_new(run->span, (run_reading){0}, &cursor));
    tamis_status status = cursor->ops->seek(cursor, range.first);
    if (status == TAMIS_OK && slice_compare(cursor->entry->key, range.last) >= 0) {
        bool was_asked =
            filter_set_range_at((*target)->file->filters[RANGE_FILTERS], (*target)->partition);
        *outcome = &outcomes[was_asked ? SCAN_FALSE_POSITIVE : SCAN_UNFILTERED];
    }
    cursor->ops->free(cursor);
    return status;
}

typedef struct {
    json_t *steps;
    text_table table;
    uint64_t block_reads;
} scan_steps;

static tamis_status add_run(const dump_input *input, size_t index, key_range range,
                            scan_steps *steps) {
    const sorted_run *run = &input->view->version->runs[index];
    const probe_target *target = NULL;
    const scan_outcome *outcome = &outcomes[SCREEN_BETWEEN_FILES];
    if (range.endless || slice_compare(range.first, range.last) < 0)
        TRY(judge_run(input, run, range, &target, &outcome));
    json_t *step = json_pack("{ss so so ss}", "source", "run", "run", json_count(index), "level",
                             json_count(run->level), "outcome", outcome->name);
    table_cells(&steps->table, "run %zu, level %u", index, run->level);
    if (outcome == &outcomes[SCREEN_BETWEEN_FILES]) {
        table_cells(&steps->table, "\t");
    } else {
        const char *name = name_in(table_path(&target->file->table));
        step = json_with(json_with(step, "file", json_text(name)), "partition",
                         json_count(target->partition));
        table_cells(&steps->table, "%s\t%zu", brief(tamis_text(name)).text, target->partition);
    }
    table_cells(&steps->table, "%s", outcome->text);
    steps->steps = json_with_element(steps->steps, step);
    steps->block_reads += outcome->reads_block;
    return TAMIS_OK;
}

static tamis_status add_memtable(const dump_input *input, key_range range, scan_steps *steps) {
    kv_cursor *cursor;
    TRY(memtable_cursor_new(input->view->active, SEQUENCE_MAX, SHOW_NEWEST, &cursor));
    bool has_entries = cursor->ops->seek(cursor, range.first) == TAMIS_OK &&
                       (range.endless || slice_compare(cursor->entry->key, range.last) < 0);
    cursor->ops->free(cursor);
    table_cells(&steps->table, "memtable\t\t\t%s",
                has_entries ? outcomes[SCAN_HAS_ENTRIES].text : "empty");
    steps->steps =
        json_with_element(steps->steps, json_pack("{ss ss}", "source", "memtable", "outcome",
                                                  has_entries ? "found" : "absent"));
    return TAMIS_OK;
}

static tamis_status print_steps(scan_steps *steps, key_range range, dump_options options) {
    if (options.json) {
        json_t *json = json_with_spelled(json_object(), "from", range.first, options.how);
        json = range.endless ? json_with(json, "to", json_null())
                             : json_with_spelled(json, "to", range.last, options.how);
        json = json_with(json, "block_reads", json_count(steps->block_reads));
        return json_print(json_with(json, "steps", json_incref(steps->steps)));
    }
    TRY(table_print(&steps->table, stdout));
    printf("\nThe scan starts by reading %s run%s\n", human_count(steps->block_reads).text,
           plural(steps->block_reads));
    return TAMIS_OK;
}

tamis_status explain_scan(const dump_input *input, key_range range, dump_options options) {
    if (input->hash_seed)
        return fail(TAMIS_INVALID, HASHES_ONLY ", and knows no ranges or prefixes of them");
    scan_steps steps = {.steps = json_array(), .table.align = "llrl"};
    table_cells(&steps.table, "step\tfile\tpartition\toutcome");
    tamis_status status = input->db ? add_memtable(input, range, &steps) : TAMIS_OK;
    for (size_t i = 0; status == TAMIS_OK && i < input->view->version->run_count; i++)
        status = add_run(input, i, range, &steps);
    if (status == TAMIS_OK)
        status = print_steps(&steps, range, options);
    json_decref(steps.steps);
    tamis_buf_free(&steps.table.cells);
    return status;
}
