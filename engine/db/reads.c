/* The public calls that read: each checks its arguments, takes a moment, and hands it to read/. */
#include "engine/db/store.h"
#include "engine/read/iterator.h"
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
    return snapshots_add(&db->store->snapshots, &db->tree.views, snapshot);
}

void tamis_snapshot_free(tamis_snapshot *snapshot) {
    if (!snapshot || owner_is_inherited(snapshot->list->owner))
        return;
    lsm_store *store = (lsm_store *)((char *)snapshot->list - offsetof(lsm_store, snapshots));
    snapshots_remove(snapshot);
    scheduler_note_use(&store->scheduler);
    store->owner.handles--;
}

tamis_status tamis_get_at(tamis_db *db, const tamis_snapshot *snapshot, tamis_slice key,
                          tamis_buf *value) {
    if (value)
        value->size = 0;
    TRY(db_check_snapshot(db, snapshot));
    TRY(slice_check(key, TAMIS_MAX_KEY_SIZE, "key"));
    reader_slot *reader;
    read_moment moment = views_enter(&db->tree.views, snapshot_sequence(snapshot), &reader);
    lookup_scope scope = {reader, moment.view, moment.sequence, value != NULL};
    key_lookup lookup;
    lookup_run(&scope, &lookup, key, &reader->holder);
    tamis_status status = lookup_end_with_copy(&scope, &lookup, value);
    if (reader->holder.table)
        block_hold_release(&reader->holder);
    epoch_leave(reader);
    scheduler_note_use(&db->store->scheduler);
    return status;
}

tamis_status tamis_get(tamis_db *db, tamis_slice key, tamis_buf *value) {
    return tamis_get_at(db, NULL, key, value);
}

static tamis_status check_keys(const tamis_db *db, const tamis_snapshot *snapshot,
                               const tamis_slice *keys, size_t count) {
    TRY(db_check_snapshot(db, snapshot));
    if (count > 0 && !keys)
        return fail(TAMIS_INVALID, "the keys are NULL");
    for (size_t i = 0; i < count; i++)
        TRY(slice_check(keys[i], TAMIS_MAX_KEY_SIZE, "key"));
    return TAMIS_OK;
}

tamis_status tamis_multi_get(tamis_db *db, const tamis_snapshot *snapshot, const tamis_slice *keys,
                             size_t count, tamis_buf *values, tamis_status *results) {
    if (count > 0 && !results)
        return fail(TAMIS_INVALID, "there is no place for the results");
    tamis_status status = check_keys(db, snapshot, keys, count);
    for (size_t i = 0; status != TAMIS_OK && i < count; i++)
        results[i] = status;
    TRY(status);
    read_moment moment = views_acquire_moment(&db->tree.views, snapshot_sequence(snapshot));
    status = multi_get(&db->store->tables, moment, keys, count, values, results);
    view_release(moment.view);
    scheduler_note_use(&db->store->scheduler);
    return status;
}

tamis_status tamis_iter_new(tamis_db *db, const tamis_iter_options *options, tamis_iter **iter) {
    static const tamis_iter_options defaults = {.size = sizeof defaults};
    if (!iter)
        return fail(TAMIS_INVALID, "there is no place for the new iterator");
    *iter = NULL;
    options = options ? options : &defaults;
    TRY(struct_size_check(options->size, sizeof *options, "tamis_iter_options"));
    TRY(db_check_snapshot(db, options->snapshot));
    iterator_context context = {&db->store->owner, &db->store->epochs, &db->tree.dead_ranges};
    return iterator_new(context,
                        views_acquire_moment(&db->tree.views, snapshot_sequence(options->snapshot)),
                        options, iter);
}

/* It has two holders, because the key of one borrow may be the value of the one before. */
struct tamis_loan {
    tamis_db *db;
    store_view *view;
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
    reader_slot *reader;
    read_moment moment = views_enter(&loan->db->tree.views, snapshot_sequence(snapshot), &reader);
    store_view *view = moment.view, *before = loan->view;
    if (view != before)
        loan->view = view_retain(view);
    lookup_scope scope = {reader, view, moment.sequence, true};
    key_lookup lookup;
    loan->turn = !loan->turn;
    lookup_run(&scope, &lookup, key, &loan->holders[loan->turn]);
    tamis_status status = lookup_end(&scope, &lookup);
    epoch_leave(reader);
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
