#include "engine/db/transaction.h"

#include "engine/read/changes_since.h"

/* The size for which the filter of its own changes is made. */
enum { OWN_CAPACITY = 16 << 20 };

tamis_status tamis_txn_new(tamis_db *db, tamis_txn **txn) {
    if (!txn)
        return fail(TAMIS_INVALID, "there is no place for the new transaction");
    *txn = NULL;
    TRY(db_check(db));
    tamis_txn *made = mem_zalloc(1, sizeof *made);
    if (!made)
        return fail_no_memory();
    made->db = db;
    made->references = 1;
    made->began = expiry_clock_system(&db->store->views.clock);
    db->store->owner.handles++;
    tamis_status status = write_buffer_new(OWN_CAPACITY, 0, &made->own);
    if (status == TAMIS_OK)
        status = tamis_snapshot_new(db, &made->snapshot);
    if (status != TAMIS_OK) {
        txn_release(made);
        return status;
    }
    db->store->owner.handles--; /* the two count as one */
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
}

void txn_release(tamis_txn *txn) {
    if (--txn->references > 0)
        return;
    write_buffer_release(txn->own);
    tamis_buf_free(&txn->changes);
    array_free(&txn->reads);
    arena_free(&txn->arena);
    txn->db->store->owner.handles--;
    mem_free(txn);
}

void tamis_txn_free(tamis_txn *txn) {
    if (!txn || owner_is_inherited(&txn->db->store->owner))
        return;
    end(txn);
    txn_release(txn);
}

