/* What every public call that writes through the log ends in.
 *
 * A write may have a condition. That is checked first without a lock, which may read the disk.
 * Under the writer's lock only what has been written since is looked at, and that is all in memory.
 * If a flush or a load has taken some of it to disk, the first check is made again.
 */
#ifndef TAMIS_ENGINE_DB_WRITE_PATH_H
#define TAMIS_ENGINE_DB_WRITE_PATH_H

#include "engine/common/batch.h"
#include "engine/db/store.h"

typedef struct write_request {
    tamis_slice changes; /* as the log has them; if there are none, nothing is written */
    size_t user_bytes;
    const uint64_t *hashes; /* see write_buffer_add */

    /* Both are NULL, or neither. They may set the fields above, and end the write by any status but
     * TAMIS_OK. The first sets `checked`. The second gets NULL if nothing has been written since.
     */
    tamis_status (*check)(struct write_request *request);
    tamis_status (*check_again)(struct write_request *request, const store_view *view);
    uint64_t checked; /* the sequence */
} write_request;

tamis_status store_write(lsm_store *store, write_request *request);

/* The changes of a batch as the log has them, when it is written to `db` now. They may be in
 * `scratch`. */
tamis_status batch_resolve(const tamis_batch *batch, tamis_db *db, tamis_buf *scratch,
                           tamis_slice *changes);

#endif
