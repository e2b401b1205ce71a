/* Statistics that readers count without a lock and without writing to anything shared.
 *
 * Each reader has a shard of its own, and a sum goes over all shards. Counters come in groups: each
 * keyspace has one, and each run file borrows one of its keyspace's.
 */
#ifndef TAMIS_ENGINE_COMMON_COUNTERS_H
#define TAMIS_ENGINE_COMMON_COUNTERS_H

#include "base/array.h"
#include "base/lock.h"
#include "sstable/table_block.h"

enum {
    UNNAMED_KEYSPACE_COUNTERS = 0,
    GROUP_SIZE = 32,
    GROUPS_PER_PAGE = 64,
    COUNTER_PAGES_MAX = 1024
};

/* A keyspace's group. */
enum { GETS, MISSES, MISS_BLOCK_READS, MEMTABLE_HITS, PREFIX_SKIPS, ENTRIES_SKIPPED };

/* A run file's group. From FIRST_ZONE on, it counts the probes for keys that the file lacks, by
 * where in the file they fall. */
enum {
    KEYS_FOUND,
    FALSE_POSITIVES,
    WASTED_READS,
    BLOCK_READS,
    BYTES_READ,
    CACHE_HITS,
    CACHE_MISSES,
    SEEK_READS, /* of the block reads, those that a seek landed on */
    FIRST_ZONE,
    ZONE_COUNT = GROUP_SIZE - FIRST_ZONE
};

/* The group of a run file's range filters: the empty ranges that they stopped and passed, by zone.
 */
enum {
    RANGE_ZONES = GROUP_SIZE / 2,
    FIRST_RANGE_NEGATIVES = 0,
    FIRST_RANGE_FALSE_POSITIVES = RANGE_ZONES
};

typedef struct {
    uint64_t counts[GROUP_SIZE];
} counter_values;

typedef struct counter_shard {
    struct counter_shard *next;
    atomic_uint_fast64_t *pages[COUNTER_PAGES_MAX];
} counter_shard;

#define ALL_KEYSPACES UINT64_MAX

typedef enum { OF_KEYSPACE, OF_FILES, OF_RANGE_FILTERS, GROUP_KINDS } group_kind;

typedef struct {
    uint64_t keyspace;
    group_kind kind;
} counter_owner;

typedef struct {
    _Atomic(counter_shard *) shards; /* a list that only grows */
    pthread_mutex_t lock;
    size_t group_count GUARDED_BY(counters_lock);
    ARRAY_OF(counter_owner) owners GUARDED_BY(counters_lock); /* of the groups that are lent */
    ARRAY_OF(uint32_t) free_groups GUARDED_BY(counters_lock); /* with room for all */
} counter_set;

void counters_init(counter_set *set);
void counters_destroy(counter_set *set);

/* `shard` is zeroed. Free it whatever the result, but after success not before the set. */
tamis_status counters_add_shard(counter_set *set, counter_shard *shard);
void counter_shard_free(counter_shard *shard);

/* One thread at a time writes a shard, so this needs no locked instruction. */
static inline void counters_add(counter_shard *shard, uint32_t group, unsigned counter,
                                uint64_t amount) {
    atomic_uint_fast64_t *count =
        &shard->pages[group / GROUPS_PER_PAGE][group % GROUPS_PER_PAGE * GROUP_SIZE + counter];
    atomic_store_explicit(count, atomic_load_explicit(count, memory_order_relaxed) + amount,
                          memory_order_relaxed);
}

/* Adds `counts` to a run file's group, and zeroes them. */
void counters_add_reads(counter_shard *shard, uint32_t group, read_counts *counts);

/* Counters are never reset: a borrower subtracts what they were when it got them. */
tamis_status counters_borrow_group(counter_set *set, counter_owner owner, uint32_t *group);
void counters_return_group(counter_set *set, uint32_t group);

counter_values counters_sum(const counter_set *set, uint32_t group);

/* Over all groups that the owner has had since the store opened. */
counter_values counters_sum_owned(counter_set *set, counter_owner owner);

#endif
