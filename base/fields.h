/* Tables of the fields of the public structs, from which the program, the server's INFO and Python
 * all report. A new field of tamis_stats or tamis_run_stats needs one row here. */
#ifndef TAMIS_BASE_FIELDS_H
#define TAMIS_BASE_FIELDS_H

#include <stdbool.h>

#include "tamis.h"

typedef enum { FIELD_U64, FIELD_U32, FIELD_REAL, FIELD_BOOL, FIELD_TEXT, FIELD_BYTES } field_type;

/* A table of these ends with one that has no name. */
typedef struct {
    const char *name;
    size_t offset, size;
    field_type type;
    const char *section; /* of INFO, or NULL */
} struct_field;

// clang-format off
#define FIELD_IN(record, member, section)                                                          \
    {#member, offsetof(record, member), sizeof(((record *)0)->member),                             \
     _Generic(((record *)0)->member, uint64_t: FIELD_U64, uint32_t: FIELD_U32, double: FIELD_REAL, \
              bool: FIELD_BOOL, const char *: FIELD_TEXT, tamis_slice: FIELD_BYTES), section}
#define FIELD(record, member) FIELD_IN(record, member, NULL)
#define STATS_FIELD(member, section) FIELD_IN(tamis_stats, member, section)
#define RUN_FIELD(member) FIELD(tamis_run_stats, member)
#define CHECK_FIELD(member) FIELD(tamis_check_report, member)

static const struct_field stats_fields[] = {
    STATS_FIELD(gets, "Stats"),
    STATS_FIELD(misses, "Stats"),
    STATS_FIELD(miss_block_reads, "Stats"),
    STATS_FIELD(memtable_hits, "Stats"),
    STATS_FIELD(filter_probes, "Filters"),
    STATS_FIELD(filter_negatives, "Filters"),
    STATS_FIELD(filter_false_positives, "Filters"),
    STATS_FIELD(wasted_block_reads, "Filters"),
    STATS_FIELD(prefix_skips, "Filters"),
    STATS_FIELD(block_reads, "Stats"),
    STATS_FIELD(cache_hits, "Stats"),
    STATS_FIELD(cache_misses, "Stats"),
    STATS_FIELD(entries_skipped, "Stats"),
    STATS_FIELD(bytes_read, "Stats"),
    STATS_FIELD(filter_bytes_read, "Stats"),
    STATS_FIELD(user_bytes, "Persistence"),
    STATS_FIELD(bytes_written, "Persistence"),
    STATS_FIELD(log_bytes_written, "Persistence"),
    STATS_FIELD(flush_bytes_written, "Persistence"),
    STATS_FIELD(compaction_bytes_written, "Persistence"),
    STATS_FIELD(log_syncs, "Persistence"),
    STATS_FIELD(flushes, "Persistence"),
    STATS_FIELD(compactions, "Persistence"),
    STATS_FIELD(stall_micros, "Persistence"),
    STATS_FIELD(runs, "Persistence"),
    STATS_FIELD(run_files, "Persistence"),
    STATS_FIELD(run_bytes, "Persistence"),
    STATS_FIELD(run_keys, "Persistence"),
    STATS_FIELD(memtable_entries, "Persistence"),
    STATS_FIELD(range_deletes, "Persistence"),
    STATS_FIELD(open_files, "Persistence"),
    STATS_FIELD(damaged_filters, "Filters"),
    STATS_FIELD(memtable_memory, "Memory"),
    STATS_FIELD(cache_memory, "Memory"),
    STATS_FIELD(filter_memory, "Filters"),
    STATS_FIELD(index_memory, "Memory"),
    STATS_FIELD(predicted_reads_per_miss, "Filters"),
    STATS_FIELD(bound_reads_per_miss, "Filters"),
    STATS_FIELD(memory_limit, "Memory"),
    STATS_FIELD(memtable_share, "Memory"),
    STATS_FIELD(cache_share, "Memory"),
    STATS_FIELD(filter_share, "Memory"),
    STATS_FIELD(index_share, "Memory"),
    STATS_FIELD(work_share, "Memory"),
    STATS_FIELD(keyspaces, "Stats"),
    STATS_FIELD(expiring_entries, "Stats"),
    STATS_FIELD(conflicts, "Stats"),
    STATS_FIELD(range_filter_negatives, "Filters"),
    STATS_FIELD(range_filter_false_positives, "Filters"),
    STATS_FIELD(range_filter_memory, "Filters"),
    STATS_FIELD(compaction_bytes_for_runs, "Persistence"),
    STATS_FIELD(compaction_bytes_for_size, "Persistence"),
    STATS_FIELD(compaction_bytes_for_reads, "Persistence"),
    STATS_FIELD(compaction_bytes_for_garbage, "Persistence"),
    STATS_FIELD(compaction_bytes_for_small_files, "Persistence"),
    STATS_FIELD(compaction_bytes_for_request, "Persistence"),
    STATS_FIELD(clock_corrections, "Stats"),
    {0}};

static const struct_field run_stats_fields[] = {
    RUN_FIELD(file), RUN_FIELD(level), RUN_FIELD(run), RUN_FIELD(smallest_key),
    RUN_FIELD(largest_key), RUN_FIELD(file_bytes), RUN_FIELD(keys), RUN_FIELD(entries),
    RUN_FIELD(deletes), RUN_FIELD(blocks), RUN_FIELD(filter), RUN_FIELD(filter_partitions),
    RUN_FIELD(damaged_filters), RUN_FIELD(filter_memory), RUN_FIELD(index_memory),
    RUN_FIELD(predicted_fpr), RUN_FIELD(filter_probes), RUN_FIELD(filter_negatives),
    RUN_FIELD(filter_false_positives), RUN_FIELD(wasted_block_reads), RUN_FIELD(block_reads),
    RUN_FIELD(bytes_read), RUN_FIELD(cache_hits), RUN_FIELD(expiring_entries),
    RUN_FIELD(latest_expiry), RUN_FIELD(range_filter_negatives),
    RUN_FIELD(range_filter_false_positives), RUN_FIELD(range_filter_memory),
    RUN_FIELD(predicted_range_fpr), {0}};

static const struct_field check_report_fields[] = {
    CHECK_FIELD(files), CHECK_FIELD(bytes), CHECK_FIELD(blocks), CHECK_FIELD(entries),
    CHECK_FIELD(filters), CHECK_FIELD(log_entries), CHECK_FIELD(damaged_places),
    CHECK_FIELD(lost_ranges), CHECK_FIELD(files_set_aside), {0}};
// clang-format on

static inline const void *field_in(const void *record, const struct_field *field) {
    return (const char *)record + field->offset;
}

#endif
