/* The private state of a transaction: what it has written, and what it has read.
 *
 * Its writes are numbered above every sequence of the store. So they sort as the newest versions of
 * their keys, and an iterator merges them like any other memtable.
 */
#ifndef TAMIS_ENGINE_READ_WORKSPACE_H
#define TAMIS_ENGINE_READ_WORKSPACE_H

#include "engine/memtable/memtable.h"

typedef struct {
    uint64_t keyspace;
    key_range keys;
    bool excludes_last;
} read_range;

typedef struct {
    write_buffer *writes;
    uint64_t began; /* its own puts expire by this fixed time, so none expires while it runs */

    ARRAY_OF(read_range) reads;
    memory_arena arena;       /* has the keys of those */
    uint64_t earliest_expiry; /* of the stored values that it has read, or 0 */
    bool has_ended;           /* its iterators may go on, but their reads are no longer recorded */
    size_t references;        /* one for the transaction, and one for each of its iterators */
} txn_workspace;

/* Release it whatever the result. */
tamis_status workspace_new(uint64_t began, txn_workspace **made);
void workspace_release(txn_workspace *workspace);

/* Appends a read that begins and ends at a copy of read.keys.first. */
tamis_status workspace_add_read(txn_workspace *workspace, read_range read);

/* Makes *end, an end of one of the reads, a copy of `key`. `room` is zeroed before the first call
 * for that end. Later calls reuse it, so a long scan keeps only one key. */
tamis_status workspace_move_end(txn_workspace *workspace, tamis_slice *end, tamis_slice key,
                                tamis_buf *room);

static inline void workspace_note_expiry(txn_workspace *workspace, uint64_t expiry) {
    workspace->earliest_expiry = earlier_expiry(workspace->earliest_expiry, expiry);
}

static inline bool is_uncommitted(const kv_entry *entry) {
    return entry->sequence > SEQUENCE_WITHDRAWN;
}

static inline bool workspace_is_live(const txn_workspace *workspace, const kv_entry *write) {
    return write->kind == ENTRY_PUT && !has_expired(write->expiry, workspace->began);
}

#endif
