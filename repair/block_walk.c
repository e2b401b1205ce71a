#include "repair/block_walk.h"

#include <inttypes.h>

enum { WINDOW_SIZE = 256 << 10, PEEK_SIZE = 512, LZ4_LONG_RUN = 15 };

/* RFC 8878. */
#define ZSTD_FRAME_MAGIC 0xfd2fb528u
#define ZSTD_DICTIONARY_MAGIC 0xec30a437u

/* Gives up to `size` bytes from `offset`: fewer where the blocks end. */
static tamis_status look_at(block_walk *walk, uint64_t offset, uint64_t size, tamis_slice *bytes) {
    uint64_t left = walk->source.end - offset;
    size = min_u64(size, left);
    if (offset < walk->window_offset || offset + size > walk->window_offset + walk->window_size) {
        uint64_t wanted = min_u64(max_u64(size, WINDOW_SIZE), left);
        walk->window_size = 0;
        tamis_status status = pooled_file_read(walk->source.bytes, offset, wanted, &walk->window,
                                               &walk->window_bytes);
        /* A bad sector further on is not this block's fault. */
        if (status == TAMIS_IO && wanted > size)
            status = pooled_file_read(walk->source.bytes, offset, wanted = size, &walk->window,
                                      &walk->window_bytes);
        TRY(status);
        walk->window_offset = offset;
        walk->window_size = wanted;
    }
    *bytes = slice_of(walk->window_bytes + (offset - walk->window_offset), size);
    return TAMIS_OK;
}

/* A block's first entry shares nothing, so its keys start with a zero. In LZ4's block format that
 * byte follows a token, and the rest of the count of literals. */
static bool starts_as_keys(decoder *in, unsigned codec) {
    if (codec == CODEC_AFTER_DICTIONARY)
        return decode_varint(in) <= ZSTD_DICTIONARY_SIZE && decode_u32(in) == ZSTD_DICTIONARY_MAGIC;
    if (codec > CODEC_LZ4)
        return decode_u32(in) == ZSTD_FRAME_MAGIC;
    if (codec == CODEC_LZ4 && decode_u8(in) >> 4 == LZ4_LONG_RUN)
        while (decode_u8(in) == UINT8_MAX)
            continue;
    return decode_u8(in) == 0;
}

static bool sizes_agree(unsigned codec, uint64_t stored, uint64_t decoded) {
    if (codec == CODEC_AFTER_DICTIONARY)
        return stored > decoded;
    return codec == CODEC_NONE ? stored == decoded : codec < CODEC_COUNT && stored < decoded;
}

/* The size of the block that `start` may begin, or 0. Few other bytes pass, so a search seldom has
 * to compute a checksum. */
static uint64_t claimed_size(tamis_slice start, uint64_t room) {
    decoder in = decoder_of(start);
    unsigned codecs = decode_u8(&in);
    uint64_t keys_stored = decode_varint(&in), keys_size = decode_varint(&in);
    uint64_t values_stored = decode_varint(&in), values_size = decode_varint(&in);
    uint64_t size = start.size - in.left + keys_stored + values_stored + CHECKSUM_SIZE;
    bool is_likely = !in.failed && keys_stored > 0 && max_u64(keys_stored, values_stored) < room &&
                     size <= room && sizes_agree(codecs & 0xf, keys_stored, keys_size) &&
                     sizes_agree(codecs >> 4, values_stored, values_size) &&
                     starts_as_keys(&in, codecs & 0xf);
    return is_likely ? size : 0;
}

static tamis_status parse_at(block_walk *walk, uint64_t offset, uint64_t size) {
    tamis_slice bytes;
    TRY(look_at(walk, offset, size, &bytes));
    TRY(block_parse(bytes, checksum_seed(&walk->source.header, offset), &walk->stored));
    if (walk->stored.stored_size != size)
        return fail(TAMIS_CORRUPT, "it is shorter than the index says");
    return TAMIS_OK;
}

/* Sets `next_offset` to the first block from `offset` on, or to the end. */
static tamis_status search(block_walk *walk) {
    walk->next_offset = walk->source.end;
    for (uint64_t offset = walk->offset; offset < walk->source.end; offset++) {
        tamis_slice start;
        TRY(look_at(walk, offset, PEEK_SIZE, &start));
        uint64_t size = claimed_size(start, walk->source.end - offset);
        tamis_status status = size ? parse_at(walk, offset, size) : TAMIS_CORRUPT;
        if (status == TAMIS_OK)
            walk->next_offset = offset;
        if (status != TAMIS_CORRUPT)
            return status;
    }
    return TAMIS_OK;
}

