/* tamis configure */
#include <math.h>

#include "tools/cli/command.h"
#include "tools/text/human.h"
#include "tools/text/json.h"
#include "tools/text/table.h"

/* Filters come in steps, so they may fall this far short of the budget that they were built for. */
#define SLACK_BITS 0.5

typedef enum { ACTS_NOW, ACTS_PARTLY, ACTS_ON_NEW_RUNS, ACTS_ON_NEW_WRITES } effect;

static const struct {
    const char *name, *text;
} effects[] = {
    [ACTS_NOW] = {"now", "now"},
    [ACTS_PARTLY] = {"partly", "now, as far as the stored filters allow; fully as runs are next "
                               "written"},
    [ACTS_ON_NEW_RUNS] = {"new_runs", "only as runs are next written"},
    [ACTS_ON_NEW_WRITES] = {"new_writes", "on writes from now on; stored keys keep their expiry"},
};

/* How far the filters of one family, in all keyspaces, can follow a budget. */
typedef struct {
    uint64_t keys, memory;
    uint64_t resizable_keys, resizable_bytes; /* the most that those filters can load */
} filter_census;

typedef struct {
    store_options options;
    tamis_stats stats;
    filter_census filters[FILTER_FAMILIES];
} store_state;

/* ---- Changing the store ---- */

static void count_file(const run_file *run, filter_family family, filter_census *census) {
    const sstable *table = &run->table;
    census->keys += table->properties.keys;
    census->memory += run->filters[family] ? run->filters[family]->memory : 0;
    if (family == RANGE_FILTERS ? !table->range_layouts : table->partitions[0].filter.columns == 0)
        return;
    census->resizable_keys += table->properties.keys;
    for (size_t i = 0; i < table->properties.partitions; i++)
        census->resizable_bytes += filter_most_grant(table_layout(table, family, i));
}

static void count_keyspace(tamis_db *db, filter_census filters[FILTER_FAMILIES]) {
    tree_version *version = views_acquire_version(inspect_views(db), inspect_keyspace_id(db));
    for (size_t i = 0; i < version->file_count; i++)
        for (filter_family family = 0; family < FILTER_FAMILIES; family++)
            count_file(version->files[i], family, &filters[family]);
    version_release(version);
}

static tamis_status read_state(tamis_db *db, store_state *state) {
    *state = (store_state){.options = inspect_options(db), .stats.size = sizeof state->stats};
    SCOPED_KEYSPACES keyspaces = {0};
    TRY(store_list_keyspaces(db, &keyspaces));
    for_each (keyspace, &keyspaces)
        count_keyspace(*keyspace, state->filters);
    return tamis_get_store_stats(db, &state->stats);
}

static tamis_status check_all_remembered(const char *text) {
    store_options options;
    TRY(store_options_parse(&options, text));
    for (size_t i = 0; i < store_option_table.count; i++) {
        const option_row *row = &store_option_table.rows[i];
        if (store_options_name(&options, row->name) && !(row->flags & OPTION_REMEMBERED))
            return fail(TAMIS_INVALID,
                        "a store does not remember the option %s: give it to each command or "
                        "program that opens the store",
                        row->name);
    }
    return TAMIS_OK;
}

static tamis_status change(tamis_db *db, const char *options, store_state *before,
                           store_state *after) {
    TRY(read_state(db, before));
    TRY(tamis_set_options(db, options));
    return read_state(db, after);
}

/* ---- Saying what changed ---- */

static effect effect_of_budget(double bits, const filter_census *before,
                               const filter_census *after) {
    bool is_stored =
        8 * (double)after->resizable_bytes >= (bits - SLACK_BITS) * (double)after->keys;
    if (bits == 0 || (after->resizable_keys == after->keys && is_stored))
        return ACTS_NOW;
    return after->memory == before->memory && !(after->resizable_keys > 0 && is_stored)
               ? ACTS_ON_NEW_RUNS
               : ACTS_PARTLY;
}

static effect effect_of(const option_row *row, const store_state *before,
                        const store_state *after) {
    const store_options *options = &after->options;
    if (strcmp(row->name, "ttl") == 0)
        return ACTS_ON_NEW_WRITES;
    if (strcmp(row->name, "compaction") == 0 || strcmp(row->name, "memtable_size") == 0 ||
        strcmp(row->name, "hash_keys") == 0 || strcmp(row->name, "hash_seed") == 0)
        return ACTS_NOW;
    if (row->flags & OPTION_OWN)
        return ACTS_ON_NEW_RUNS;

    if (strcmp(row->name, "range_bits_per_key") == 0)
        return effect_of_budget(options->range_bits_per_key, &before->filters[RANGE_FILTERS],
                                &after->filters[RANGE_FILTERS]);

    /* The rest are about the budget of the point filters. A hard cap holds for every kind. */
    if (options->filter_memory != FILTER_MEMORY_UNSET)
        return ACTS_NOW;
    return effect_of_budget(options->fpr > 0 ? -log2(options->fpr) : options->bits_per_key,
                            &before->filters[POINT_FILTERS], &after->filters[POINT_FILTERS]);
}

