/* An open store: the owners of its state, each with its own lock.
 *
 * Locks are taken in this order: the writer's, the ledger's, the scheduler's, and then any one of
 * the others. Background work never waits for the writer's lock, so a writer may hold it while it
 * waits for background work.
 */
#ifndef TAMIS_ENGINE_DB_DB_H
#define TAMIS_ENGINE_DB_DB_H

#include "base/process.h"
#include "engine/budget/budget.h"
#include "engine/common/events.h"
#include "engine/db/reserve.h"
#include "engine/db/scheduler.h"
#include "engine/db/version_set.h"
#include "engine/db/writer.h"
#include "engine/read/dead_ranges.h"
#include "engine/version/view.h"
#include "engine/wal/wal_writer.h"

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
    disk_reserve reserve;
    event_sink events;
    work_totals totals;

    bool read_only;
    unknown_fields unknown_state; /* as the manifest had them at the open */
    unsigned generation;          /* of the process that opened it */
    atomic_size_t handles;        /* snapshots, iterators, loans and loaders */

    pthread_mutex_t options_lock;
    store_options options; /* changed under this lock and the ledger's; either lets one read */
};

store_options db_options(tamis_db *db);

/* Frees the replaced views and filters that readers have left, and so removes the files that only
 * those had. It waits for no reader. The caller does not hold the commit lock. */
void db_reclaim(tamis_db *db);

/* The same, after a short wait for the readers that are in them. */
void db_reclaim_all(tamis_db *db);

static inline bool db_has_retired(const tamis_db *db) {
    return db->views.retired.newest || db->shelf.retired_filters.newest;
}

/* In a child of fork(), nothing of the store may be used, not even to free a handle. */
static inline bool db_is_inherited(const tamis_db *db) {
    return db->generation != process_generation;
}

static inline tamis_status db_check(const tamis_db *db) {
    if (!db)
        return fail(TAMIS_INVALID, "the store is NULL");
    if (db_is_inherited(db))
        return fail(TAMIS_INVALID, "%s was opened before fork(): a child must open it anew",
                    db->folder.path);
    return TAMIS_OK;
}

tamis_status db_check_writable(const tamis_db *db);

/* A sync says nothing about a file that has been removed. So whatever tells the program that writes
 * are safe calls this last. It stops writes with TAMIS_CORRUPT if a live file has left the folder,
 * and costs one system call while the folder has not changed. */
tamis_status db_check_present(tamis_db *db);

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
