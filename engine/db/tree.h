/*
 * One LSM tree, which is one keyspace: its options, and the state of the work on it. Its memtables
 * and its version are in the store's view. The log, the sequence, the manifest and the threads
 * belong to the store (store.h).
 */
#ifndef TAMIS_ENGINE_DB_TREE_H
#define TAMIS_ENGINE_DB_TREE_H

#include "base/lock.h"
#include "engine/compaction/garbage.h"
#include "engine/read/dead_ranges.h"

/* Counters of all that can make garbage. */
typedef struct {
    uint64_t sequence, flushed_sequence;
    uint64_t range_delete, loads; /* these may kill any amount */
    uint64_t versions, ended_snapshots, flushed_bytes;
} garbage_causes;

/* See cleaning.h. */
typedef struct {
    garbage_estimate estimate;
    garbage_causes causes; /* as they were when the estimate began */
    bool has_estimate;
    size_t follow_ups_left;
    uint64_t next_nanos; /* an idle store makes no estimate before this */
} cleaning_state;

typedef struct lsm_tree {
    uint64_t id;
    char name[TAMIS_MAX_KEYSPACE_NAME + 1];
    view_set *views;
    unknown_fields unknown; /* of its record in the manifest */
    atomic_bool is_dropped;
    /* The trees form a list in order of id, which changes under both the writer's and the commit
     * lock. A dropped one leaves it, but still leads into it. */
    _Atomic(struct lsm_tree *) next;

    dead_range_cache dead_ranges;
    atomic_size_t level0_runs;
    atomic_uint_fast64_t versions, loads, flushed_bytes, spent_at_rest;

    unsigned held GUARDED_BY(scheduler_lock); /* these two as in policy_state */
    uint64_t held_order GUARDED_BY(scheduler_lock);
    unsigned wanting_all GUARDED_BY(scheduler_lock); /* callers in scheduler_take_all */
    cleaning_state cleaning GUARDED_BY(scheduler_lock);
    bool is_estimating GUARDED_BY(scheduler_lock);

    atomic_uint_fast64_t ttl, hash_seed; /* these three as in the options */
    atomic_bool keys_are_hashes;
    pthread_mutex_t lock;
    store_options options GUARDED_BY(options_lock);
} lsm_tree;

#define for_each_tree(tree, first) for (lsm_tree * (tree) = (first); (tree); (tree) = (tree)->next)

/* `tree` is zeroed, and takes its id and name from the options. */
void tree_init(lsm_tree *tree, dead_range_pool *dead_ranges, const store_options *options);
void tree_destroy(lsm_tree *tree);

store_options tree_options(lsm_tree *tree);
void tree_set_options(lsm_tree *tree, const store_options *options);

/* The present ones, with a reference for the caller. Once the tree is dropped they are empty. */
static inline tree_view *tree_acquire_view(const lsm_tree *tree) {
    return views_acquire(tree->views, tree->id, NULL);
}

static inline tree_version *tree_acquire_version(const lsm_tree *tree) {
    return views_acquire_version(tree->views, tree->id);
}

/* A slow stream is at rest after every flush, and would be merged again and again. So the jobs that
 * only rest calls for may write the tree's size once, and then as much as is flushed. */
static inline bool tree_has_credit(const lsm_tree *tree, uint64_t run_bytes) {
    return tree->spent_at_rest <= run_bytes + tree->flushed_bytes;
}

/* TAMIS_INVALID if the tree has keys, and its hash_seed is to change. */
tamis_status tree_check_hashing(const lsm_tree *tree, uint64_t old_seed, uint64_t new_seed);

/* Call it with each version that is published. */
void tree_note_version(lsm_tree *tree, const tree_version *version);

static inline tamis_status fail_dropped(const lsm_tree *tree) {
    return fail(TAMIS_INVALID, "the keyspace \"%s\" has been dropped", tree->name);
}

#endif
