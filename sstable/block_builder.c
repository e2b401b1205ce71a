#include "sstable/block_builder.h"

tamis_status block_builder_add(block_builder *builder, const kv_entry *entry, size_t shared,
                               bool repeats, uint64_t base_sequence) {
    if (builder->since_restart >= RESTART_INTERVAL && !repeats) {
        /* Offsets fit: a block takes another key only while it is below block_size. */
        uint32_t offsets[] = {(uint32_t)builder->keys.size, (uint32_t)builder->values.size};
        TRY(buf_append(&builder->restarts, offsets, sizeof offsets));
        builder->since_restart = 0;
    }
    if (builder->since_restart++ == 0)
        shared = 0;

    size_t rest = entry->key.size - shared;
    TRY(buf_reserve(&builder->keys, 5 * VARINT_MAX_SIZE + rest));
    uint8_t *start = buf_end(&builder->keys);
    uint8_t *to = store_varint(store_varint(store_varint(start, shared), rest), entry->value.size);
    to =
        store_varint(to, (entry->sequence - base_sequence) << ENTRY_KIND_BITS | stored_kind(entry));
    if (entry->expiry)
        to = store_varint(to, entry->expiry);
    if (rest > 0)
        memcpy(to, slice_bytes(entry->key) + shared, rest);
    builder->keys.size += (size_t)(to - start) + rest;
    return buf_append(&builder->values, entry->value.data, entry->value.size);
}

tamis_status block_builder_finish(block_builder *builder, tamis_slice *keys, tamis_slice *values) {
    encoder trailer = encoder_of(&builder->keys);
    encode_bytes(&trailer, builder->restarts.data, builder->restarts.size);
    encode_u32(&trailer, (uint32_t)(builder->restarts.size / RESTART_SIZE));
    TRY(trailer.status);

    *keys = buf_slice(&builder->keys);
    *values = buf_slice(&builder->values);
    builder->keys.size = builder->values.size = builder->restarts.size = 0;
    builder->since_restart = 0;
    return TAMIS_OK;
}

void block_builder_free(block_builder *builder) {
    tamis_buf_free(&builder->keys);
    tamis_buf_free(&builder->values);
    tamis_buf_free(&builder->restarts);
}
