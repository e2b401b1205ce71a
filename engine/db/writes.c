/* The public calls that write. */
#include "engine/common/batch.h"
#include "engine/db/resume.h"
#include "engine/db/store.h"

enum { SMALL_CHANGE_MAX = 2048 };

static tamis_status write_changes(lsm_store *store, tamis_slice changes, size_t user_bytes) {
    store_writer *writer = &store->writer;
    bool syncs = writer->syncs;
    append_mode mode = syncs ? APPEND_FOR_SYNC : writer->maps_log ? APPEND_MAPPED : APPEND_WRITTEN;
    LOCK(writer_lock, writer);
    tamis_status status = writer_make_room(writer, changes.size);
    if (status == TAMIS_OK)
        status = writer_apply(writer, changes, mode);
    if (status == TAMIS_NO_SPACE && scheduler_failure(&store->scheduler) == TAMIS_NO_SPACE)
        status = resume_write_on_full_disk(writer, changes);
    if (status == TAMIS_OK)
        writer_count(&writer->user_bytes, user_bytes);
    uint64_t sequence = writer->last_sequence;
    UNLOCK(writer_lock, writer);
    scheduler_note_use(&store->scheduler);
    if (status != TAMIS_OK || !syncs)
        return status;
    TRY(scheduler_stop_writes(&store->scheduler, wal_sync(&store->wal, sequence)));
    return store_check_present(store);
}

static tamis_status write_one(tamis_db *db, const kv_entry *change) {
    TRY(db_check_writable(db));
    TRY(change_check(change));
    size_t bytes = change->key.size + change->value.size;
    uint8_t small[SMALL_CHANGE_MAX + CHANGE_OVERHEAD_MAX];
    uint8_t *encoded = bytes <= SMALL_CHANGE_MAX ? small : mem_alloc(bytes + CHANGE_OVERHEAD_MAX);
    if (!encoded)
        return fail(TAMIS_NO_MEMORY, "out of memory for a write of %zu bytes", bytes);
    tamis_status status =
        write_changes(db->store, slice_of(encoded, change_encode(encoded, change)), bytes);
    if (encoded != small)
        mem_free(encoded);
    return status;
}

tamis_status tamis_put(tamis_db *db, tamis_slice key, tamis_slice value) {
    return write_one(db, &(kv_entry){key, value, .kind = ENTRY_PUT});
}

tamis_status tamis_delete(tamis_db *db, tamis_slice key) {
    return write_one(db, &(kv_entry){key, .kind = ENTRY_DELETE});
}

tamis_status tamis_delete_range(tamis_db *db, tamis_slice begin, tamis_slice end) {
    return write_one(db, &(kv_entry){begin, end, .kind = ENTRY_RANGE_DELETE});
}

tamis_status tamis_write(tamis_db *db, const tamis_batch *batch) {
    TRY(db_check_writable(db));
    if (!batch)
        return fail(TAMIS_INVALID, "the batch is NULL");
    if (batch->count == 0)
        return scheduler_failure(&db->store->scheduler);
    return write_changes(db->store, buf_slice(&batch->changes), batch->user_bytes);
}

tamis_status tamis_sync(tamis_db *db) {
    TRY(db_check_writable(db));
    TRY(scheduler_stop_writes(&db->store->scheduler, wal_sync_all(&db->store->wal)));
    return store_check_present(db->store);
}
