#include "engine/common/batch.h"

#include "engine/common/arguments.h"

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

size_t change_encode(uint8_t *to, const kv_entry *change) {
    *to = (uint8_t)change->kind;
    uint8_t *end = store_sized(to + 1, change->key);
    if (change->kind != ENTRY_DELETE)
        end = store_sized(end, change->value);
    return (size_t)(end - to);
}

tamis_status change_decode(decoder *in, kv_entry *change) {
    change->kind = (entry_kind)decode_u8(in);
    if (change->kind >= ENTRY_KIND_COUNT)
        return fail(TAMIS_UNSUPPORTED, "its changes of kind %u need a newer Tamis", change->kind);
    change->key = decode_sized(in);
    change->value = change->kind == ENTRY_DELETE ? slice_of(NULL, 0) : decode_sized(in);
    if (in->failed || change_check(change) != TAMIS_OK)
        return fail(TAMIS_CORRUPT, "it holds a malformed change");
    return TAMIS_OK;
}

tamis_status batch_add(tamis_batch *batch, const kv_entry *change) {
    if (!batch)
        return fail(TAMIS_INVALID, "the batch is NULL");
    TRY(change_check(change));
    size_t bytes = change->key.size + change->value.size;
    if (batch->changes.size + bytes + CHANGE_OVERHEAD_MAX > TAMIS_MAX_BATCH_SIZE)
        return fail(TAMIS_INVALID, "the batch would pass its limit of %zu bytes",
                    TAMIS_MAX_BATCH_SIZE);
    TRY(buf_reserve(&batch->changes, bytes + CHANGE_OVERHEAD_MAX));
    batch->changes.size += change_encode(buf_end(&batch->changes), change);
    batch->count++;
    batch->user_bytes += bytes;
    return TAMIS_OK;
}

tamis_status tamis_batch_new(tamis_batch **batch) {
    if (!batch)
        return fail(TAMIS_INVALID, "there is no place for the new batch");
    *batch = mem_zalloc(1, sizeof **batch);
    return *batch ? TAMIS_OK : fail_no_memory();
}

tamis_status tamis_batch_put(tamis_batch *batch, tamis_slice key, tamis_slice value) {
    return batch_add(batch, &(kv_entry){key, value, .kind = ENTRY_PUT});
}

tamis_status tamis_batch_delete(tamis_batch *batch, tamis_slice key) {
    return batch_add(batch, &(kv_entry){key, .kind = ENTRY_DELETE});
}

tamis_status tamis_batch_delete_range(tamis_batch *batch, tamis_slice begin, tamis_slice end) {
    return batch_add(batch, &(kv_entry){begin, end, .kind = ENTRY_RANGE_DELETE});
}

size_t tamis_batch_count(const tamis_batch *batch) {
    return batch ? batch->count : 0;
}

size_t tamis_batch_size(const tamis_batch *batch) {
    return batch ? batch->changes.size : 0;
}

void tamis_batch_clear(tamis_batch *batch) {
    if (batch)
        batch->changes.size = batch->count = batch->user_bytes = 0;
}

void tamis_batch_free(tamis_batch *batch) {
    if (batch)
        tamis_buf_free(&batch->changes);
    mem_free(batch);
}
