/* Statistics and estimates: sums over the readers' counters and the current view. */
#include <math.h>

#include "base/clock.h"
#include "engine/db/store.h"

typedef struct {
    uint64_t probes, negatives, false_positives;
} probe_counts;

/* Counters are read while they move, so one may be a step ahead of another. */
static probe_counts probes_of(const counter_values *sum) {
    uint64_t absent = 0, passed = sum->counts[FALSE_POSITIVES];
    for (size_t zone = 0; zone < ZONE_COUNT; zone++)
        absent += sum->counts[FIRST_ZONE + zone];
    absent = max_u64(absent, passed);
    return (probe_counts){absent + sum->counts[KEYS_FOUND], absent - passed, passed};
}

static uint64_t sum_range_zones(const counter_values *sum, unsigned first) {
    uint64_t total = 0;
    for (size_t zone = 0; zone < RANGE_ZONES; zone++)
        total += sum->counts[first + zone];
    return total;
}

static void describe_filters(tamis_db *db, const run_file *run, tamis_run_stats *stats) {
    reader_slot *reader = epoch_enter(&db->store->epochs);
    const filter_set *set = run->filters[POINT_FILTERS], *ranges = run->filters[RANGE_FILTERS];
    stats->damaged_filters = (set ? set->damaged : 0) + (ranges ? ranges->damaged : 0);
    stats->range_filter_memory = ranges ? ranges->memory : 0;
    stats->predicted_range_fpr = filter_set_fpr(ranges, &run->table, RANGE_FILTERS);
    stats->filter_memory = set ? set->memory : 0;
    stats->predicted_fpr = filter_set_fpr(set, &run->table, POINT_FILTERS);
    stats->index_memory = run_file_index_memory(run);
    epoch_leave(reader);
}

static void add_counts(tamis_db *db, uint64_t keyspace, tamis_stats *stats) {
    counter_values store = counters_sum_owned(&db->store->epochs.counters,
                                              (counter_owner){keyspace, OF_KEYSPACE}),
                   files = counters_sum_owned(&db->store->epochs.counters,
                                              (counter_owner){keyspace, OF_FILES});
    probe_counts probes = probes_of(&files);
    counter_values ranges = counters_sum_owned(&db->store->epochs.counters,
                                               (counter_owner){keyspace, OF_RANGE_FILTERS});
    stats->range_filter_negatives = sum_range_zones(&ranges, FIRST_RANGE_NEGATIVES);
    stats->range_filter_false_positives = sum_range_zones(&ranges, FIRST_RANGE_FALSE_POSITIVES);
    stats->gets = store.counts[GETS];
    stats->misses = store.counts[MISSES];
    stats->miss_block_reads = store.counts[MISS_BLOCK_READS];
    stats->memtable_hits = store.counts[MEMTABLE_HITS];
    stats->prefix_skips = store.counts[PREFIX_SKIPS];
    stats->entries_skipped = store.counts[ENTRIES_SKIPPED];
    stats->filter_probes = probes.probes;
    stats->filter_negatives = probes.negatives;
    stats->filter_false_positives = probes.false_positives;
    stats->wasted_block_reads = files.counts[WASTED_READS];
    stats->block_reads = files.counts[BLOCK_READS];
    stats->cache_hits = files.counts[CACHE_HITS];
    stats->cache_misses = files.counts[CACHE_MISSES];
    stats->filter_bytes_read = db->store->budget.bytes_read;
    stats->bytes_read = files.counts[BYTES_READ] + stats->filter_bytes_read;

    wal_state logs = wal_get_state(&db->store->wal);
    stats->user_bytes = db->store->writer.user_bytes;
    stats->log_bytes_written = logs.bytes_written;
    stats->flush_bytes_written = db->store->jobs.flush_bytes;
    stats->compaction_bytes_written = db->store->jobs.compaction_bytes;
    stats->compaction_bytes_for_runs = db->store->versions.compacted[REASON_RUNS];
    stats->compaction_bytes_for_size = db->store->versions.compacted[REASON_SIZE];
    stats->compaction_bytes_for_reads = db->store->versions.compacted[REASON_READS];
    stats->compaction_bytes_for_garbage = db->store->versions.compacted[REASON_GARBAGE];
    stats->compaction_bytes_for_small_files = db->store->versions.compacted[REASON_SMALL_FILES];
    stats->compaction_bytes_for_request = db->store->versions.compacted[REASON_REQUEST];
    stats->clock_corrections = db->store->writer.clock_corrections;
    stats->bytes_written =
        logs.bytes_written + stats->flush_bytes_written + stats->compaction_bytes_written;
    stats->log_syncs = logs.syncs;
    stats->conflicts = db->store->writer.conflicts;
    stats->flushes = db->store->jobs.flushes;
    stats->compactions = db->store->jobs.compactions;
    stats->stall_micros = db->store->writer.stall_nanos / NANOS_PER_MICRO;
}

