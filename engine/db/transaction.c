/* A transaction is a snapshot and a workspace. Its commit is a write whose condition is that
 * nothing it has read has changed (write_path.h). So transactions take effect in the order of their
 * commits. */
#include "engine/db/write_path.h"
#include "engine/read/changes_since.h"

struct tamis_txn {
    write_request request;
    tamis_db *db;
    tamis_snapshot *snapshot; /* NULL once it has ended */
    txn_workspace *workspace;
    tamis_buf changes;        /* encoded for the commit */
    uint64_t hashing_changes; /* of the store, when it began */
};

tamis_status tamis_txn_new(tamis_db *db, tamis_txn **txn) {
    if (!txn)
        return fail(TAMIS_INVALID, "there is no place for the new transaction");
    *txn = NULL;
    TRY(db_check(db));
    tamis_txn *made = mem_zalloc(1, sizeof *made);
    if (!made)
        return fail_no_memory();
    made->db = db;
    made->hashing_changes = db->store->hashing_changes;
    db->store->owner.handles++;
    tamis_status status =
        workspace_new(expiry_clock_system(&db->store->views.clock), &made->workspace);
    if (status == TAMIS_OK)
        status = tamis_snapshot_new(db, &made->snapshot);
    if (status != TAMIS_OK) {
        tamis_txn_free(made);
        return status;
    }
    db->store->owner.handles--; /* it and its snapshot count as one handle */
    made->request.checked = made->snapshot->at.sequence;
    *txn = made;
    return TAMIS_OK;
}

static void end(tamis_txn *txn) {
    if (!txn->snapshot)
        return;
    txn->db->store->owner.handles++;
    tamis_snapshot_free(txn->snapshot);
    txn->snapshot = NULL;
    txn->workspace->has_ended = true;
}

void tamis_txn_free(tamis_txn *txn) {
    if (!txn || owner_is_inherited(&txn->db->store->owner))
        return;
    end(txn);
    workspace_release(txn->workspace);
    tamis_buf_free(&txn->changes);
    txn->db->store->owner.handles--;
    mem_free(txn);
}

/* Checks the arguments of a call. A *keyspace that is NULL becomes the transaction's. */
static tamis_status txn_enter(const tamis_txn *txn, tamis_db **keyspace) {
    if (!txn)
        return fail(TAMIS_INVALID, "the transaction is NULL");
    TRY(db_check_store(txn->db));
    if (!txn->snapshot)
        return fail(TAMIS_INVALID, "the transaction has ended");
    if (!keyspace)
        return TAMIS_OK;
    *keyspace = *keyspace ? *keyspace : txn->db;
    if ((*keyspace)->store != txn->db->store)
        return fail(TAMIS_INVALID, "the keyspace belongs to another store than the transaction");
    return db_check(*keyspace);
}

tamis_status tamis_txn_get_expiry(tamis_txn *txn, tamis_db *keyspace, tamis_slice key,
                                  tamis_buf *value, uint64_t *unix_ms) {
    if (value)
        value->size = 0;
    TRY(txn_enter(txn, &keyspace));
    TRY(slice_check(key, TAMIS_MAX_KEY_SIZE, "key"));
    txn_workspace *workspace = txn->workspace;
    const memtable *writes = write_buffer_table(workspace->writes, keyspace->tree.id);
    key_hash hash;
    tamis_slice stored = db_stored_key(keyspace, key, &hash);
    kv_entry own;
    uint64_t until = TAMIS_NEVER;
    if (memtable_newest_change(writes, stored, hash_key(stored), UINT64_MAX, &own)) {
        if (!workspace_is_live(workspace, &own))
            return TAMIS_NOT_FOUND;
        until = unix_ms_of(own.expiry);
        TRY(value ? buf_assign(value, own.value) : TAMIS_OK);
    } else {
        TRY(workspace_add_read(workspace,
                               (read_range){.keyspace = keyspace->tree.id, .keys.first = stored}));
        TRY(tamis_get_expiry(keyspace, txn->snapshot, key, value, &until));
        workspace_note_expiry(workspace, until == TAMIS_NEVER ? 0 : until);
    }
    if (unix_ms)
        *unix_ms = until;
    return TAMIS_OK;
}

tamis_status tamis_txn_get(tamis_txn *txn, tamis_db *keyspace, tamis_slice key, tamis_buf *value) {
    return tamis_txn_get_expiry(txn, keyspace, key, value, NULL);
}

tamis_status tamis_txn_iter_new(tamis_txn *txn, tamis_db *keyspace,
                                const tamis_iter_options *options, tamis_iter **iter) {
    tamis_iter_options checked;
    TRY(iterator_check_arguments(options, iter, &checked));
    TRY(txn_enter(txn, &keyspace));
    if (checked.snapshot)
        return fail(TAMIS_INVALID, "an iterator of a transaction takes no snapshot");
    checked.snapshot = txn->snapshot;
    return db_new_iterator(keyspace, txn->workspace, &checked, iter);
}

