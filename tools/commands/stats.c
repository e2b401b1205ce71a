/* tamis stats */
#include "tools/cli/input_flags.h"
#include "tools/store/open_store.h"
#include "tools/text/human.h"
#include "tools/text/json.h"
#include "tools/text/progress.h"
#include "tools/text/table.h"

static double ratio(uint64_t part, uint64_t whole) {
    return whole ? (double)part / (double)whole : 0;
}

static void add_run_json(void *context, const tamis_run_stats *run) {
    json_t **files = context, *row = json_with_fields(json_object(), run_stats_fields, run);
    row = json_with(row, "bits_per_key", json_number(ratio(8 * run->filter_memory, run->keys)));
    *files = json_with_element(*files, row);
}

static tamis_status print_json(tamis_db *db, const tamis_stats *stats, const char *options) {
    json_auto_t *files = json_array();
    TRY(tamis_get_run_stats(db, add_run_json, &files));
    json_t *store = json_with(json_with_fields(json_object(), stats_fields, stats), "bits_per_key",
                              json_number(ratio(8 * stats->filter_memory, stats->run_keys)));
    return json_print(
        json_pack("{so sO so}", "store", store, "files", files, "options", json_text(options)));
}

typedef struct {
    text_table table;
    bool has_lookups;
} run_table;

static void add_run_row(void *context, const tamis_run_stats *run) {
    run_table *runs = context;
    table_cells(&runs->table, "%u\t%u\t%s\t%s\t%s\t%s\t%.2f\t%s", run->run, run->level, run->file,
                human_count(run->keys).text, human_size(run->file_bytes).text, run->filter,
                ratio(8 * run->filter_memory, run->keys), human_percent(run->predicted_fpr).text);
    if (runs->has_lookups)
        table_cells(&runs->table, "%s\t%s\t%s", human_count(run->filter_probes).text,
                    human_count(run->filter_false_positives).text,
                    human_count(run->wasted_block_reads).text);
    else
        table_cells(&runs->table, "%s .. %s", brief(run->smallest_key).text,
                    brief(run->largest_key).text);
}

static tamis_status print_runs(tamis_db *db, bool has_lookups) {
    run_table runs = {.table.align = has_lookups ? "rrlrrlrrrrr" : "rrlrrlrrl",
                      .has_lookups = has_lookups};
    table_cells(&runs.table, "run\tlevel\tfile\tkeys\tsize\tfilter\tbits/key\tpredicted FPR\t%s",
                has_lookups ? "probes\tfalse positives\twasted reads" : "key range");
    tamis_status status = tamis_get_run_stats(db, add_run_row, &runs);
    if (status != TAMIS_OK)
        runs.table.status = status;
    printf("\n");
    return table_print(&runs.table, stdout);
}

static void add_store_rows(text_table *table, const tamis_stats *stats) {
    table_cells(table, "Runs\t%s, in %s file%s of %s", human_count(stats->runs).text,
                human_count(stats->run_files).text, plural(stats->run_files),
                human_size(stats->run_bytes).text);
    table_cells(table, "Keys in runs\t%s", human_count(stats->run_keys).text);
    table_cells(table, "Unflushed entries\t%s", human_count(stats->memtable_entries).text);
    if (stats->range_deletes > 0)
        table_cells(table, "Range deletes\t%s", human_count(stats->range_deletes).text);
    if (stats->expiring_entries > 0)
        table_cells(table, "Entries that expire\t%s", human_count(stats->expiring_entries).text);
    if (stats->keyspaces > 0)
        table_cells(table, "Other keyspaces\t%s, not counted here (see `tamis keyspaces`)",
                    human_count(stats->keyspaces).text);
    table_cells(table, "Filter memory\t%s, %.2f bits a key", human_size(stats->filter_memory).text,
                ratio(8 * stats->filter_memory, stats->run_keys));
    if (stats->range_filter_memory > 0)
        table_cells(table, "Range filter memory\t%s, %.2f bits a key",
                    human_size(stats->range_filter_memory).text,
                    ratio(8 * stats->range_filter_memory, stats->run_keys));
    if (stats->damaged_filters > 0)
        table_cells(table, "Damaged filters\t%s (see `tamis verify`)",
                    human_count(stats->damaged_filters).text);
    table_cells(table, "Other memory\tindex %s, memtables %s, cache %s",
                human_size(stats->index_memory).text, human_size(stats->memtable_memory).text,
                human_size(stats->cache_memory).text);
    if (stats->memory_limit > 0)
        table_cells(table,
                    "Memory limit\t%s: filters %s, index %s, memtables %s, cache %s, work %s",
                    human_size(stats->memory_limit).text, human_size(stats->filter_share).text,
                    human_size(stats->index_share).text, human_size(stats->memtable_share).text,
                    human_size(stats->cache_share).text, human_size(stats->work_share).text);
    table_cells(table, "Reads per miss\t%.3g predicted; the bound for this memory is %.3g",
                stats->predicted_reads_per_miss, stats->bound_reads_per_miss);
}

