/* Lanes let readers work without a lock and without writing to anything shared.
 *
 * A reader takes a free lane for the length of one lookup, almost always the one that its thread
 * had last. The lane gives it counters and buffers of its own, and protects what it reads:
 *
 * 1. A view or filter set that was loaded inside a lane stays valid until the lane is left.
 * 2. Whoever replaces one calls lanes_wait before freeing the old one.
 * 3. Inside a lane a thread never waits for a writer or for background work.
 */
#ifndef TAMIS_ENGINE_LANES_H
#define TAMIS_ENGINE_LANES_H

#include "base/memory.h"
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
    atomic_uint_fast64_t turn; /* odd while the lane is taken */
    bool had_hit;
    block_holder holder;

    tamis_buf read_buffers[READS_AT_ONCE];
    atomic_uint_fast64_t *pages[TALLY_PAGES_MAX];
} read_lane;

typedef struct {
    _Atomic(read_lane *) lanes[LANES_MAX];

    pthread_mutex_t lock; /* for adding lanes and lending tallies */
    size_t tally_count;
    tamis_buf free_tallies; /* of uint32_t, with room for all */
} lane_set;

tamis_status lanes_init(lane_set *set);
void lanes_destroy(lane_set *set);

read_lane *lane_enter(lane_set *set);

static inline void lane_leave(read_lane *lane) {
    uint64_t turn = atomic_load_explicit(&lane->turn, memory_order_relaxed);
    atomic_store_explicit(&lane->turn, turn + 1, memory_order_release);
}

/* Returns when every reader that was inside a lane has left it. */
void lanes_wait(lane_set *set);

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
