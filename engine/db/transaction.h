/* A transaction is a snapshot, a write buffer of its own changes, and a list of what it has read.
 * Its commit is a write whose condition is that none of that has changed (write_path.h). So it
 * takes effect at the commit, in the order of the commits. */
#ifndef TAMIS_ENGINE_DB_TRANSACTION_H
#define TAMIS_ENGINE_DB_TRANSACTION_H

#include "engine/db/write_path.h"

/* Its ends lie in the transaction's arena. */
typedef struct {
    tamis_db *keyspace;
    key_range keys;
    bool excludes_last;
} read_range;

struct tamis_txn {
    write_request request;
    tamis_db *db;
    tamis_snapshot *snapshot; /* NULL once it has ended */
    write_buffer *own;
    tamis_buf changes;
    uint64_t began; /* the time by which its own puts are judged, so that none expires in it */

    ARRAY_OF(read_range) reads;
    memory_arena arena;
    uint64_t earliest_expiry; /* of the values that it has read, or 0 */
    size_t references;        /* its own, and those of its iterators */
};

/* Checks the arguments of a call, and puts the transaction's keyspace for NULL. */
tamis_status txn_enter(const tamis_txn *txn, tamis_db **keyspace);

/* Adds a range to those that it has read. */
tamis_status txn_note_read(tamis_txn *txn, tamis_db *keyspace, key_range keys);

static inline void txn_note_expiry(tamis_txn *txn, uint64_t expiry) {
    txn->earliest_expiry = earlier_expiry(txn->earliest_expiry, expiry);
}

static inline bool txn_own_is_live(const tamis_txn *txn, const kv_entry *own) {
    return own->kind == ENTRY_PUT && !has_expired(own->expiry, txn->began);
}

void txn_release(tamis_txn *txn);

#endif
