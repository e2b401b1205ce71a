/* An open store: the owners of its state, each with its own lock.
 *
 * Locks are taken in this order: the writer's, the ledger's, the scheduler's, and then any one of
 * the others. Background work never waits for the writer's lock, so a writer may hold it while it
 * waits for background work.
 */
#ifndef TAMIS_ENGINE_DB_H
#define TAMIS_ENGINE_DB_H

#include "engine/budget.h"
#include "engine/events.h"
#include "engine/gaps.h"
#include "engine/journal.h"
#include "engine/ledger.h"
#include "engine/scheduler.h"
#include "engine/view.h"
#include "engine/writer.h"

/* Bytes and jobs of background work, for the statistics. */
typedef struct {
    atomic_uint_fast64_t flushes, flush_bytes, compactions, compaction_bytes;
} work_totals;

struct tamis_db {
    view_set views;
    lane_set lanes;
    gap_list gaps;
    store_writer writer;
    log_journal journal;
    work_scheduler scheduler;
    store_ledger ledger;
    filter_budget budget;
    file_shelf shelf;
    store_folder folder;
    event_sink events;
    work_totals totals;

    bool read_only;
    file *folder_lock;
    atomic_size_t handles; /* snapshots, iterators, loans and loaders */

    pthread_mutex_t options_lock;
    store_options options; /* changed under this lock and the ledger's; either lets one read */
};

store_options db_options(tamis_db *db);

static inline tamis_status db_check(const tamis_db *db) {
    return db ? TAMIS_OK : fail(TAMIS_INVALID, "the store is NULL");
}

tamis_status db_check_writable(const tamis_db *db);

/* `snapshot` may be NULL. */
static inline tamis_status db_check_snapshot(const tamis_db *db, const tamis_snapshot *snapshot) {
    TRY(db_check(db));
    if (snapshot && snapshot->db != db)
        return fail(TAMIS_INVALID, "the snapshot belongs to another store");
    return TAMIS_OK;
}

/* The range that a public call means by [begin, end), taken with its end. */
tamis_status range_from_bounds(tamis_slice begin, tamis_slice end, key_range *range);

/* Checks the `size` at the start of a caller's struct against its size in the first release. */
tamis_status struct_size_check(size_t size, size_t first_size, const char *name);

#endif
