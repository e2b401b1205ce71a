/* Lanes let readers work without a lock and without writing to anything shared.
 *
 * A reader takes a free lane for the length of one lookup, almost always the one that its thread
 * had last. The lane gives it counters and buffers of its own, and protects what it reads:
 *
 * 1. A view or filter set that was loaded inside a lane stays valid until the lane is left.
 * 2. Whoever replaces one retires it, which ends an epoch. It is freed later, once no lane is held
 *    by a reader from an epoch in which it could be found.
 * 3. So nobody waits for a reader, and a reader that is stuck keeps only its own view alive.
 * 4. Inside a lane a thread never waits for a writer or for background work.
 */
#ifndef TAMIS_ENGINE_COMMON_EPOCHS_H
#define TAMIS_ENGINE_COMMON_EPOCHS_H

#include "base/memory.h"
#include "base/retired.h"
#include "sstable/table_block.h"

/* Counters come in tallies. Tally 0 is the store's, and each run file borrows one. */
enum { STORE_TALLY = 0, TALLY_SIZE = 32, TALLIES_PER_PAGE = 64, TALLY_PAGES_MAX = 1024 };

enum { GETS, MISSES, MISS_BLOCK_READS, MEMTABLE_HITS, PREFIX_SKIPS, ENTRIES_SKIPPED };

/* From FIRST_ZONE on, a run file counts the probes for keys that it lacks, by where they fall. */
enum {
    KEYS_FOUND,
    FALSE_POSITIVES,
    WASTED_READS,
    BLOCK_READS,
    BYTES_READ,
    CACHE_HITS,
    CACHE_MISSES,
    FIRST_ZONE,
    ZONE_COUNT = TALLY_SIZE - FIRST_ZONE
};

enum { LANES_MAX = 1024, READS_AT_ONCE = 64 };

typedef struct {
    uint64_t counts[TALLY_SIZE];
} tally_sum;

typedef struct {
    atomic_uint_fast64_t epoch; /* in which it was taken, or 0 while it is free */
    bool had_hit;
    uint64_t random;
    block_holder holder;

    tamis_buf read_buffers[READS_AT_ONCE];
    atomic_uint_fast64_t *pages[TALLY_PAGES_MAX];
} read_lane;

typedef struct {
    atomic_uint_fast64_t epoch;
    _Atomic(read_lane *) lanes[LANES_MAX];

    pthread_mutex_t lock; /* for adding lanes and lending tallies */
    size_t tally_count;
    tamis_buf free_tallies; /* of uint32_t, with room for all */
} lane_set;

tamis_status lanes_init(lane_set *set);
void lanes_destroy(lane_set *set);

read_lane *lane_enter(lane_set *set);

/* Whether nothing has been retired since the lane was taken. */
static inline bool lane_is_current(const lane_set *set, const read_lane *lane) {
    return set->epoch == atomic_load_explicit(&lane->epoch, memory_order_relaxed);
}

static inline void lane_leave(read_lane *lane) {
    atomic_store_explicit(&lane->epoch, 0, memory_order_release);
}

/* Objects of one type that wait to be freed. */
typedef struct {
    _Atomic(retired_link *) newest;
    void (*release)(retired_link *object);
    pthread_mutex_t lock; /* for reclaiming; retiring takes none */
} retired_list;

void retired_list_init(retired_list *list, void (*release)(retired_link *object));
/* Releases what is left. No reader may be in a lane. */
void retired_list_destroy(lane_set *set, retired_list *list);

/* Call it once readers can no longer find the object. */
void lanes_retire(lane_set *set, retired_list *list, retired_link *object);

/* Releases the objects that no reader can have, and leaves the rest for a later call. */
void lanes_reclaim(lane_set *set, retired_list *list);

/* Waits until no reader can have anything that has been retired so far, but for little more than a
 * tenth of a second: a reader may be stuck. */
void lanes_await_readers(lane_set *set);

/* Only the lane's holder writes its counters, so this needs no locked instruction. */
static inline void lane_count(read_lane *lane, uint32_t tally, unsigned counter, uint64_t amount) {
    atomic_uint_fast64_t *count =
        &lane->pages[tally / TALLIES_PER_PAGE][tally % TALLIES_PER_PAGE * TALLY_SIZE + counter];
    atomic_store_explicit(count, atomic_load_explicit(count, memory_order_relaxed) + amount,
                          memory_order_relaxed);
}

/* Adds `counts` to a run file's tally, and zeroes them. */
void lane_count_reads(read_lane *lane, uint32_t tally, read_counts *counts);

/* Counters are never reset: a borrower subtracts what they were when it got them. */
tamis_status lanes_borrow_tally(lane_set *set, uint32_t *tally);
void lanes_return_tally(lane_set *set, uint32_t tally);

tally_sum lanes_sum(lane_set *set, uint32_t tally);

/* Over all run files that the store has had since it opened. */
tally_sum lanes_sum_run_files(lane_set *set);

#endif
