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
#include "engine/version/version_edit.h"
#include "engine/wal/wal_writer.h"

typedef struct {
    lsm_tree *tree;
    table_cache *tables;
    wal_writer *wal;
    filter_budget *budget; /* used under the lock */

    pthread_mutex_t lock;
    /* NULL in a read-only store, and after a failed commit. */
    record_store *records GUARDED_BY(commit_lock);
    saved_error failure GUARDED_BY(commit_lock); /* that commit's */
    manifest_state state GUARDED_BY(commit_lock);
    /* The numbers of the files that only that commit names. */
    ARRAY_OF(uint64_t) doubtful GUARDED_BY(commit_lock);
} version_set;

void version_set_init(version_set *set, lsm_tree *tree, table_cache *tables, wal_writer *wal,
                      filter_budget *budget);
void version_set_destroy(version_set *set);

/* As the manifest has it. */
manifest_state version_set_state(version_set *set);

tamis_status version_set_commit(version_set *set, const version_edit *edit);

/* Records `options` in the manifest, if what it remembers of them has changed. */
REQUIRES(commit_lock)
tamis_status version_set_remember(version_set *set, const store_options *before,
                                  const store_options *options);

/* Records that the only live log is durable and ends where `log` says. */
tamis_status version_set_seal(version_set *set, wal_state log);

/* After a failed commit, replaces the manifest with what is known to be right. */
tamis_status version_set_restore(version_set *set);

/* As budget_review, for the current version. */
bool version_set_review_budget(version_set *set, spending manner);

/* Removes the logs before the oldest live one. See folder_discard_if_own for `known_number`. */
void version_set_remove_old_logs(version_set *set, uint64_t known_number);

/* TAMIS_CORRUPT if the manifest or a live run file has left the folder, or `with_logs` a log. It
 * costs one system call while the folder has not changed. */
tamis_status version_set_check_present(version_set *set, bool with_logs);

#endif
