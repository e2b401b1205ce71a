/* Stretches of keys in which an iterator found nothing, so that the next can jump over them.
 * Without them, a queue that seeks its head again and again would step over every tombstone.
 *
 * If a read at some sequence finds no key in a range, then a range delete at that sequence would
 * have changed nothing. Readers treat the finding as just that. It says nothing about later writes,
 * so it is true for ever, and no writer has to know of it.
 *
 * Ranges are kept in two generations of bounded size. One that is used moves to the young one.
 */
#ifndef TAMIS_ENGINE_READ_DEAD_RANGES_H
#define TAMIS_ENGINE_READ_DEAD_RANGES_H

#include "base/lock.h"
#include "engine/memtable/range_tree.h"

/* Zeroed, it is empty. */
typedef struct {
    range_root root;
    memory_arena arena;
} range_set;

static inline void range_set_clear(range_set *set) {
    if (!set->arena.chunks)
        return;
    arena_free(&set->arena);
    set->root = NULL;
}

DECLARE_LOCK(dead_ranges_lock);

typedef struct {
    atomic_size_t capacity, memory;
    pthread_mutex_t lock;
    range_set young GUARDED_BY(dead_ranges_lock), old GUARDED_BY(dead_ranges_lock);
} dead_range_cache;

void dead_ranges_init(dead_range_cache *cache);
void dead_ranges_destroy(dead_range_cache *cache);

/* Copies the newest range that covers `key`, of those with a sequence in (after, up_to], into `to`.
 */
tamis_status dead_ranges_recall(dead_range_cache *cache, tamis_slice key, uint64_t after,
                                uint64_t up_to, range_set *to);

/* A read at `sequence` found no key in [begin, end). Without memory, that is forgotten. */
void dead_ranges_report(dead_range_cache *cache, tamis_slice begin, tamis_slice end,
                        uint64_t sequence);

#endif
