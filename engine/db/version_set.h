/* Changes the set of live files: in the manifest first, and then for readers.
 *
 * 1. New files and the folder are synced before the commit that names them.
 * 2. A file is removed only after the commit that drops it, and when no reader has it.
 * 3. After a failed commit nobody knows whether it landed, so the files of both outcomes stay until
 *    a whole new manifest is in place.
 */
#ifndef TAMIS_ENGINE_DB_VERSION_SET_H
#define TAMIS_ENGINE_DB_VERSION_SET_H

#include "engine/budget/budget.h"
#include "engine/db/tree.h"
#include "engine/version/run_writer.h"
#include "engine/version/version_edit.h"
#include "engine/wal/wal_writer.h"

typedef struct {
    lsm_tree *root; /* the unnamed keyspace, and first of the list */
    view_set *views;
    table_cache *tables;
    wal_writer *wal;
    filter_budget *budget;                              /* used under the lock */
    atomic_size_t most_level0_runs;                     /* in any tree */
    atomic_uint_fast64_t compacted[COMPACTION_REASONS]; /* the next commit records them */
    atomic_uint_fast64_t checks;                        /* the turns of version_check_present */

    pthread_mutex_t lock;
    /* NULL in a read-only store, and after a failed commit. */
    record_store *records GUARDED_BY(commit_lock);
    saved_error failure GUARDED_BY(commit_lock); /* why the last commit failed */
    manifest_state state GUARDED_BY(commit_lock);
    tamis_buf
        remembered GUARDED_BY(commit_lock); /* the store's options, as the manifest has them */
    correction_list corrections GUARDED_BY(commit_lock); /* the clock's, likewise */
    /* The new files of a failed commit, which may or may not have landed. */
    ARRAY_OF(uint64_t) doubtful GUARDED_BY(commit_lock);
} version_set;

void version_set_init(version_set *set, lsm_tree *root, table_cache *tables, wal_writer *wal,
                      filter_budget *budget);
void version_set_destroy(version_set *set);

/* As the manifest has it. */
manifest_state version_set_state(version_set *set);

typedef enum { TREE_KEPT, TREE_MADE, TREE_DROPPED } tree_action;

typedef struct {
    lsm_tree *tree;
    version_edit edit;
    tree_action action; /* only the holder of the writer's lock may make or drop a tree */
    run_writer *loaded; /* the finished files of a bulk load, which writer_ingest adds to `edit` */
    bool is_replaced;   /* writer_ingest adds a range delete of all that the tree has */
} tree_edit;

/* What one commit changes. */
typedef struct {
    tree_edit *trees; /* by id */
    size_t count;
    bool is_flush;          /* it replaces the frozen write buffer */
    uint64_t last_sequence; /* of the flushed or loaded writes; 0 for a compaction */
    clock_era *era;         /* that it starts, or NULL */
} store_edit;

tamis_status version_set_commit(version_set *set, store_edit edit);

/* Shows what was found on disk, in place of all that was shown before. `trees` and their
 * `contents` are by id. */
REQUIRES(commit_lock)
tamis_status version_set_adopt(version_set *set, manifest_image *manifest, clock_era *era,
                               write_buffer *buffer, lsm_tree *const *trees,
                               const tree_change *contents, size_t count);

/* Resizes the filters of the current versions; see budget_spend. */
REQUIRES(commit_lock)
tamis_status version_set_spend(version_set *set, const store_options *options, spending manner);

/* Records new options of one tree in the manifest, if what it remembers of them has changed.
 * `shared` is what the unnamed keyspace gets with them. */
REQUIRES(commit_lock)
tamis_status version_set_remember(version_set *set, lsm_tree *tree, const store_options *options,
                                  const store_options *shared);

/* Fills `image`, which is empty, with all that a manifest of `view` would hold. The keyspaces are
 * those of the view, since the caller has had the lock since it took it. */
REQUIRES(commit_lock)
tamis_status version_set_describe(version_set *set, const store_view *view, manifest_image *image);

/* Records that the only live log is durable and ends where `log` says. */
tamis_status version_set_seal(version_set *set, wal_state log);

/* After a failed commit, replaces the manifest with what is known to be right. */
tamis_status version_set_restore(version_set *set);

/* A read-only store holds its writer's logs in `memory` bytes, whatever its own limit is. If that
 * is more than the memtables' share, the cache and the filters make way. */
void version_set_fit_log(version_set *set, uint64_t memory);

/* As budget_review, for the current versions. */
bool version_set_review_budget(version_set *set, spending manner);

/* Removes the logs before the oldest live one. See folder_discard_if_own for `known_number`. */
void version_set_remove_old_logs(version_set *set, uint64_t known_number);

/* TAMIS_CORRUPT if the manifest or a live run file has left the folder. A routine check looks for
 * the logs too, but only for some of many run files, and for none until the folder changes. */
tamis_status version_set_check_present(version_set *set, bool is_routine);

#endif
