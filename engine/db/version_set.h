/* Changes the set of live files: in the manifest first, and then for readers.
 *
 * 1. New files and the folder are synced before the commit that names them.
 * 2. A file is removed only after the commit that drops it, and when no reader has it.
 * 3. After a failed commit nobody knows whether it landed, so the files of both outcomes stay until
 *    a whole new manifest is in place.
 */
#ifndef TAMIS_ENGINE_DB_VERSION_SET_H
#define TAMIS_ENGINE_DB_VERSION_SET_H

#include "engine/common/options.h"
#include "engine/version/manifest.h"
#include "engine/version/version_edit.h"

typedef struct {
    pthread_mutex_t lock; /* the commit lock: one change of version, options or filters at a time */
    record_store *records; /* NULL in a read-only store, and after a failed commit */
    saved_error failure;   /* that commit's */
    manifest_state state;
    tamis_buf doubtful; /* numbers of the files that only that commit names */
} store_ledger;

void ledger_init(store_ledger *ledger);
void ledger_destroy(store_ledger *ledger);

tamis_status ledger_commit(tamis_db *db, const version_edit *edit);

/* Records `options` in the manifest, if what it remembers of them has changed. The caller holds
 * the commit lock. */
tamis_status ledger_remember(tamis_db *db, const store_options *before,
                             const store_options *options);

/* Records that the only log is durable and ends at `size`. */
tamis_status ledger_seal(tamis_db *db, uint64_t size, uint64_t last_sequence);

/* After a failed commit, replaces the manifest with what is known to be right. */
tamis_status ledger_restore(tamis_db *db);

/* Fills `image`, which is empty, with all of `version`, which may be NULL. */
tamis_status ledger_describe(const store_version *version, const store_options *options,
                             manifest_image *image);

#endif