static void add_memtable(const memtable *table, tamis_stats *stats) {
    if (!table)
        return;
    stats->memtable_entries += memtable_count(table);
    stats->expiring_entries += table->expiring;
    stats->range_deletes += table->range_deletes;
}

/* The figures for a miss are added times the keys, and the bound as its entropy. */
static void add_version(tamis_db *db, const tree_version *version, tamis_stats *stats) {
    stats->runs += version->run_count;
    stats->run_files += version->file_count;
    stats->run_bytes += version->bytes;
    stats->run_keys += version->keys;
    stats->expiring_entries += version->expiring;
    stats->range_deletes += version->ranges ? version->ranges->count : 0;
    reader_slot *reader = epoch_enter(&db->store->epochs);
    stats->index_memory += version_index_memory(version);
    epoch_leave(reader);
    for (size_t i = 0; i < version->file_count; i++) {
        tamis_run_stats run;
        describe_filters(db, version->files[i], &run);
        stats->damaged_filters += run.damaged_filters;
        stats->filter_memory += run.filter_memory;
        stats->range_filter_memory += run.range_filter_memory;
        stats->predicted_reads_per_miss += version->keys_across[i] * run.predicted_fpr;
    }
    stats->bound_reads_per_miss += version_entropy(version) * (double)version->keys;
}

static void add_trees(tamis_db *db, uint64_t keyspace, tamis_stats *stats) {
    store_view *view = views_acquire_all(&db->store->views, NULL);
    stats->keyspaces = view->count - 1;
    stats->memtable_memory = write_buffer_memory(view->active) + write_buffer_memory(view->frozen);
    for (const keyspace_view *tree = view->trees; tree < view->trees + view->count; tree++) {
        if (keyspace != ALL_KEYSPACES && keyspace != tree->keyspace)
            continue;
        add_memtable(tree->view->active, stats);
        add_memtable(tree->view->frozen, stats);
        add_version(db, tree->view->version, stats);
    }
    store_view_release(view);
    if (stats->run_keys == 0)
        return;
    double keys = (double)stats->run_keys;
    stats->predicted_reads_per_miss /= keys;
    stats->bound_reads_per_miss =
        exp2((stats->bound_reads_per_miss - 8 * (double)stats->filter_memory) / keys);
}

static void add_shares(tamis_db *db, tamis_stats *stats) {
    store_options options = tree_options(&db->tree);
    const filter_budget *budget = &db->store->budget;
    if (!is_memory_limited(&options))
        return;
    stats->memory_limit = options.memory_limit;
    stats->memtable_share = budget->shares[SHARE_MEMTABLES];
    stats->cache_share = budget->shares[SHARE_CACHE];
    stats->filter_share = budget->shares[SHARE_FILTERS];
    stats->index_share = budget->shares[SHARE_INDEX];
    stats->work_share = budget->shares[SHARE_WORK];
}

static tamis_status get_stats(tamis_db *db, uint64_t keyspace, tamis_stats *stats) {
    if (!stats)
        return fail(TAMIS_INVALID, "there is no place for the statistics");
    TRY(struct_size_check(stats->size, sizeof stats->size, "tamis_stats"));
    tamis_stats all = {.size = stats->size};
    add_counts(db, keyspace, &all);
    add_shares(db, &all);
    add_trees(db, keyspace, &all);
    all.open_files = db->store->tables.pool.open_count;
    all.cache_memory = block_cache_memory(db->store->tables.cache);
    memcpy(stats, &all, min_u64(stats->size, sizeof all));
    return TAMIS_OK;
}

tamis_status tamis_get_stats(tamis_db *db, tamis_stats *stats) {
    TRY(db_check(db));
    return get_stats(db, db->tree.id, stats);
}

tamis_status tamis_get_store_stats(tamis_db *db, tamis_stats *stats) {
    TRY(db_check_store(db));
    return get_stats(db, ALL_KEYSPACES, stats);
}