static tamis_status add_change(tamis_txn *txn, tamis_db *keyspace, kv_entry change,
                               uint64_t unix_ms) {
    TRY(txn_enter(txn, &keyspace));
    TRY(db_check_writable(keyspace));
    key_hash stored;
    TRY(db_admit_change(keyspace, &change, &stored));
    write_buffer *writes = txn->workspace->writes;
    uint64_t sequence = write_buffer_last_sequence(writes);
    uint64_t present = 0;
    change.expiry = db_admit_expiry(keyspace, unix_ms, &present);
    if (present > 0 && present < txn->workspace->began) /* the clock has been set back */
        txn->workspace->began = present;
    size_t size = txn->changes.size;
    TRY(write_buffer_add_table(writes, keyspace->tree.id, &(memtable *){0}));
    TRY(change_append(&txn->changes, &change, keyspace->tree.id));
    tamis_slice added = slice_after(buf_slice(&txn->changes), size);
    tamis_status status = write_buffer_add(writes, added, NULL, &sequence);
    if (status != TAMIS_OK) {
        txn->changes.size = size;
        return status;
    }
    write_buffer_publish(writes, sequence);
    txn->request.user_bytes += change.key.size + change.value.size;
    return TAMIS_OK;
}

tamis_status tamis_txn_put_until(tamis_txn *txn, tamis_db *keyspace, tamis_slice key,
                                 tamis_slice value, uint64_t unix_ms) {
    return add_change(txn, keyspace, (kv_entry){.key = key, .value = value, .kind = ENTRY_PUT},
                      unix_ms);
}

tamis_status tamis_txn_put(tamis_txn *txn, tamis_db *keyspace, tamis_slice key, tamis_slice value) {
    return tamis_txn_put_until(txn, keyspace, key, value, TAMIS_BY_TTL);
}

tamis_status tamis_txn_delete(tamis_txn *txn, tamis_db *keyspace, tamis_slice key) {
    return add_change(txn, keyspace, (kv_entry){.key = key, .kind = ENTRY_DELETE}, TAMIS_NEVER);
}

tamis_status tamis_txn_delete_range(tamis_txn *txn, tamis_db *keyspace, tamis_slice begin,
                                    tamis_slice end) {
    return add_change(txn, keyspace,
                      (kv_entry){.key = begin, .value = end, .kind = ENTRY_RANGE_DELETE},
                      TAMIS_NEVER);
}

/* `view` is NULL if nothing has been written since `sequence`. */
static tamis_status check_reads(tamis_txn *txn, const store_view *view, uint64_t sequence) {
    lsm_store *store = txn->db->store;
    const txn_workspace *workspace = txn->workspace;
    if (workspace->earliest_expiry &&
        has_expired_at(expiry_clock_tick(&store->views.clock), txn->snapshot->at.sequence,
                       workspace->earliest_expiry))
        return TAMIS_CONFLICT;
    key_probe probe = {0};
    tamis_status status = TAMIS_OK;
    for (size_t i = 0; view && status == TAMIS_OK && i < workspace->reads.count; i++) {
        const read_range *read = &workspace->reads.items[i];
        const tree_view *tree = store_view_tree(view, read->keyspace);
        if (probe.version != tree->version) {
            key_probe_free(&probe);
            probe = (key_probe){
                .version = tree->version, .epochs = &store->epochs, .depth = PROBE_EXACT};
        }
        status = tree == &view_of_nothing ? TAMIS_CONFLICT
                                          : check_unchanged(tree, &probe, read, sequence);
    }
    key_probe_free(&probe);
    return status;
}

static tamis_status check(write_request *request) {
    tamis_txn *txn = (tamis_txn *)request;
    if (txn->hashing_changes != txn->db->store->hashing_changes)
        return TAMIS_CONFLICT; /* its keys were stored in another way */
    store_moment now;
    store_view *view = views_acquire_all(&txn->db->store->views, &now);
    bool has_changes = now.sequence > request->checked;
    /* The runs of another process's store may have lost the deletes since a snapshot. */
    bool is_unknown = has_changes && txn->snapshot->view &&
                      txn->snapshot->view->active != view->active &&
                      txn->workspace->reads.count > 0;
    tamis_status status =
        is_unknown ? TAMIS_CONFLICT : check_reads(txn, has_changes ? view : NULL, request->checked);
    store_view_release(view);
    request->checked = now.sequence;
    return status;
}

static tamis_status check_again(write_request *request, const store_view *view) {
    return check_reads((tamis_txn *)request, view, request->checked);
}

tamis_status tamis_txn_check(tamis_txn *txn) {
    TRY(txn_enter(txn, NULL));
    tamis_status status = check(&txn->request);
    txn->request.checked = txn->snapshot->at.sequence; /* later reads are of the snapshot too */
    return status;
}

tamis_status tamis_txn_commit(tamis_txn *txn) {
    TRY(txn_enter(txn, NULL));
    txn->request.changes = buf_slice(&txn->changes);
    txn->request.check = check;
    txn->request.check_again = check_again;
    tamis_status status =
        txn->changes.size > 0 ? store_write(txn->db->store, &txn->request) : TAMIS_OK;
    txn->db->store->writer.conflicts += status == TAMIS_CONFLICT;
    end(txn);
    return status;
}
