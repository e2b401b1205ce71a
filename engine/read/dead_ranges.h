/* A cache of the key ranges in which an iterator found nothing, so that the next can jump over
 * them. Without them, a queue that seeks its head again and again would step over every tombstone.
 *
 * If a read at some sequence finds no key in a range, then a range delete at that sequence would
 * have changed nothing. So readers treat a dead range as such a range delete. It says nothing about
 * later writes, so it is true for ever, and no writer has to know of it.
 *
 * A dead range also serves an older snapshot, if its keys were already dead at that snapshot. It
 * serves no other older reader: compactions keep only what snapshots can see, so the iterator that
 * found the range may have missed keys that such a reader has.
 *
 * Ranges are kept in two generations of bounded size. One that is used moves to the young one.
 */
#ifndef TAMIS_ENGINE_READ_DEAD_RANGES_H
#define TAMIS_ENGINE_READ_DEAD_RANGES_H

#include "engine/version/snapshots.h"

/* Zeroed, it is empty. */
typedef struct {
    range_root root;  /* under the sequence of the read that found each */
    range_root early; /* for older snapshots: under the sequence of the last change in each */
    memory_arena arena;
} range_set;

static inline void range_set_clear(range_set *set) {
    if (!set->arena.chunks)
        return;
    arena_free(&set->arena);
    set->root = set->early = NULL;
}

/* The caches of a store share one capacity. */
typedef struct {
    snapshot_list *snapshots;
    atomic_size_t capacity, memory;
} dead_range_pool;

typedef struct {
    dead_range_pool *pool;
    atomic_size_t memory;
    pthread_mutex_t lock;
    const tree_version *only_for GUARDED_BY(dead_ranges_lock); /* or NULL */
    range_set young GUARDED_BY(dead_ranges_lock), old GUARDED_BY(dead_ranges_lock);
} dead_range_cache;

void dead_ranges_init(dead_range_cache *cache, dead_range_pool *pool);
void dead_ranges_forget(dead_range_cache *cache);

/* Forgets all, and from now on serves only readers of `version`. A store that follows another
 * process needs that: a repair, or a write that failed, may change the history behind it. */
void dead_ranges_start_over(dead_range_cache *cache, const tree_version *version);
void dead_ranges_destroy(dead_range_cache *cache);

/* The kind of the ranges that are recalled. */
#define ENTRY_FOUND_DEAD ENTRY_KIND_COUNT

typedef struct {
    store_moment found; /* of the read that found the range dead */
    store_moment died;  /* every entry in the range was dead by then */
} dead_span;

/* The moment from which a range delete or a recalled range has hidden what it hides. */
static inline store_moment dead_since(const kv_entry *range) {
    dead_span span = {.died.sequence = range->sequence};
    if (range->kind == ENTRY_FOUND_DEAD)
        memcpy(&span, range_note(range), sizeof span);
    return span.died;
}

/* Copies into `to` the newest range that covers `key` for a reader `at` a moment, of those with a
 * sequence above `after`. */
tamis_status dead_ranges_recall(dead_range_cache *cache, const tree_version *version,
                                tamis_slice key, uint64_t after, store_moment at, range_set *to);

/* Records that a read found no key in [begin, end), which is not empty. `is_whole` is false if the
 * read is still going on, and will report a longer range. Without memory nothing is recorded. */
void dead_ranges_report(dead_range_cache *cache, const tree_version *version, tamis_slice begin,
                        tamis_slice end, dead_span span, bool is_whole);

#endif