static tamis_status find_block(block_walk *walk) {
    const sstable *table = walk->source.table;
    if (table) {
        walk->next_offset = walk->source.end;
        TRY(block_index_at(table->index, walk->offset, &walk->page, &walk->place));
        walk->next_offset = walk->offset + walk->place.size;
        return parse_at(walk, walk->offset, walk->next_offset - walk->offset);
    }
    TRY(search(walk));
    if (walk->next_offset > walk->offset)
        return fail(TAMIS_CORRUPT, "no sound block starts in the next %" PRIu64 " bytes",
                    walk->next_offset - walk->offset);
    walk->next_offset += walk->stored.stored_size;
    return TAMIS_OK;
}

static tamis_status decode_block(block_walk *walk) {
    stored_block *stored = &walk->stored;
    const zstd_dictionary *known = walk->source.dictionary;
    if (!known && !walk->dictionary && stored->dictionary.size > 0)
        TRY(zstd_dictionary_new(stored->dictionary, &walk->dictionary));
    stored->keys.dictionary = stored->values.dictionary = known ? known : walk->dictionary;
    const uint8_t *keys, *values;
    TRY(section_view(&stored->keys, stored->keys.size, &walk->keys, &keys));
    TRY(section_view(&stored->values, stored->values.size, &walk->values, &values));
    TRY(block_view_init(&walk->cursor.view, slice_of(keys, stored->keys.size), stored->values.size,
                        walk->source.header.sequence));
    walk->cursor.view.values.data = values;
    return TAMIS_OK;
}

static tamis_status check_order(block_walk *walk) {
    const kv_entry *entry = &walk->cursor.entry;
    TRY(block_cursor_first(&walk->cursor));
    int step = walk->last_key.data ? slice_compare(entry->key, buf_slice(&walk->last_key)) : 1;
    walk->repeats_key = step == 0;
    if (step < 0 || (step == 0 && entry->sequence >= walk->last_sequence))
        return fail(TAMIS_CORRUPT, "its keys do not follow those of the block before");
    TRY(buf_assign(&walk->first_key, entry->key));
    for (walk->entries = 1;; walk->entries++) {
        uint64_t sequence = entry->sequence;
        if (sequence > SEQUENCE_MAX / 2)
            return fail(TAMIS_CORRUPT, "it holds an impossible sequence number");
        TRY(buf_assign(&walk->previous_key, entry->key));
        tamis_status status = block_cursor_next(&walk->cursor);
        if (status == TAMIS_NOT_FOUND) {
            walk->last_sequence = sequence;
            return buf_assign(&walk->last_key, buf_slice(&walk->previous_key));
        }
        TRY(status);
        int order = slice_compare(entry->key, buf_slice(&walk->previous_key));
        if (order < 0 || (order == 0 && entry->sequence >= sequence))
            return fail(TAMIS_CORRUPT, "its entries are out of order");
    }
}

tamis_status block_walk_next(block_walk *walk) {
    walk->index = walk->steps++;
    walk->offset = max_u64(walk->next_offset, FILE_HEADER_SIZE);
    if (walk->offset >= walk->source.end)
        return TAMIS_NOT_FOUND;
    tamis_status status = find_block(walk);
    if (status == TAMIS_OK)
        status = decode_block(walk);
    if (status == TAMIS_OK)
        status = check_order(walk);
    if (status == TAMIS_OK)
        return TAMIS_OK;
    if (!walk->source.table)
        return fail_at_place(status, block_walk_place(walk));
    return fail(status, "%s: block %zu at offset %" PRIu64 ": %s", table_path(walk->source.table),
                walk->index, walk->offset, tamis_last_error());
}

void block_walk_free(block_walk *walk) {
    block_cursor_free(&walk->cursor);
    index_page_free(&walk->page);
    zstd_dictionary_free(walk->dictionary);
    tamis_buf *buffers[] = {&walk->first_key, &walk->last_key, &walk->previous_key,
                            &walk->window,    &walk->keys,     &walk->values};
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        tamis_buf_free(buffers[i]);
}

static tamis_status visit_block(block_cursor *cursor, kv_visitor visit, void *context) {
    tamis_status status = block_cursor_first(cursor);
    for (; status == TAMIS_OK; status = block_cursor_next(cursor))
        TRY(visit(context, &cursor->entry));
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

tamis_status block_source_visit(block_source source, kv_visitor visit, void *context) {
    block_walk walk = {.source = source};
    tamis_status status = TAMIS_OK;
    while (status == TAMIS_OK) {
        status = block_walk_next(&walk);
        if (status == TAMIS_OK)
            status = visit_block(&walk.cursor, visit, context);
        else if (status == TAMIS_CORRUPT)
            status = TAMIS_OK;
    }
    block_walk_free(&walk);
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}
