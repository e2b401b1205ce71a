#include "sstable/table_block.h"

#include "base/hash.h"
#include <inttypes.h>

enum {
    PIECE_SIZE = 64 << 10,
    KEPT_BUFFER_MAX = 1 << 20,
    PREFETCH_MAX = 4 << 10,
    KEYS_PREFETCH_MAX = 1 << 10
};
enum { FIRST_PEEK_SIZE = 4 << 10, PEEK_GROWTH = 4 };

tamis_status block_hold_fail(const block_holder *holder, tamis_status status) {
    return fail(status, "%s: block %zu at offset %" PRIu64 ": %s", table_path(holder->table),
                holder->place.number, holder->place.offset, tamis_last_error());
}

void block_hold_uncached(block_holder *holder, const sstable *table, block_place place) {
    cached_block_release(holder->cached);
    holder->cached = NULL;
    holder->table = table;
    holder->place = place;
    holder->admit = false;
}

bool block_hold_cached(block_holder *holder, const sstable *table, block_place place,
                       bool may_admit, read_counts *counts) {
    block_hold_uncached(holder, table, place);
    if (!block_cache_is_on(table->cache) || !place.index->marks)
        return false;

    holder->cached = block_cache_find(table->cache, &place.index->marks[place.number],
                                      may_admit ? &holder->admit : NULL);
    if (!holder->cached) {
        counts->cache_misses++;
        return false;
    }
    counts->cache_hits++;
    holder->view = holder->cached->view;
    mem_prefetch(holder->view.entries.data, min_u64(holder->view.entries.size, KEYS_PREFETCH_MAX));
    return true;
}

static tamis_status decode_into_cache(block_holder *holder, stored_block *stored) {
    const sstable *table = holder->table;
    stored->keys.dictionary = stored->values.dictionary = table->dictionary;
    cached_block *block = holder->cached =
        cached_block_new(stored->keys.size + stored->values.size);
    if (!block)
        return fail_no_memory();
    uint8_t *values = block->bytes + stored->keys.size;
    TRY(section_decode(&stored->keys, stored->keys.size, block->bytes));
    TRY(section_decode(&stored->values, stored->values.size, values));
    TRY(block_view_init(&block->view, slice_of(block->bytes, stored->keys.size),
                        stored->values.size, table->header.sequence));
    block->view.values.data = values;
    holder->view = block->view;
    block_cache_insert(table->cache, &holder->place.index->marks[holder->place.number], block);
    return TAMIS_OK;
}

static inline tamis_status decode_keys(block_holder *holder, stored_block *stored) {
    stored->keys.dictionary = stored->values.dictionary = holder->table->dictionary;
    const uint8_t *keys;
    TRY(section_view(&stored->keys, stored->keys.size, &holder->decoded_keys, &keys));
    holder->values = stored->values;
    return block_view_init(&holder->view, slice_of(keys, stored->keys.size), stored->values.size,
                           holder->table->header.sequence);
}

static tamis_status decode_stored(block_holder *holder, const uint8_t *bytes) {
    const sstable *table = holder->table;
    size_t size = holder->place.size;
    stored_block stored;
    TRY(block_parse(slice_of(bytes, size), checksum_seed(&table->header, holder->place.offset),
                    &stored));
    if (stored.stored_size != size)
        return fail(TAMIS_CORRUPT, "it is shorter than the index says");
    holder->admit &= !is_large_block(table, stored.keys.size + stored.values.size);
    return holder->admit ? decode_into_cache(holder, &stored) : decode_keys(holder, &stored);
}

tamis_status block_hold_stored(block_holder *holder, const uint8_t *bytes) {
    tamis_status status = decode_stored(holder, bytes);
    return status == TAMIS_OK ? status : block_hold_fail(holder, status);
}

static tamis_status read_whole(block_holder *holder) {
    size_t size = holder->place.size;
    const uint8_t *bytes;
    TRY(pooled_file_read(holder->table->source, holder->place.offset, size, &holder->stored,
                         &bytes));
    mem_prefetch(bytes, min_u64(size, PREFETCH_MAX)); /* mapped bytes are in no CPU cache yet */
    return block_hold_stored(holder, bytes);
}

/* Reads ever more of the block's start, until that has the keys. *start is empty if they are too
 * much of the block for that to pay. */
static tamis_status read_start(block_holder *holder, read_counts *counts, tamis_slice *start,
                               stored_block *stored) {
    for (size_t size = FIRST_PEEK_SIZE; size * PEEK_GROWTH < holder->place.size;
         size *= PEEK_GROWTH) {
        const uint8_t *bytes;
        TRY(pooled_file_read(holder->table->source, holder->place.offset, size, &holder->stored,
                             &bytes));
        counts->bytes_read += size;
        *start = slice_of(bytes, size);
        if (block_parse_start(*start, stored) == TAMIS_OK)
            return TAMIS_OK;
    }
    *start = slice_of(NULL, 0);
    return TAMIS_OK;
}

