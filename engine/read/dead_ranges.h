/* Remembers stretches of keys that hold only deleted entries, so that iterators jump over them.
 *
 * Without it, a queue that seeks its head again and again would step over every tombstone since the
 * last compaction. Iterators report the gaps that they cross, and the writer shortens a gap when it
 * puts a key into it.
 *
 * 1. [begin, end) has no live key at any sequence from `verified` on.
 * 2. No put after sequence `watched` has a key in [begin, limit).
 *
 * So a read at `watched` or later that finds nothing up to some key may move `end` there, but not
 * past `limit`. Cutting an end or a limit short only makes a gap smaller.
 *
 * A gap serves one direction of travel. For going backwards, all of this holds with the order of
 * keys turned round.
 */
#ifndef TAMIS_ENGINE_READ_DEAD_RANGES_H
#define TAMIS_ENGINE_READ_DEAD_RANGES_H

#include <pthread.h>
#include <stdatomic.h>

#include "base/memory.h"
#include "base/slice.h"

enum { GAPS_MAX = 8, GAP_KEY_MAX = 120 };

typedef struct {
    size_t size;
    uint8_t bytes[GAP_KEY_MAX];
} gap_key;

typedef struct {
    gap_key begin, end, limit;
    bool backwards, has_limit;
    uint64_t verified, watched;
    uint64_t used; /* the last write's sequence when an iterator last needed it */
} key_gap;

typedef struct {
    atomic_size_t count;
    _Alignas(CACHE_LINE_SIZE) atomic_uint_fast64_t last_write;
    pthread_mutex_t lock;
    key_gap gaps[GAPS_MAX];
} gap_list;

void gaps_init(gap_list *list);
void gaps_destroy(gap_list *list);

/* The writer calls these before it publishes: for encoded changes, and for a bulk load. */
void gaps_note_write(gap_list *list, tamis_slice changes, uint64_t last_sequence);
void gaps_forget_all(gap_list *list, uint64_t last_sequence);

/* Finds the end of a gap that holds `key`, for a read at `sequence`. */
bool gaps_find(gap_list *list, bool backwards, tamis_slice key, uint64_t sequence, gap_key *end);

/* A read at `sequence` found no live key in [begin, end). */
void gaps_report(gap_list *list, bool backwards, tamis_slice begin, tamis_slice end,
                 uint64_t sequence);

static inline tamis_slice gap_key_slice(const gap_key *key) {
    return slice_of(key->bytes, key->size);
}

#endif
