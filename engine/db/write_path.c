#include "engine/db/write_path.h"

#include "engine/db/resume.h"

/* A conditional write must check again if a flush came between its check and its write. After this
 * many tries it checks under the writer's lock, so that it cannot starve. */
enum { UNLOCKED_TRIES = 3 };

/* STATUS_RETRY if the first check has to be made again. */
REQUIRES(writer_lock)
static tamis_status check_again(lsm_store *store, write_request *request) {
    if (store->writer.last_sequence == request->checked)
        return request->check_again(request, NULL);
    reader_slot *reader;
    const store_view *view = views_enter(&store->views, &(store_moment){0}, &reader);
    tamis_status status =
        view->runs_sequence > request->checked ? STATUS_RETRY : request->check_again(request, view);
    epoch_leave(reader);
    return status;
}

REQUIRES(writer_lock)
static tamis_status write_locked(lsm_store *store, write_request *request, append_mode mode) {
    store_writer *writer = &store->writer;
    tamis_status status = writer_make_room(writer, request->changes.size);
    if (request->check && (status == TAMIS_OK || status == TAMIS_NO_SPACE)) {
        TRY(check_again(store, request));
        if (request->changes.size == 0)
            return TAMIS_OK;
    }
    if (status == TAMIS_OK)
        status = writer_follow_clock(writer);
    if (status == TAMIS_OK)
        status = writer_apply(writer, request->changes, request->hashes, mode);
    if (status == TAMIS_NO_SPACE && scheduler_failure(&store->scheduler) == TAMIS_NO_SPACE)
        status = resume_write_on_full_disk(writer, request->changes);
    if (status == TAMIS_OK)
        writer_count(&writer->user_bytes, request->user_bytes);
    return status;
}

/* Sets *sequence to that of the write, if there is one. */
static tamis_status try_write(lsm_store *store, write_request *request, append_mode mode,
                              bool checks_locked, uint64_t *sequence) {
    if (request->check && !checks_locked)
        TRY(request->check(request));
    if (request->changes.size == 0 && !checks_locked)
        return TAMIS_OK;
    writer_enter(&store->writer);
    tamis_status status = checks_locked ? request->check(request) : TAMIS_OK;
    if (status == TAMIS_OK && request->changes.size > 0)
        status = write_locked(store, request, mode);
    *sequence = store->writer.last_sequence;
    UNLOCK(writer_lock, &store->writer);
    return status;
}

tamis_status store_write(lsm_store *store, write_request *request) {
    store_writer *writer = &store->writer;
    bool syncs = writer->syncs;
    append_mode mode = syncs ? APPEND_FOR_SYNC : writer->maps_log ? APPEND_MAPPED : APPEND_WRITTEN;
    uint64_t sequence = 0;
    tamis_status status = STATUS_RETRY;
    for (unsigned tries = 0; status == STATUS_RETRY; tries++)
        status = try_write(store, request, mode, tries >= UNLOCKED_TRIES, &sequence);
    scheduler_note_use(&store->scheduler);
    if (status != TAMIS_OK || !syncs || sequence == 0)
        return status;
    TRY(scheduler_stop_writes(&store->scheduler, wal_sync(&store->wal, sequence)));
    return store_check_present(store);
}

tamis_status batch_resolve(const tamis_batch *batch, tamis_db *db, tamis_buf *scratch,
                           tamis_slice *changes) {
    *changes = buf_slice(&batch->changes);
    if (db->tree.id == 0 && db->tree.ttl == 0 && db->tree.hash_seed == 0 && !batch->has_expiry &&
        batch->keyspaces.count == 0)
        return TAMIS_OK;
    if (batch->keyspaces.count > 0 && batch->opening != db->store->owner.opening)
        return fail(TAMIS_INVALID,
                    "the batch has keyspaces of another store, or of one that was closed");
    uint64_t present = 0, place;
    for (decoder in = decoder_of(*changes); in.left > 0;) {
        kv_entry change;
        TRY(change_decode(&in, &change, &place));
        tamis_db *target = place ? batch->keyspaces.items[place - 1] : db;
        key_hash stored;
        TRY(db_check(target));
        TRY(db_admit_change(target, &change, &stored));
        if (change.kind == ENTRY_PUT)
            change.expiry =
                db_admit_expiry(target, change.expiry ? change.expiry : TAMIS_BY_TTL, &present);
        TRY(change_append(scratch, &change, target->tree.id));
    }
    *changes = buf_slice(scratch);
    return TAMIS_OK;
}