/* The bytes that a block's checksum covers: its start, which is in memory, and then the rest. */
typedef struct {
    pooled_file *source;
    tamis_slice start;
    uint64_t offset, end;
    tamis_buf scratch;
} block_pieces;

static tamis_status next_piece(void *context, tamis_slice *piece) {
    block_pieces *pieces = context;
    const uint8_t *bytes = pieces->start.data;
    size_t size = bytes ? pieces->start.size : min_u64(pieces->end - pieces->offset, PIECE_SIZE);
    if (!bytes && size > 0)
        TRY(pooled_file_read(pieces->source, pieces->offset, size, &pieces->scratch, &bytes));
    pieces->start.data = NULL;
    pieces->offset += size;
    *piece = slice_of(bytes, size);
    return TAMIS_OK;
}

static tamis_status check_in_pieces(const block_holder *holder, tamis_slice start) {
    block_place place = holder->place;
    block_pieces pieces = {.source = holder->table->source,
                           .start = start,
                           .offset = place.offset,
                           .end = place.offset + place.size - CHECKSUM_SIZE};
    uint64_t computed;
    const uint8_t *stored;
    tamis_status status = checksum_of_pieces(
        next_piece, &pieces, checksum_seed(&holder->table->header, place.offset), &computed);
    if (status == TAMIS_OK)
        status =
            pooled_file_read(pieces.source, pieces.end, CHECKSUM_SIZE, &pieces.scratch, &stored);
    if (status == TAMIS_OK && !checksum_equal(computed, load_u64(stored)))
        status = block_hold_fail(holder, fail(TAMIS_CORRUPT, "checksum mismatch"));
    tamis_buf_free(&pieces.scratch);
    return status;
}

tamis_status block_hold_from_file(block_holder *holder, read_counts *counts) {
    tamis_slice start = {0};
    stored_block stored;
    counts->block_reads++;
    counts->bytes_read += holder->place.size;
    if (is_large_block(holder->table, holder->place.size))
        TRY(read_start(holder, &(read_counts){0}, &start, &stored));
    if (start.size == 0)
        return read_whole(holder);
    TRY(check_in_pieces(holder, start));
    tamis_status status = decode_keys(holder, &stored);
    return status == TAMIS_OK ? status : block_hold_fail(holder, status);
}

tamis_status block_hold_keys_from_file(block_holder *holder, read_counts *counts) {
    tamis_slice start;
    stored_block stored;
    TRY(read_start(holder, counts, &start, &stored));
    return start.size > 0 ? decode_keys(holder, &stored) : block_hold_from_file(holder, counts);
}

tamis_status block_hold_values(block_holder *holder, size_t size) {
    if (holder->cached)
        return TAMIS_OK;
    if (!holder->values.stored.data) {
        holder->admit = false;
        TRY(read_whole(holder));
    }
    const uint8_t *values = NULL;
    tamis_status status = section_view(&holder->values, size, &holder->decoded_values, &values);
    holder->view.values.data = values;
    return status == TAMIS_OK ? status : block_hold_fail(holder, status);
}

tamis_status block_hold_find(block_holder *holder, tamis_slice key, uint64_t sequence,
                             block_match *match, tamis_slice *value) {
    tamis_status status = block_find(&holder->view, key, sequence, match);
    if (status != TAMIS_OK)
        return block_hold_fail(holder, status);
    if (!value || !match->is_visible || match->kind != ENTRY_PUT)
        return TAMIS_OK;
    TRY(block_hold_values(holder, match->value_size ? match->value_offset + match->value_size : 0));
    size_t offset = match->value_size ? match->value_offset : 0;
    *value = slice_of(slice_bytes(holder->view.values) + offset, match->value_size);
    return TAMIS_OK;
}

void block_hold_shrink(block_holder *holder) {
    tamis_buf_free(&holder->stored);
    tamis_buf_free(&holder->decoded_values);
}

void block_hold_release(block_holder *holder) {
    block_hold_uncached(holder, NULL, (block_place){0});
    if (holder->stored.capacity + holder->decoded_values.capacity + holder->decoded_keys.capacity >
        KEPT_BUFFER_MAX)
        block_holder_free(holder);
}

void block_holder_free(block_holder *holder) {
    block_hold_uncached(holder, NULL, (block_place){0});
    tamis_buf_free(&holder->stored);
    tamis_buf_free(&holder->decoded_keys);
    tamis_buf_free(&holder->decoded_values);
}
