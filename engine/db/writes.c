/* The public calls that write. */
#include "engine/db/write_path.h"

/* The key is hashed here, since reading its copy back would wait for the last write's stores. */
static tamis_status write_one(tamis_db *db, kv_entry *change, uint64_t unix_ms) {
    TRY(db_check_writable(db));
    key_hash stored;
    TRY(db_admit_change(db, change, &stored));
    change->expiry = db_admit_expiry(db, unix_ms, &(uint64_t){0});
    uint64_t hash = hash_key(change->key);
    lone_change encoded;
    TRY(lone_change_encode(&encoded, change, db->tree.id));
    tamis_status status =
        store_write(db->store, &(write_request){.changes = encoded.bytes,
                                                .user_bytes = change->key.size + change->value.size,
                                                .hashes = &hash});
    lone_change_free(&encoded);
    return status;
}

tamis_status tamis_put(tamis_db *db, tamis_slice key, tamis_slice value) {
    return tamis_put_until(db, key, value, TAMIS_BY_TTL);
}

tamis_status tamis_put_until(tamis_db *db, tamis_slice key, tamis_slice value, uint64_t unix_ms) {
    return write_one(db, &(kv_entry){.key = key, .value = value, .kind = ENTRY_PUT}, unix_ms);
}

tamis_status tamis_delete(tamis_db *db, tamis_slice key) {
    return write_one(db, &(kv_entry){.key = key, .kind = ENTRY_DELETE}, TAMIS_NEVER);
}

tamis_status tamis_delete_range(tamis_db *db, tamis_slice begin, tamis_slice end) {
    return write_one(db, &(kv_entry){.key = begin, .value = end, .kind = ENTRY_RANGE_DELETE},
                     TAMIS_NEVER);
}

uint64_t tamis_now(tamis_db *db) {
    if (!db)
        return clock_unix_millis();
    expiry_clock *clock = &db->store->views.clock;
    uint64_t now = expiry_clock_present(clock);
    if (clock->needs_correction && !owner_is_inherited(&db->store->owner))
        writer_check_clock(&db->store->writer);
    return now;
}

tamis_status tamis_batch_use(tamis_batch *batch, tamis_db *keyspace) {
    if (!batch)
        return fail(TAMIS_INVALID, "the batch is NULL");
    size_t place = 0;
    if (keyspace) {
        TRY(db_check(keyspace));
        if (batch->keyspaces.count > 0 && batch->opening != keyspace->store->owner.opening)
            return fail(TAMIS_INVALID, "the batch has keyspaces of another store");
        while (place < batch->keyspaces.count && batch->keyspaces.items[place] != keyspace)
            place++;
        if (place++ == batch->keyspaces.count)
            TRY(array_push(&batch->keyspaces, keyspace));
        batch->opening = keyspace->store->owner.opening;
    }
    batch->keyspace = place;
    return TAMIS_OK;
}

tamis_status tamis_write(tamis_db *db, const tamis_batch *batch) {
    TRY(db_check_writable(db));
    if (!batch)
        return fail(TAMIS_INVALID, "the batch is NULL");
    if (batch->count == 0)
        return scheduler_failure(&db->store->scheduler);
    tamis_buf scratch = {0};
    write_request request = {.user_bytes = batch->user_bytes};
    tamis_status status = batch_resolve(batch, db, &scratch, &request.changes);
    if (status == TAMIS_OK)
        status = store_write(db->store, &request);
    tamis_buf_free(&scratch);
    return status;
}

tamis_status tamis_sync(tamis_db *db) {
    TRY(db_check_writable(db));
    writer_check_clock(&db->store->writer);
    TRY(scheduler_stop_writes(&db->store->scheduler, wal_sync_all(&db->store->wal)));
    return store_check_present(db->store);
}
