/* A run file as the engine holds it: its table, its filters as they are loaded, and its counters.
 * Versions share it, and the last one to let go closes it. */
#ifndef TAMIS_ENGINE_VERSION_RUN_FILE_H
#define TAMIS_ENGINE_VERSION_RUN_FILE_H

#include "engine/common/epochs.h"
#include "engine/version/manifest.h"
#include "sstable/filter_set.h"

/* What the open run files of a store share: their folder, descriptors and block cache. */
typedef struct {
    store_folder *folder;
    epoch_set *epochs;
    file_pool pool;
    block_cache *cache; /* may be NULL */
    /* Files are opened with their indexes paged, until the budget finds room to load them. */
    atomic_bool pages_indexes;
} table_cache;

/* For each zone, decayed counts of the misses that were seen, and of those expected if misses were
 * spread evenly. Only the budget uses them, under the commit lock. */
typedef struct {
    uint64_t counted[ZONE_COUNT];
    double seen[ZONE_COUNT], expected[ZONE_COUNT];
} miss_history;

/* The same for the empty scans that its loaded range filters stopped and passed. */
typedef struct {
    counter_values counted, at_start;
    double stopped[RANGE_ZONES], passed[RANGE_ZONES];
} range_history;

typedef struct {
    /* Load them inside an epoch or under the commit lock. NULL passes every key. */
    _Atomic(filter_set *) filters[FILTER_FAMILIES];
    uint32_t counter_group, range_group;
    uint64_t zone_scale;
    sstable table;

    table_cache *tables;
    counter_values counts_at_start;
    miss_history misses;
    /* These are the budget's too. A spending leaves the filters of a settled file as they are. */
    bool is_settled;
    double earned[FILTER_FAMILIES]; /* the bytes that it adds to the budget */
    range_history *range_history;   /* this and `range_group` only if it has range filters */
    unknown_fields unknown;         /* of its record in the manifest */
    atomic_uint references;
    atomic_bool is_unwanted; /* the file is removed when it is closed */
} run_file;

tamis_status run_file_open(table_cache *tables, uint64_t number, run_file **opened);
/* For a file of any store, under any name. */
tamis_status run_file_open_named(table_cache *tables, const char *name, run_file **opened);
/* For a file that was just written: it is unwanted until it is committed, and removed at once if it
 * does not open. */
tamis_status run_file_open_new(table_cache *tables, uint64_t number, run_file **opened);
run_file *run_file_retain(run_file *run);
void run_file_release(run_file *run);

static inline uint64_t run_file_number(const run_file *run) {
    return run->table.header.number;
}

/* All that it takes but its filters. Call it inside an epoch or under the commit lock. */
static inline size_t run_file_index_memory(const run_file *run) {
    return sizeof *run - sizeof run->table + run->table.memory + run->table.index->memory +
           (run->range_history ? sizeof *run->range_history : 0);
}

/* Pages or loads the index, if that changes it and the file can be read. The caller holds the
 * commit lock. */
void run_file_hold_index(run_file *run, bool is_paged);

/* A zone is one partition, or several neighbours in a file that has more than ZONE_COUNT. */
static inline unsigned run_file_zone(const run_file *run, size_t partition) {
    return (unsigned)(partition * run->zone_scale >> 32);
}

static inline unsigned run_file_range_zone(const run_file *run, size_t partition) {
    return (unsigned)(partition * RANGE_ZONES /
                      max_u64(run->table.properties.partitions, RANGE_ZONES));
}

/* Call it inside an epoch or under the commit lock. */
static inline uint64_t run_file_filter_memory(const run_file *run, filter_family family) {
    const filter_set *set = run->filters[family];
    return set ? set->memory : 0;
}

/* Swaps in `set`, which may be NULL, and retires the old one. The caller holds the commit lock. */
void run_file_replace_filters(run_file *run, filter_family family, filter_set *set);

/* TAMIS_CORRUPT unless the folder still has it. */
static inline tamis_status run_file_check_present(const run_file *run) {
    return pooled_file_check_present(run->table.source, run->table.file_size);
}

/* Since the file was opened. */
counter_values run_file_counts(const run_file *run);
counter_values run_file_range_counts(const run_file *run);

/* Files that ascend and do not overlap. */
typedef struct {
    run_file *const *files;
    size_t count;
} file_span;

/* The first file that ends at `key` or later, or the count. */
size_t span_find(file_span span, tamis_slice key);

/* The files that overlap `range`. */
file_span span_within(file_span span, key_range range);

/* Estimates the keys in `range`. */
double span_keys_in(file_span span, key_range range);

/* Files, each with a reference. */
typedef ARRAY_OF(run_file *) file_list;

static inline file_span file_list_span(const file_list *files) {
    return (file_span){files->items, files->count};
}

static inline void file_list_free(file_list *files) {
    for_each (member, files)
        run_file_release(*member);
    array_free(files);
}

#endif
