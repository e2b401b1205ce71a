/*
 * An open store: its parts, each with its own state and lock. A part knows only those that it is
 * given, and only the files that hold the public calls see the whole.
 */
#ifndef TAMIS_ENGINE_DB_STORE_H
#define TAMIS_ENGINE_DB_STORE_H

#include "base/hash.h"
#include "engine/common/batch.h"
#include "engine/db/writer.h"
#include "engine/read/iterator.h"

typedef struct lsm_store lsm_store;

/* The program's handle: one tree of a store. */
struct tamis_db {
    lsm_tree tree;
    lsm_store *store;
    tamis_db
        *made_before; /* a list of all named keyspaces, dropped or not, which the close frees */
};

/* How far a read-only store has come in the files of its writer. */
typedef struct {
    /* A repair or a restore replaces the manifest, and gives the names of files to other contents.
     * It is held open so that no other file can have its id. May be NULL. */
    file *manifest;
    log_position log_end;
    uint64_t manifest_stamp, folder_stamp; /* from before they were read; 0 if unknown */
} follower_state;

struct lsm_store {
    tamis_db root;
    handle_owner owner;
    bool read_only;

    store_folder folder;
    event_sink events;
    epoch_set epochs;
    view_set views;
    table_cache tables;
    snapshot_list snapshots;
    dead_range_pool dead_ranges;
    wal_writer wal;
    filter_budget budget;
    version_set versions;
    job_runner jobs;
    work_scheduler scheduler;
    store_writer writer;
    atomic_uint_fast64_t hashing_changes; /* of any keyspace's hash_seed */
    tamis_db *last_made GUARDED_BY(writer_lock);
    follower_state follower GUARDED_BY(writer_lock);
};

/* For the calls that are about the store, whichever handle they get. */
static inline tamis_status db_check_store(const tamis_db *db) {
    return db ? owner_check(&db->store->owner) : fail(TAMIS_INVALID, "the store is NULL");
}

static inline tamis_status db_check(const tamis_db *db) {
    TRY(db_check_store(db));
    return db->tree.is_dropped ? fail_dropped(&db->tree) : TAMIS_OK;
}

static inline tamis_status db_check_writable(const tamis_db *db) {
    TRY(db_check(db));
    if (db->store->read_only)
        return fail(TAMIS_READ_ONLY, "%s is open with read_only=true", db->store->folder.path);
    return TAMIS_OK;
}

typedef struct {
    uint8_t bytes[TAMIS_KEY_HASH_SIZE];
} key_hash;

static inline bool db_hashes_keys(const tamis_db *db) {
    return db->tree.hash_seed != 0 && !db->tree.keys_are_hashes;
}

/* Turns a key of the program's, which has been checked, into the one that is stored. */
static inline tamis_slice db_stored_key(const tamis_db *db, tamis_slice key, key_hash *hash) {
    if (!db_hashes_keys(db))
        return key;
    hash_128(key, db->tree.hash_seed, hash->bytes);
    return slice_of(hash, sizeof *hash);
}

/* The same for many. *keys may then point into *scratch, which is the caller's to free. */
tamis_status db_stored_keys(const tamis_db *db, const tamis_slice **keys, size_t count,
                            void **scratch);

/* Checks a change of the program's, and turns it into the one that is stored. */
static inline tamis_status db_admit_change(const tamis_db *db, kv_entry *change, key_hash *hash) {
    TRY(change_check(change));
    if (db->tree.hash_seed == 0)
        return TAMIS_OK;
    if (change->kind == ENTRY_RANGE_DELETE) {
        bool is_all = change->key.size == 0 && slice_leading_ff(change->value) > sizeof *hash;
        return is_all || !db_hashes_keys(db) ? TAMIS_OK : fail_no_key_order();
    }
    change->key = db_stored_key(db, change->key, hash);
    return change->key.size == sizeof *hash
               ? TAMIS_OK
               : fail(TAMIS_INVALID, "with keys_are_hashes, a key has %zu bytes", sizeof *hash);
}

static inline tamis_status fail_hashing_changed(void) {
    return fail(TAMIS_INVALID,
                "option hash_keys or hash_seed has changed since these keys were given");
}

/* As range_from_bounds. Hashed keys have no range but that of all. */
static inline tamis_status db_range(const tamis_db *db, tamis_slice begin, tamis_slice end,
                                    key_range *range) {
    return db_hashes_keys(db) && (begin.size > 0 || end.data)
               ? fail_no_key_order()
               : range_from_bounds(begin, end, range);
}

/* See expiry_clock_admit. */
static inline uint64_t db_admit_expiry(tamis_db *db, uint64_t unix_ms, uint64_t *present) {
    return expiry_clock_admit(&db->store->views.clock, unix_ms, db->tree.ttl, present);
}

/* What a read sees at the snapshot, or with NULL at the present, with a reference to the view. */
tamis_status db_acquire_moment(tamis_db *db, const tamis_snapshot *snapshot, read_moment *moment);

/* `options` have been checked. `workspace` is that of the iterator's transaction, or NULL. */
tamis_status db_new_iterator(tamis_db *db, txn_workspace *workspace,
                             const tamis_iter_options *options, tamis_iter **iter);

/* A handle for a named keyspace that is not in the list of trees yet. */
REQUIRES(writer_lock)
tamis_status store_add_handle(lsm_store *store, const store_options *options, tamis_db **made);

/* Makes the store's parts follow the options that all keyspaces share. */
void store_follow_options(lsm_store *store, const store_options *options);

/* A sync says nothing about a file that has been removed. So whatever tells the program that writes
 * are safe calls this last. It stops writes if a live file has left the folder. */
static inline tamis_status store_check_present(lsm_store *store) {
    return scheduler_stop_writes(&store->scheduler,
                                 version_set_check_present(&store->versions, true));
}

#endif