/* The bytes that compactions wrote, with a figure for each reason that tamis_stats has. */
static tamis_status add_compaction_row(text_table *table, const tamis_stats *stats) {
    static const char prefix[] = "compaction_bytes_for_";
    SCOPED_BUF figures = {0};
    for (const struct_field *field = stats_fields; field->name; field++)
        if (slice_starts_with(tamis_text(field->name), tamis_text(prefix)))
            TRY(buf_printf(&figures, "%s%s for %s", figures.size > 0 ? ", " : "",
                           human_size(load_u64(field_in(stats, field))).text,
                           field->name + strlen(prefix)));
    if (figures.size > 0)
        table_cells(table, "Compacted in all\t%s", (const char *)figures.data);
    return TAMIS_OK;
}

static void add_lookup_rows(text_table *table, const tamis_stats *stats) {
    uint64_t absent = stats->filter_negatives + stats->filter_false_positives;
    table_cells(table, "Lookups\t%s, of which %s missed", human_count(stats->gets).text,
                human_count(stats->misses).text);
    table_cells(table, "Filter probes\t%s: %s negatives, %s false positives (FPR %s)",
                human_count(stats->filter_probes).text, human_count(stats->filter_negatives).text,
                human_count(stats->filter_false_positives).text,
                human_percent(ratio(stats->filter_false_positives, absent)).text);
    table_cells(table, "Block reads\t%s, of which %s wasted; %.3g per miss",
                human_count(stats->block_reads).text, human_count(stats->wasted_block_reads).text,
                ratio(stats->miss_block_reads, stats->misses));
    table_cells(table, "Cache hits\t%s", human_count(stats->cache_hits).text);
}

static void add_scan_rows(text_table *table, const tamis_stats *stats) {
    uint64_t empty = stats->range_filter_negatives + stats->range_filter_false_positives;
    if (stats->prefix_skips > 0)
        table_cells(table, "Prefix filters\t%s negatives", human_count(stats->prefix_skips).text);
    if (empty > 0)
        table_cells(table, "Range filters\t%s negatives, %s false positives (FPR %s)",
                    human_count(stats->range_filter_negatives).text,
                    human_count(stats->range_filter_false_positives).text,
                    human_percent(ratio(stats->range_filter_false_positives, empty)).text);
}

static tamis_status print_tables(tamis_db *db, const tamis_stats *stats, const char *options) {
    SCOPED(table_free) text_table table = {.align = "ll"};
    add_store_rows(&table, stats);
    TRY(add_compaction_row(&table, stats));
    if (stats->gets > 0)
        add_lookup_rows(&table, stats);
    add_scan_rows(&table, stats);
    TRY(table_print(&table, stdout));
    if (stats->run_files > 0)
        TRY(print_runs(db, stats->gets > 0));
    printf("\nOptions: %s\n", options);
    return TAMIS_OK;
}

static tamis_status look_up(void *db, tamis_slice key) {
    tamis_status status = tamis_get(db, key, NULL);
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status scan(void *db, tamis_slice prefix) {
    tamis_status status = store_find_prefix(db, prefix);
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status report(const invocation *call, tamis_db *db) {
    const char *keys = flag_value(call, "keys"), *prefixes = flag_value(call, "prefixes");
    text_input input;
    TRY(flag_list_input(call, "key", keys, &input));
    if (keys)
        TRY(read_keys(input, look_up, db));
    input.path = prefixes;
    if (prefixes)
        TRY(read_keys(input, scan, db));
    tamis_stats stats = {.size = sizeof stats};
    TRY(tamis_get_stats(db, &stats));
    if (prefixes && stats.range_filter_memory == 0)
        print_notice(
            "no range filter is loaded; `tamis compact -o range_bits_per_key=10.5` builds them");
    SCOPED_BUF options = {0};
    TRY(store_policy(db, &options));
    return (call->json ? print_json : print_tables)(db, &stats, options.data);
}

static tamis_status run_stats(const invocation *call) {
    tamis_db *db;
    TRY(store_open(address_of(call, call->operands[0]), STORE_READ, &db));
    return store_close(db, report(call, db));
}

const command stats_command = {
    .name = "stats",
    .operands = "DIR",
    .summary = "Show a store's runs, filters, memory and options",
    .flags = (const flag[]){{"keys", "FILE", "first look up these keys, one on each line"},
                            {"prefixes", "FILE", "first start a scan of each of these prefixes"},
                            INPUT_FLAGS("key"),
                            HEX_FLAG,
                            RAW_FLAG,
                            {0}},
    .reports = true,
    .has_keyspace = true,
    .run = run_stats,
};