typedef struct {
    text_table table;
    json_t *options, *changes;
    bool needs_rewrite;
} option_report;

static tamis_status add_option(option_report *report, const option_row *row,
                               const store_state *before, const store_state *after) {
    SCOPED_BUF old_value = {0}, new_value = {0};
    TRY(option_format_value(row, &after->options, &new_value));
    const char *now = new_value.data;
    report->options = json_with(report->options, row->name, json_string(now));
    if (!before) {
        table_cells(&report->table, "%s\t%s\t%s", row->name, now,
                    row->flags & OPTION_OWN ? "keyspace" : "store");
        return TAMIS_OK;
    }
    TRY(option_format_value(row, &before->options, &old_value));
    const char *was = old_value.data;
    if (strcmp(was, now) == 0)
        return TAMIS_OK;
    effect acts = effect_of(row, before, after);
    report->needs_rewrite |= acts == ACTS_PARTLY || acts == ACTS_ON_NEW_RUNS;
    table_cells(&report->table, "%s\t%s\t%s\t%s", row->name, was, now, effects[acts].text);
    report->changes =
        json_with_element(report->changes, json_pack("{ss ss ss ss}", "option", row->name, "from",
                                                     was, "to", now, "acts", effects[acts].name));
    return TAMIS_OK;
}

static tamis_status print_changes(option_report *report, const tamis_stats *before,
                                  const tamis_stats *after) {
    if (!report->changes)
        return fail_no_memory();
    if (json_array_size(report->changes) == 0) {
        puts("Nothing changed: the store has these options already.");
        return TAMIS_OK;
    }
    TRY(table_print(&report->table, stdout));
    if (before->filter_memory != after->filter_memory)
        printf("\nFilter memory goes from %s to %s, and predicted reads per miss from %.3g to "
               "%.3g.\n",
               human_size(before->filter_memory).text, human_size(after->filter_memory).text,
               before->predicted_reads_per_miss, after->predicted_reads_per_miss);
    if (report->needs_rewrite && after->runs > 0)
        puts("\nThe stored runs stay as they are. `tamis compact` rewrites them now.");
    return TAMIS_OK;
}

/* Prints the changes, or with a NULL `before` all remembered options. */
static tamis_status print_report(const store_state *before, const store_state *after,
                                 bool is_json) {
    option_report report = {
        .table.align = before ? "llll" : "lll", .options = json_object(), .changes = json_array()};
    table_cells(&report.table, before ? "option\twas\tis\tacts" : "option\tvalue\tset for");
    tamis_status status = TAMIS_OK;
    for (size_t i = 0; status == TAMIS_OK && i < store_option_table.count; i++)
        if (store_option_table.rows[i].flags & OPTION_REMEMBERED)
            status = add_option(&report, &store_option_table.rows[i], before, after);
    if (status == TAMIS_OK && is_json)
        status =
            json_print(json_pack("{sO sO}", "options", report.options, "changes", report.changes));
    else if (status == TAMIS_OK)
        status = before ? print_changes(&report, &before->stats, &after->stats)
                        : table_print(&report.table, stdout);
    json_decref(report.options);
    json_decref(report.changes);
    tamis_buf_free(&report.table.cells);
    return status;
}

static tamis_status run_configure(const invocation *call) {
    store_address address = address_of(call, call->operands[0]);
    address.stepped = true; /* so that no compaction starts because of the change */
    store_state before = {0}, after = {0};
    tamis_db *db;
    SCOPED_BUF wait = {0}, changes = {0};
    TRY(store_part_wait(call->options, &wait, &changes));
    TRY(check_all_remembered(changes.data));
    /* A read-only open tries the options out, so a refusal touches nothing. */
    TRY(store_open(address, STORE_READ, &db));
    TRY(store_close(db, read_state(db, &after)));
    if (changes.size == 0)
        return print_report(NULL, &after, call->json);
    address.options = wait.data;
    TRY(store_open(address, STORE_UPDATE, &db));
    TRY(store_close(db, change(db, changes.data, &before, &after)));
    return print_report(&before, &after, call->json);
}

const command configure_command = {
    .name = "configure",
    .operands = "DIR",
    .summary = "Show or change the options that a store remembers",
    .reports = true,
    .has_keyspace = true,
    .run = run_configure,
};
