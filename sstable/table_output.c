#include "sstable/table_output.h"
#include "base/array.h"

static uint64_t stored_size(const table_output *output) {
    return output->written + output->pending.size;
}

uint64_t output_size(const table_output *output) {
    return output->batch_size ? output->size_at_hand_over : stored_size(output);
}

static tamis_status write_now(table_output *output, tamis_slice bytes) {
    if (bytes.size == 0)
        return TAMIS_OK;
    TRY(file_write(output->target, output->written, bytes));
    output->written += bytes.size;
    return TAMIS_OK;
}

static tamis_status write_whole_pieces(table_output *output) {
    tamis_buf *pending = &output->pending;
    size_t size = pending->size / output->write_size * output->write_size;
    if (size == 0)
        return TAMIS_OK;
    TRY(write_now(output, slice_of(pending->data, size)));
    output->target->ops->start_sync(output->target, output->written - size, size);
    pending->size -= size;
    memmove(pending->data, (uint8_t *)pending->data + size, pending->size);
    return TAMIS_OK;
}

tamis_status output_write(table_output *output, tamis_slice bytes) {
    TRY(write_now(output, buf_slice(&output->pending)));
    output->pending.size = 0;
    return write_now(output, bytes);
}

static tamis_status put_after_dictionary(table_output *output, tamis_slice keys,
                                         block_section *section) {
    encoder out = encoder_of(&output->key_packer.packed);
    encode_sized(&out, buf_slice(&output->zstd.dictionary));
    encode_bytes(&out, keys.data, keys.size);
    *section = (block_section){.codec = CODEC_AFTER_DICTIONARY,
                               .stored = buf_slice(&output->key_packer.packed),
                               .size = keys.size};
    return out.status;
}

static tamis_status store_block(table_output *output, tamis_slice keys, tamis_slice values,
                                tamis_slice separator) {
    uint64_t offset = stored_size(output);
    block_section packed_keys, packed_values;
    output->key_packer.zstd = output->value_packer.zstd = &output->zstd;
    TRY(offset == FILE_HEADER_SIZE && output->zstd.dictionary.size > 0
            ? put_after_dictionary(output, keys, &packed_keys)
            : section_pack(&output->key_packer, output->codec, keys, &packed_keys));
    TRY(section_pack(&output->value_packer, output->codec, values, &packed_values));
    TRY(block_store(&packed_keys, &packed_values, checksum_seed(&output->header, offset),
                    &output->pending));
    encoder index = encoder_of(&output->index);
    encode_varint(&index, stored_size(output) - offset);
    encode_bytes(&index, separator.data, separator.size);
    TRY(index.status);
    return write_whole_pieces(output);
}

static tamis_status store_batch(void *argument) {
    table_output *output = argument;
    for (decoder in = decoder_of(buf_slice(&output->handed_over)); in.left > 0;) {
        tamis_slice keys = decode_sized(&in);
        tamis_slice values = decode_sized(&in);
        TRY(store_block(output, keys, values, decode_sized(&in)));
    }
    return TAMIS_OK;
}

/* Once the batch before it is stored, the one that was filling takes its place. */
static tamis_status hand_over(table_output *output) {
    TRY(side_task_await(&output->storing));
    output->size_at_hand_over = stored_size(output);
    tamis_buf emptied = output->handed_over;
    output->handed_over = output->filling;
    output->filling = emptied;
    output->filling.size = 0;
    return TAMIS_OK;
}

/* Each section is a sample, together with the few bytes around it. */
static tamis_status learn_dictionary(table_output *output) {
    ARRAY_OF(size_t) sizes = {0};
    tamis_status status = TAMIS_OK;
    for (decoder in = decoder_of(buf_slice(&output->filling)); status == TAMIS_OK && in.left > 0;) {
        size_t before = in.left;
        decode_sized(&in);
        if (sizes.count % 2 == 1)
            decode_sized(&in);
        status = array_push(&sizes, before - in.left);
    }
    if (status == TAMIS_OK)
        status = zstd_learn(&output->zstd, buf_slice(&output->filling), sizes.items, sizes.count);
    array_free(&sizes);
    return status;
}

static tamis_status store_gathered(table_output *output) {
    TRY(hand_over(output));
    output->sample_size = 0;
    TRY(store_batch(output));
    buf_free_pages(&output->handed_over);
    return TAMIS_OK;
}

tamis_status output_add_block(table_output *output, tamis_slice keys, tamis_slice values,
                              tamis_slice separator) {
    /* A huge value would be a poor sample, so such a file gets no dictionary. */
    if (output->sample_size > 0 && values.size > output->sample_size)
        TRY(store_gathered(output));
    if (output->batch_size == 0 && output->sample_size == 0)
        return store_block(output, keys, values, separator);
    encoder batch = encoder_of(&output->filling);
    encode_sized(&batch, keys);
    encode_sized(&batch, values);
    encode_sized(&batch, separator);
    TRY(batch.status);
    if (output->filling.size < (output->sample_size ? output->sample_size : output->batch_size))
        return TAMIS_OK;
    if (output->sample_size > 0) {
        TRY(learn_dictionary(output));
        return store_gathered(output);
    }
    TRY(hand_over(output));
    side_task_start(&output->storing, store_batch, output);
    return TAMIS_OK;
}

tamis_status output_end_blocks(table_output *output) {
    TRY(store_gathered(output));
    output->batch_size = 0;
    return TAMIS_OK;
}

void output_free(table_output *output) {
    side_task_join(&output->storing);
    file_close(output->target);
    zstd_packer_free(&output->zstd);
    tamis_buf_free(&output->key_packer.packed);
    tamis_buf_free(&output->value_packer.packed);
    buf_free_pages(&output->index);
    buf_free_pages(&output->pending);
    buf_free_pages(&output->handed_over);
    buf_free_pages(&output->filling);
}
