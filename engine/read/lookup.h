/* The search for one key: the memtables, then for each run its filter, its index and one block.
 *
 * It is cut into steps at each block, so that tamis_multi_get can keep many going and read their
 * blocks together, and so that `tamis dump --key` can watch one. All of it happens inside an epoch.
 */
#ifndef TAMIS_ENGINE_READ_LOOKUP_H
#define TAMIS_ENGINE_READ_LOOKUP_H

#include "engine/version/view.h"

/* The filters of so many runs are fetched from memory side by side. */
enum { PROBES_AT_ONCE = 12 };

/* What all keys of one call share. */
typedef struct {
    reader_slot *reader;
    const tree_view *view;
    store_moment at;
    bool wants_values;
    bool precedes_write; /* of the same key */
} lookup_scope;

typedef struct {
    const probe_target *target;
    const filter_set *filters; /* either may be NULL */
    const tamis_filter *filter;
} run_probe;

/* Starts fetching the filter's header. The target is NULL if the key is outside the run's files. */
static inline run_probe run_probe_for(const sorted_run *run, tamis_slice key) {
    run_probe probe = {.target = run_find_target(run, key)};
    if (probe.target) {
        probe.filters = probe.target->file->filters[POINT_FILTERS];
        probe.filter = filter_set_at(probe.filters, probe.target->partition);
    }
    if (probe.filter)
        mem_prefetch(probe.filter, CACHE_LINE_SIZE + 1);
    return probe;
}

typedef struct {
    tamis_slice key;
    uint64_t hash;
    size_t next_run;
    run_probe probes[PROBES_AT_ONCE]; /* oldest first */
    size_t probes_left;

    const run_probe *passed; /* the probe whose filter said "maybe" last */
    block_place block;       /* of its file, to be examined */
    uint64_t block_reads;

    bool is_done;
    tamis_status result;
    entry_kind kind; /* of the entry that ended the search, if one did */
    uint64_t sequence, expiry;
    tamis_slice value; /* in the memtable, or in the block that was examined last */
} key_lookup;

/* Readies a lookup to go on from `next_run`. */
static inline void lookup_init(key_lookup *lookup, tamis_slice key, uint64_t hash,
                               size_t next_run) {
    lookup->key = key;
    lookup->hash = hash;
    lookup->next_run = next_run;
    lookup->probes_left = lookup->block_reads = lookup->expiry = 0;
    lookup->is_done = false;
}

void lookup_prefetch_memtables(const tree_view *view, uint64_t hash);

/* The lookup is done if they have its key. */
void lookup_search_memtables(const lookup_scope *scope, key_lookup *lookup);

/* The three steps above, for a key on its own. */
void lookup_begin(const lookup_scope *scope, key_lookup *lookup, tamis_slice key);

/* Tells the filter budget of a key that a partition was asked for and lacks. */
static inline void lookup_count_absent(const lookup_scope *scope, const probe_target *target) {
    counters_add(&scope->reader->counters, target->file->counter_group,
                 FIRST_ZONE + run_file_zone(target->file, target->partition), 1);
}

/* Goes on to the next block that may hold the key. False if the lookup is done. */
bool lookup_find_block(const lookup_scope *scope, key_lookup *lookup);

/* Examines that block, which `holder` holds unless `held` is a failure. `counts` is what getting it
 * took, and is zeroed. */
void lookup_examine(const lookup_scope *scope, key_lookup *lookup, block_holder *holder,
                    tamis_status held, read_counts *counts);

/* All the steps above, with the blocks read one at a time into `holder`. */
void lookup_run(const lookup_scope *scope, key_lookup *lookup, tamis_slice key,
                block_holder *holder);

/* Counts a lookup that is done, and returns its result. */
tamis_status lookup_end(const lookup_scope *scope, const key_lookup *lookup);

/* The same, and copies the value if `value` is not NULL. */
tamis_status lookup_end_with_copy(const lookup_scope *scope, const key_lookup *lookup,
                                  tamis_buf *value);

/* For a seek: starts fetching the parts of the run's index that it will search. */
void lookup_prefetch_index(const sorted_run *run, tamis_slice key);

#endif
