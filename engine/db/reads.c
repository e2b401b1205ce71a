/* The public calls that read: each checks its arguments, takes a moment, and hands it to read/. */
#include "engine/db/store.h"
#include "engine/read/lookup.h"
#include "engine/read/multi_get.h"

/* `snapshot` may be NULL. */
static inline tamis_status db_check_snapshot(const tamis_db *db, const tamis_snapshot *snapshot) {
    TRY(db_check(db));
    if (snapshot && snapshot->list != &db->store->snapshots)
        return fail(TAMIS_INVALID, "the snapshot belongs to another store");
    return TAMIS_OK;
}

tamis_status tamis_snapshot_new(tamis_db *db, tamis_snapshot **snapshot) {
    TRY(db_check(db));
    if (!snapshot)
        return fail(TAMIS_INVALID, "there is no place for the new snapshot");
    return snapshots_add(&db->store->snapshots, snapshot);
}

void tamis_snapshot_free(tamis_snapshot *snapshot) {
    if (!snapshot || owner_is_inherited(snapshot->list->owner))
        return;
    lsm_store *store = (lsm_store *)((char *)snapshot->list - offsetof(lsm_store, snapshots));
    snapshots_remove(snapshot);
    scheduler_note_use(&store->scheduler);
    store->owner.handles--;
}

tamis_status db_acquire_moment(tamis_db *db, const tamis_snapshot *snapshot, read_moment *moment) {
    TRY(db_check_snapshot(db, snapshot));
    writer_check_clock(&db->store->writer);
    moment->view = views_acquire(&db->store->views, db->tree.id, &moment->at);
    if (snapshot) {
        tree_view *present = moment->view;
        *moment =
            (read_moment){view_retain(snapshot_view(snapshot, db->tree.id, present)), snapshot->at};
        view_release(present);
    }
    if (moment->view != &view_of_nothing)
        return TAMIS_OK;
    view_release(moment->view);
    return fail_dropped(&db->tree);
}

/* Looks one key up, and leaves the scope's epoch to the caller. The clock is read only once a key
 * that expires has been found. If that has expired meanwhile, there may be a newer write too. */
__attribute__((always_inline)) static inline void look_up(tamis_db *db,
                                                          const tamis_snapshot *snapshot,
                                                          tamis_slice key, block_holder *holder,
                                                          lookup_scope *scope, key_lookup *lookup) {
    view_set *views = &db->store->views;
    key_hash hash; /* the lookup needs its key only while it runs */
    key = db_stored_key(db, key, &hash);
    for (;;) {
        tree_view *present =
            store_view_tree(views_enter(views, &scope->at, &scope->reader), db->tree.id);
        scope->view = snapshot ? snapshot_view(snapshot, db->tree.id, present) : present;
        if (snapshot)
            scope->at = snapshot->at;
        lookup_run(scope, lookup, key, holder ? holder : &scope->reader->holder);
        if (scope->view == &view_of_nothing)
            lookup->result = fail_dropped(&db->tree);
        if (lookup->result != TAMIS_OK || !lookup->expiry || snapshot ||
            !has_expired_at(expiry_clock_tick(&views->clock), lookup->sequence, lookup->expiry))
            return;
        block_hold_release(&scope->reader->holder);
        epoch_leave(scope->reader);
    }
}

tamis_status tamis_get_expiry(tamis_db *db, const tamis_snapshot *snapshot, tamis_slice key,
                              tamis_buf *value, uint64_t *unix_ms) {
    if (value)
        value->size = 0;
    TRY(db_check_snapshot(db, snapshot));
    TRY(slice_check(key, TAMIS_MAX_KEY_SIZE, "key"));
    lookup_scope scope = {.wants_values = value != NULL};
    key_lookup lookup;
    look_up(db, snapshot, key, NULL, &scope, &lookup);
    tamis_status status = lookup_end_with_copy(&scope, &lookup, value);
    if (scope.reader->holder.table)
        block_hold_release(&scope.reader->holder);
    epoch_leave(scope.reader);
    scheduler_note_use(&db->store->scheduler);
    if (status == TAMIS_NOT_FOUND && lookup.expiry != 0)
        writer_check_clock(&db->store->writer);
    if (unix_ms && status == TAMIS_OK)
        *unix_ms = unix_ms_of(lookup.expiry);
    return status;
}

tamis_status tamis_get_at(tamis_db *db, const tamis_snapshot *snapshot, tamis_slice key,
                          tamis_buf *value) {
    return tamis_get_expiry(db, snapshot, key, value, NULL);
}

tamis_status tamis_get(tamis_db *db, tamis_slice key, tamis_buf *value) {
    return tamis_get_expiry(db, NULL, key, value, NULL);
}

tamis_status tamis_hash_key(tamis_db *db, tamis_slice key, uint8_t hash[TAMIS_KEY_HASH_SIZE]) {
    TRY(db_check(db));
    TRY(slice_check(key, SIZE_MAX, "key"));
    if (!hash || db->tree.hash_seed == 0)
        return fail(TAMIS_INVALID,
                    hash ? "the keyspace has hash_keys=false" : "there is no place for the hash");
    hash_128(key, db->tree.hash_seed, hash);
    return TAMIS_OK;
}

