/* Remembers stretches of keys that hold only deleted entries, so that iterators jump over them.
 *
 * Without it, a queue that seeks its head again and again would step over every tombstone since the
 * last compaction. Iterators report the ranges that they cross, and the writer shortens a range
 * when it puts a key into it.
 *
 * 1. [begin, end) has no live key at any sequence from `verified` on.
 * 2. No put after sequence `watched` has a key in [begin, limit).
 *
 * So a read at `watched` or later that finds nothing up to some key may move `end` there, but not
 * past `limit`. Cutting an end or a limit short only makes a range smaller.
 *
 * A range serves one direction of travel. For going backwards, all of this holds with the order of
 * keys turned round.
 */
#ifndef TAMIS_ENGINE_READ_DEAD_RANGES_H
#define TAMIS_ENGINE_READ_DEAD_RANGES_H

#include <stdatomic.h>

#include "base/lock.h"
#include "base/memory.h"
#include "base/slice.h"

enum { DEAD_RANGES_MAX = 8, SHORT_KEY_MAX = 120 };

typedef struct {
    size_t size;
    uint8_t bytes[SHORT_KEY_MAX];
} short_key;

typedef struct {
    short_key begin, end, limit;
    bool backwards, has_limit;
    uint64_t verified, watched;
    uint64_t used; /* the last write's sequence when an iterator last needed it */
} dead_range;

DECLARE_LOCK(dead_ranges_lock);

typedef struct {
    atomic_size_t count;
    _Alignas(CACHE_LINE_SIZE) atomic_uint_fast64_t last_write;
    pthread_mutex_t lock;
    dead_range ranges[DEAD_RANGES_MAX] GUARDED_BY(dead_ranges_lock);
} dead_range_cache;

void dead_ranges_init(dead_range_cache *cache);
void dead_ranges_destroy(dead_range_cache *cache);

/* The writer calls these before it publishes: for encoded changes, and for a bulk load. */
void dead_ranges_note_write(dead_range_cache *cache, tamis_slice changes, uint64_t last_sequence);
void dead_ranges_forget_all(dead_range_cache *cache, uint64_t last_sequence);

/* Finds the end of a range that holds `key`, for a read at `sequence`. */
bool dead_ranges_find(dead_range_cache *cache, bool backwards, tamis_slice key, uint64_t sequence,
                      short_key *end);

/* A read at `sequence` found no live key in [begin, end). */
void dead_ranges_report(dead_range_cache *cache, bool backwards, tamis_slice begin, tamis_slice end,
                        uint64_t sequence);

static inline tamis_slice short_key_slice(const short_key *key) {
    return slice_of(key->bytes, key->size);
}

#endif