tamis_status txn_enter(const tamis_txn *txn, tamis_db **keyspace) {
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

static tamis_status keep_key(tamis_txn *txn, tamis_slice *key) {
    void *copy = arena_alloc(&txn->arena, key->size + 1, 1);
    if (!copy)
        return fail_no_memory();
    slice_copy(copy, *key);
    key->data = copy;
    return TAMIS_OK;
}

tamis_status txn_note_read(tamis_txn *txn, tamis_db *keyspace, key_range keys) {
    bool is_one_key = keys.first.data == keys.last.data && keys.first.size == keys.last.size;
    TRY(keep_key(txn, &keys.first));
    if (is_one_key)
        keys.last = keys.first;
    else
        TRY(keep_key(txn, &keys.last));
    return array_push(&txn->reads, (read_range){keyspace, keys, false});
}

/* False if it has not written the key. */
static bool find_own(const tamis_txn *txn, const tamis_db *keyspace, tamis_slice key,
                     kv_entry *entry) {
    const memtable *table = write_buffer_table(txn->own, keyspace->tree.id);
    if (!table || memtable_count(table) == 0)
        return false;
    uint64_t last = write_buffer_last_sequence(txn->own);
    bool has_point = memtable_get(table, key, hash_key(key), last, entry);
    if (!range_tree_covering(table->ranges, key, has_point ? entry->sequence : 0, last))
        return has_point;
    entry->kind = ENTRY_DELETE;
    return true;
}

tamis_status tamis_txn_get_expiry(tamis_txn *txn, tamis_db *keyspace, tamis_slice key,
                                  tamis_buf *value, uint64_t *unix_ms) {
    if (value)
        value->size = 0;
    TRY(txn_enter(txn, &keyspace));
    TRY(slice_check(key, TAMIS_MAX_KEY_SIZE, "key"));
    kv_entry own;
    uint64_t until = TAMIS_NEVER;
    if (find_own(txn, keyspace, key, &own)) {
        if (!txn_own_is_live(txn, &own))
            return TAMIS_NOT_FOUND;
        until = unix_ms_of(own.expiry);
        TRY(value ? buf_assign(value, own.value) : TAMIS_OK);
    } else {
        TRY(txn_note_read(txn, keyspace, (key_range){key, key, false}));
        TRY(tamis_get_expiry(keyspace, txn->snapshot, key, value, &until));
        txn_note_expiry(txn, until == TAMIS_NEVER ? 0 : until);
    }
    if (unix_ms)
        *unix_ms = until;
    return TAMIS_OK;
}

tamis_status tamis_txn_get(tamis_txn *txn, tamis_db *keyspace, tamis_slice key, tamis_buf *value) {
    return tamis_txn_get_expiry(txn, keyspace, key, value, NULL);
}

static tamis_status add_change(tamis_txn *txn, tamis_db *keyspace, kv_entry change,
                               uint64_t unix_ms) {
    TRY(txn_enter(txn, &keyspace));
    TRY(db_check_writable(keyspace));
    TRY(change_check(&change));
    uint64_t sequence = write_buffer_last_sequence(txn->own);
    change.expiry = db_admit_expiry(keyspace, unix_ms, &(uint64_t){0});
    size_t size = txn->changes.size;
    TRY(write_buffer_add_table(txn->own, keyspace->tree.id, &(memtable *){0}));
    TRY(change_append(&txn->changes, &change, keyspace->tree.id));
    tamis_slice added = slice_after(buf_slice(&txn->changes), size);
    tamis_status status = write_buffer_add(txn->own, added, NULL, &sequence);
    if (status != TAMIS_OK) {
        txn->changes.size = size;
        return status;
    }
    write_buffer_publish(txn->own, sequence);
    txn->request.user_bytes += change.key.size + change.value.size;
    return TAMIS_OK;
}

tamis_status tamis_txn_put_until(tamis_txn *txn, tamis_db *keyspace, tamis_slice key,
                                 tamis_slice value, uint64_t unix_ms) {
    return add_change(txn, keyspace, (kv_entry){key, value, .kind = ENTRY_PUT}, unix_ms);
}

tamis_status tamis_txn_put(tamis_txn *txn, tamis_db *keyspace, tamis_slice key, tamis_slice value) {
    return tamis_txn_put_until(txn, keyspace, key, value, TAMIS_BY_TTL);
}

tamis_status tamis_txn_delete(tamis_txn *txn, tamis_db *keyspace, tamis_slice key) {
    return add_change(txn, keyspace, (kv_entry){key, .kind = ENTRY_DELETE}, TAMIS_NEVER);
}

tamis_status tamis_txn_delete_range(tamis_txn *txn, tamis_db *keyspace, tamis_slice begin,
                                    tamis_slice end) {
    return add_change(txn, keyspace, (kv_entry){begin, end, .kind = ENTRY_RANGE_DELETE},
                      TAMIS_NEVER);
}

/* `view` is NULL if nothing has been written since `sequence`. */
static tamis_status check_reads(tamis_txn *txn, const store_view *view, uint64_t sequence) {
    lsm_store *store = txn->db->store;
    if (txn->earliest_expiry && has_expired_at(expiry_clock_tick(&store->views.clock),
                                               txn->snapshot->at.sequence, txn->earliest_expiry))
        return TAMIS_CONFLICT;
    key_probe probe = {0};
    tamis_status status = TAMIS_OK;
    for (size_t i = 0; view && status == TAMIS_OK && i < txn->reads.count; i++) {
        const read_range *read = &txn->reads.items[i];
        const tree_view *tree = store_view_tree(view, read->keyspace->tree.id);
        if (probe.version != tree->version) {
            key_probe_free(&probe);
            probe = (key_probe){tree->version, &store->epochs, .depth = PROBE_EXACT};
        }
        status = tree == &view_of_nothing
                     ? TAMIS_CONFLICT
                     : check_unchanged(tree, &probe, read->keys, read->excludes_last, sequence);
    }
    key_probe_free(&probe);
    return status;
}

static tamis_status check(write_request *request) {
    tamis_txn *txn = (tamis_txn *)request;
    store_moment now;
    store_view *view = views_acquire_all(&txn->db->store->views, &now);
    bool has_changes = now.sequence > request->checked;
    /* The runs of another process's store may have lost the deletes since a snapshot. */
    bool is_unknown = has_changes && txn->snapshot->view &&
                      txn->snapshot->view->active != view->active && txn->reads.count > 0;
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