tamis_status db_stored_keys(const tamis_db *db, const tamis_slice **keys, size_t count,
                            void **scratch) {
    if (!db_hashes_keys(db))
        return TAMIS_OK;
    tamis_slice *stored = *scratch = mem_zalloc(count, sizeof *stored + sizeof(key_hash));
    if (!stored)
        return fail_no_memory();
    for (size_t i = 0; i < count; i++)
        stored[i] = db_stored_key(db, (*keys)[i], (key_hash *)(stored + count) + i);
    *keys = stored;
    return TAMIS_OK;
}

typedef struct {
    tamis_buf *values;
    tamis_status *results;
} answers;

static tamis_status answer(void *context, size_t index, const lookup_scope *scope,
                           const key_lookup *lookup) {
    const answers *to = context;
    return to->results[index] =
               lookup_end_with_copy(scope, lookup, to->values ? &to->values[index] : NULL);
}

tamis_status tamis_multi_get(tamis_db *db, const tamis_snapshot *snapshot, const tamis_slice *keys,
                             size_t count, tamis_buf *values, tamis_status *results) {
    if (count > 0 && !results)
        return fail(TAMIS_INVALID, "there is no place for the results");
    read_moment moment;
    tamis_status status = keys_check(keys, count);
    void *stored_keys = NULL;
    if (status == TAMIS_OK && (status = db_check(db)) == TAMIS_OK)
        status = db_stored_keys(db, &keys, count, &stored_keys);
    if (status == TAMIS_OK)
        status = db_acquire_moment(db, snapshot, &moment);
    if (status != TAMIS_OK) {
        for (size_t i = 0; i < count; i++)
            results[i] = status;
        mem_free(stored_keys);
        return status;
    }
    status = multi_get(&db->store->tables, moment, keys, count, values != NULL, answer,
                       &(answers){values, results});
    mem_free(stored_keys);
    view_release(moment.view);
    scheduler_note_use(&db->store->scheduler);
    return status;
}

tamis_status db_new_iterator(tamis_db *db, txn_workspace *workspace,
                             const tamis_iter_options *options, tamis_iter **iter) {
    read_moment moment;
    TRY(db_acquire_moment(db, options->snapshot, &moment));
    iterator_context context = {.owner = &db->store->owner,
                                .epochs = &db->store->epochs,
                                .dead_ranges = &db->tree.dead_ranges,
                                .keyspace = db->tree.id,
                                .workspace = workspace,
                                .is_unordered = db_hashes_keys(db)};
    scheduler_note_use(&db->store->scheduler);
    return iterator_new(context, moment, options, iter);
}

tamis_status tamis_iter_new(tamis_db *db, const tamis_iter_options *options, tamis_iter **iter) {
    tamis_iter_options checked;
    TRY(iterator_check_arguments(options, iter, &checked));
    return db_new_iterator(db, NULL, &checked, iter);
}

/* It has two holders, because the key of one borrow may be the value of the one before. */
struct tamis_loan {
    tamis_db *db;
    tree_view *view;
    block_holder holders[2];
    bool turn;
};

tamis_status tamis_loan_new(tamis_db *db, tamis_loan **loan) {
    TRY(db_check(db));
    if (!loan)
        return fail(TAMIS_INVALID, "there is no place for the new loan");
    *loan = mem_zalloc(1, sizeof **loan);
    if (!*loan)
        return fail_no_memory();
    (*loan)->db = db;
    db->store->owner.handles++;
    return TAMIS_OK;
}

tamis_status tamis_borrow(tamis_loan *loan, const tamis_snapshot *snapshot, tamis_slice key,
                          tamis_slice *value) {
    if (!loan || !value)
        return fail(TAMIS_INVALID, loan ? "there is no place for the value" : "the loan is NULL");
    *value = slice_of(NULL, 0);
    TRY(db_check_snapshot(loan->db, snapshot));
    TRY(slice_check(key, TAMIS_MAX_KEY_SIZE, "key"));
    lookup_scope scope = {.wants_values = true};
    key_lookup lookup;
    loan->turn = !loan->turn;
    look_up(loan->db, snapshot, key, &loan->holders[loan->turn], &scope, &lookup);
    tree_view *view = (tree_view *)scope.view, *before = loan->view;
    if (view != before)
        loan->view = view_retain(view);
    tamis_status status = lookup_end(&scope, &lookup);
    epoch_leave(scope.reader);
    scheduler_note_use(&loan->db->store->scheduler);
    if (status == TAMIS_OK)
        *value = lookup.value;
    block_hold_release(&loan->holders[!loan->turn]);
    if (view != before)
        view_release(before);
    return status;
}

void tamis_loan_free(tamis_loan *loan) {
    if (!loan || owner_is_inherited(&loan->db->store->owner))
        return;
    block_holder_free(&loan->holders[0]);
    block_holder_free(&loan->holders[1]);
    view_release(loan->view);
    loan->db->store->owner.handles--;
    mem_free(loan);
}
