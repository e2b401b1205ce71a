#include "engine/common/batch.h"

#include "engine/common/arguments.h"
#include "sstable/file_header.h"

enum { IN_NAMED_KEYSPACE = 0x40 };

tamis_status change_check(const kv_entry *change) {
    TRY(slice_check(change->key, TAMIS_MAX_KEY_SIZE, "key"));
    if (change->kind != ENTRY_RANGE_DELETE)
        return slice_check(change->value, TAMIS_MAX_VALUE_SIZE, "value");
    /* One more byte, so that a range can end just after the longest key. */
    TRY(slice_check(change->value, TAMIS_MAX_KEY_SIZE + 1, "end of the range"));
    if (slice_compare(change->value, change->key) < 0)
        return fail(TAMIS_INVALID, "the range ends before it begins");
    return TAMIS_OK;
}

static uint8_t *store_sized(uint8_t *to, tamis_slice bytes) {
    to = store_varint(to, bytes.size);
    slice_copy(to, bytes);
    return to + bytes.size;
}

size_t change_encode(uint8_t *to, const kv_entry *change, uint64_t keyspace) {
    *to = (uint8_t)(stored_kind(change) | (keyspace ? IN_NAMED_KEYSPACE : 0));
    uint8_t *end = keyspace ? store_varint(to + 1, keyspace) : to + 1;
    end = store_sized(change->expiry ? store_varint(end, change->expiry) : end, change->key);
    if (change->kind != ENTRY_DELETE)
        end = store_sized(end, change->value);
    return (size_t)(end - to);
}

tamis_status change_append(tamis_buf *changes, const kv_entry *change, uint64_t keyspace) {
    size_t most = change->key.size + change->value.size + CHANGE_OVERHEAD_MAX;
    if (changes->size + most > TAMIS_MAX_BATCH_SIZE)
        return fail(TAMIS_INVALID, "the batch would pass its limit of %zu bytes",
                    TAMIS_MAX_BATCH_SIZE);
    TRY(buf_reserve(changes, most));
    changes->size += change_encode(buf_end(changes), change, keyspace);
    return TAMIS_OK;
}

tamis_status change_decode(decoder *in, kv_entry *change, uint64_t *keyspace) {
    unsigned tag = decode_u8(in), kind = tag & ~(unsigned)IN_NAMED_KEYSPACE;
    if (kind > STORED_PUT_UNTIL)
        return fail(TAMIS_UNSUPPORTED, "its changes of kind %u need a newer Tamis", kind);
    *keyspace = tag & IN_NAMED_KEYSPACE ? decode_varint(in) : 0;
    change->kind = kind == STORED_PUT_UNTIL ? ENTRY_PUT : (entry_kind)kind;
    change->expiry = kind == STORED_PUT_UNTIL ? decode_varint(in) : 0;
    change->key = decode_sized(in);
    change->value = change->kind == ENTRY_DELETE ? slice_of(NULL, 0) : decode_sized(in);
    if (in->failed || *keyspace > KEYSPACE_ID_MAX || change_check(change) != TAMIS_OK)
        return fail(TAMIS_CORRUPT, "it holds a malformed change");
    return TAMIS_OK;
}

static tamis_status batch_add(tamis_batch *batch, const kv_entry *change) {
    if (!batch)
        return fail(TAMIS_INVALID, "the batch is NULL");
    TRY(change_check(change));
    TRY(change_append(&batch->changes, change, batch->keyspace));
    batch->count++;
    batch->user_bytes += change->key.size + change->value.size;
    batch->has_expiry |= change->expiry > 0;
    return TAMIS_OK;
}

tamis_status tamis_batch_new(tamis_batch **batch) {
    if (!batch)
        return fail(TAMIS_INVALID, "there is no place for the new batch");
    *batch = mem_zalloc(1, sizeof **batch);
    return *batch ? TAMIS_OK : fail_no_memory();
}

tamis_status tamis_batch_put(tamis_batch *batch, tamis_slice key, tamis_slice value) {
    return tamis_batch_put_until(batch, key, value, TAMIS_BY_TTL);
}

tamis_status tamis_batch_put_until(tamis_batch *batch, tamis_slice key, tamis_slice value,
                                   uint64_t unix_ms) {
    uint64_t expiry = unix_ms == TAMIS_BY_TTL ? 0 : max_u64(unix_ms, 1);
    return batch_add(batch,
                     &(kv_entry){.key = key, .value = value, .kind = ENTRY_PUT, .expiry = expiry});
}

tamis_status tamis_batch_delete(tamis_batch *batch, tamis_slice key) {
    return batch_add(batch, &(kv_entry){.key = key, .kind = ENTRY_DELETE});
}

tamis_status tamis_batch_delete_range(tamis_batch *batch, tamis_slice begin, tamis_slice end) {
    return batch_add(batch, &(kv_entry){.key = begin, .value = end, .kind = ENTRY_RANGE_DELETE});
}

size_t tamis_batch_count(const tamis_batch *batch) {
    return batch ? batch->count : 0;
}

size_t tamis_batch_size(const tamis_batch *batch) {
    return batch ? batch->changes.size : 0;
}

void tamis_batch_clear(tamis_batch *batch) {
    if (!batch)
        return;
    batch->changes.size = batch->count = batch->user_bytes = 0;
    batch->keyspace = batch->keyspaces.count = 0;
    batch->has_expiry = false;
}

void tamis_batch_free(tamis_batch *batch) {
    if (!batch)
        return;
    tamis_buf_free(&batch->changes);
    array_free(&batch->keyspaces);
    mem_free(batch);
}
