/*
 * One LSM tree: its memtables, its version and its options. The log, the sequence, the manifest and
 * the threads belong to the store (store.h).
 */
#ifndef TAMIS_ENGINE_DB_TREE_H
#define TAMIS_ENGINE_DB_TREE_H

#include "engine/db/locks.h"
#include "engine/read/dead_ranges.h"
#include "engine/version/view.h"

DECLARE_LOCK(options_lock);

typedef struct {
    view_set views;
    dead_range_cache dead_ranges;
    memtable *active GUARDED_BY(writer_lock); /* the current view holds the reference */
    atomic_size_t level0_runs;
    atomic_uint_fast64_t versions; /* that have been published */
    atomic_uint_fast64_t
        sweeping_writes; /* those that may kill any amount: range deletes and loads */

    pthread_mutex_t lock;
    store_options options GUARDED_BY(options_lock);
} lsm_tree;

void tree_init(lsm_tree *tree, epoch_set *epochs, snapshot_list *snapshots);
void tree_destroy(lsm_tree *tree);

store_options tree_options(lsm_tree *tree);
void tree_set_options(lsm_tree *tree, const store_options *options);

/* Call it with each version that is published. */
void tree_note_version(lsm_tree *tree, const store_version *version);

#endif
