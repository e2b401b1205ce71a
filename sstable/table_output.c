#include "sstable/table_output.h"

#include "base/thread.h"

enum { WRITE_SIZE = 256 << 10, WRITEBACK_SIZE = 2 << 20 };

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
    uint64_t settled = output->written / WRITEBACK_SIZE * WRITEBACK_SIZE;
    if (settled > output->written_back) {
        output->target->ops->start_sync(output->target, output->written_back,
                                        settled - output->written_back);
        output->written_back = settled;
    }
    return TAMIS_OK;
}

tamis_status output_write(table_output *output, tamis_slice bytes) {
    TRY(write_now(output, buf_slice(&output->pending)));
    output->pending.size = 0;
    return write_now(output, bytes);
}

static tamis_status store_block(table_output *output, tamis_slice keys, tamis_slice values,
                                tamis_slice fence) {
    uint64_t offset = stored_size(output);
    block_section packed_keys, packed_values;
    TRY(section_pack(&output->key_packer, output->codec, keys, &packed_keys));
    TRY(section_pack(&output->value_packer, output->codec, values, &packed_values));
    TRY(block_store(&packed_keys, &packed_values, checksum_seed(&output->header, offset),
                    &output->pending));
    encoder index = encoder_of(&output->index);
    encode_varint(&index, stored_size(output) - offset);
    encode_sized(&index, fence);
    TRY(index.status);
    return output->pending.size >= WRITE_SIZE ? output_write(output, slice_of(NULL, 0)) : TAMIS_OK;
}

static void *store_batch(void *argument) {
    table_output *output = argument;
    tamis_status status = TAMIS_OK;
    for (decoder in = decoder_of(buf_slice(&output->handed_over));
         status == TAMIS_OK && in.left > 0;) {
        tamis_slice keys = decode_sized(&in);
        tamis_slice values = decode_sized(&in);
        status = store_block(output, keys, values, decode_sized(&in));
    }
    error_save(&output->failure, status);
    return NULL;
}

static void await_helper(table_output *output) {
    if (output->has_helper)
        pthread_join(output->helper, NULL);
    output->has_helper = false;
}

/* The last batch, or one for which no thread can be had, is stored on this one. */
static tamis_status hand_over(table_output *output, bool is_last) {
    await_helper(output);
    TRY(error_restore(&output->failure));
    output->size_at_hand_over = stored_size(output);
    tamis_buf emptied = output->handed_over;
    output->handed_over = output->filling;
    output->filling = emptied;
    output->filling.size = 0;
    output->has_helper = !is_last && thread_start(&output->helper, store_batch, output) == 0;
    if (output->has_helper)
        return TAMIS_OK;
    store_batch(output);
    return error_restore(&output->failure);
}

tamis_status output_add_block(table_output *output, tamis_slice keys, tamis_slice values,
                              tamis_slice fence) {
    if (output->batch_size == 0)
        return store_block(output, keys, values, fence);
    encoder batch = encoder_of(&output->filling);
    encode_sized(&batch, keys);
    encode_sized(&batch, values);
    encode_sized(&batch, fence);
    TRY(batch.status);
    return output->filling.size >= output->batch_size ? hand_over(output, false) : TAMIS_OK;
}

tamis_status output_end_blocks(table_output *output) {
    if (output->batch_size > 0)
        TRY(hand_over(output, true));
    output->batch_size = 0;
    return TAMIS_OK;
}

void output_free(table_output *output) {
    await_helper(output);
    file_close(output->target);
    tamis_buf_free(&output->key_packer.packed);
    tamis_buf_free(&output->value_packer.packed);
    tamis_buf_free(&output->index);
    tamis_buf_free(&output->pending);
    tamis_buf_free(&output->handed_over);
    tamis_buf_free(&output->filling);
}