static tamis_run_stats describe_run_file(tamis_db *db, const run_file *run) {
    const table_properties *properties = &run->table.properties;
    filter_kind kind = run->table.partitions[0].filter.kind;
    counter_values sum = run_file_counts(run), ranges = run_file_range_counts(run);
    probe_counts probes = probes_of(&sum);
    tamis_run_stats stats = {
        .size = sizeof stats,
        .file = name_in(table_path(&run->table)),
        .smallest_key = properties->smallest_key,
        .largest_key = properties->largest_key,
        .file_bytes = run->table.file_size,
        .keys = properties->keys,
        .entries = properties->entries,
        .deletes = properties->deletes,
        .blocks = properties->blocks,
        .filter = kind < FILTER_KIND_COUNT ? filter_kind_names[kind] : "unknown",
        .filter_partitions = kind == FILTER_NONE ? 0 : properties->partitions,
        .filter_probes = probes.probes,
        .filter_negatives = probes.negatives,
        .filter_false_positives = probes.false_positives,
        .wasted_block_reads = sum.counts[WASTED_READS],
        .block_reads = sum.counts[BLOCK_READS],
        .bytes_read = sum.counts[BYTES_READ],
        .cache_hits = sum.counts[CACHE_HITS],
        .expiring_entries = properties->expiring,
        .latest_expiry = properties->latest_expiry,
        .range_filter_negatives = sum_range_zones(&ranges, FIRST_RANGE_NEGATIVES),
        .range_filter_false_positives = sum_range_zones(&ranges, FIRST_RANGE_FALSE_POSITIVES),
    };
    describe_filters(db, run, &stats);
    return stats;
}

tamis_status tamis_get_run_stats(tamis_db *db,
                                 void (*visit)(void *context, const tamis_run_stats *run),
                                 void *context) {
    TRY(db_check(db));
    if (!visit)
        return fail(TAMIS_INVALID, "the function to visit the runs with is NULL");
    HOLD_CANCELLATION;
    tree_version *version = tree_acquire_version(&db->tree);
    for (size_t i = 0; i < version->run_count; i++) {
        const sorted_run *run = &version->runs[i];
        for (size_t j = 0; j < run->span.count; j++) {
            tamis_run_stats stats = describe_run_file(db, run->span.files[j]);
            stats.level = run->level;
            stats.run = (uint32_t)i;
            visit(context, &stats);
        }
    }
    version_release(version);
    return TAMIS_OK;
}

typedef struct {
    double bytes, keys;
} range_estimate;

/* A memtable is bounded, so its entries are simply counted. */
static tamis_status estimate_memtable(const memtable *table, key_range range, range_estimate *sum) {
    if (!table)
        return TAMIS_OK;
    kv_cursor *cursor;
    TRY(memtable_cursor_new(table, SEQUENCE_MAX, SHOW_NEWEST, &cursor));
    tamis_status status = cursor->ops->seek(cursor, range.first);
    for (; status == TAMIS_OK; status = cursor->ops->next(cursor)) {
        if (!range.endless && slice_compare(cursor->entry->key, range.last) >= 0)
            break;
        sum->keys++;
        sum->bytes += (double)(cursor->entry->key.size + cursor->entry->value.size);
    }
    cursor->ops->free(cursor);
    return TAMIS_OK;
}

tamis_status tamis_estimate_range(tamis_db *db, tamis_slice begin, tamis_slice end, uint64_t *bytes,
                                  uint64_t *keys) {
    key_range range;
    TRY(db_check(db));
    TRY(db_range(db, begin, end, &range));
    range_estimate sum = {0};
    tree_view *view = tree_acquire_view(&db->tree);
    for (size_t i = 0; i < view->version->file_count; i++) {
        const sstable *table = &view->version->files[i]->table;
        double share = table_share_in(table, range);
        sum.bytes += share * (double)table->file_size;
        sum.keys += share * (double)table->properties.entries;
    }
    tamis_status status = estimate_memtable(view->active, range, &sum);
    if (status == TAMIS_OK)
        status = estimate_memtable(view->frozen, range, &sum);
    view_release(view);
    if (bytes)
        *bytes = (uint64_t)llround(sum.bytes);
    if (keys)
        *keys = (uint64_t)llround(sum.keys);
    return status;
}
