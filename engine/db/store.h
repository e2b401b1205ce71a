/*
 * An open store: its parts, each with its own state and lock. A part knows only those that it is
 * given, and only the files that hold the public calls see the whole.
 */
#ifndef TAMIS_ENGINE_DB_STORE_H
#define TAMIS_ENGINE_DB_STORE_H

#include "engine/db/writer.h"

typedef struct lsm_store lsm_store;

/* The program's handle: one tree of a store. */
struct tamis_db {
    lsm_tree tree;
    lsm_store *store;
};

struct lsm_store {
    tamis_db root;
    handle_owner owner;
    bool read_only;

    store_folder folder;
    event_sink events;
    epoch_set epochs;
    table_cache tables;
    snapshot_list snapshots;
    wal_writer wal;
    filter_budget budget;
    version_set versions;
    job_runner jobs;
    work_scheduler scheduler;
    store_writer writer;
};

static inline tamis_status db_check(const tamis_db *db) {
    return db ? owner_check(&db->store->owner) : fail(TAMIS_INVALID, "the store is NULL");
}

static inline tamis_status db_check_writable(const tamis_db *db) {
    TRY(db_check(db));
    if (db->store->read_only)
        return fail(TAMIS_READ_ONLY, "%s is open with read_only=true", db->store->folder.path);
    return TAMIS_OK;
}

/* A sync says nothing about a file that has been removed. So whatever tells the program that writes
 * are safe calls this last. It stops writes if a live file has left the folder. */
static inline tamis_status store_check_present(lsm_store *store) {
    return scheduler_stop_writes(&store->scheduler,
                                 version_set_check_present(&store->versions, true));
}

#endif
