#include "sstable/table_cursor.h"

/* A scan often ends soon after it leaves its first block, so the first read ahead is the smaller of
 * these two. */
enum { AHEAD_FIRST_BYTES = 8 << 10, AHEAD_FIRST_BLOCKS = 3 };

enum { PREFETCH_MAX = 4 << 10 };

typedef enum { LAND, FORWARD, BACKWARD } travel;

void table_cursor_attach(table_cursor *cursor, const sstable *table) {
    block_hold_uncached(&cursor->holder, NULL, (block_place){0});
    block_index_release(cursor->index);
    cursor->table = table;
    cursor->index = table_acquire_index(table);
    cursor->page.group = NULL;
    cursor->ahead_begin = cursor->ahead_end = 0;
}

void table_cursor_free(table_cursor *cursor) {
    block_holder_free(&cursor->holder);
    block_cursor_free(&cursor->block);
    index_page_free(&cursor->page);
    block_index_release(cursor->index);
}

/* Reads a block, with as much after it in the direction of travel as is due. */
static tamis_status read_ahead(table_cursor *cursor, block_place place, travel way) {
    const sstable *table = cursor->table;
    uint64_t first = min_u64(AHEAD_FIRST_BYTES, AHEAD_FIRST_BLOCKS * (uint64_t)place.size);
    if (cursor->how.bulk_size > 0)
        cursor->ahead_size = cursor->how.bulk_size;
    else if (way != LAND)
        cursor->ahead_size =
            min_u64(max_u64(2 * cursor->ahead_size, first),
                    cursor->how.ahead_max ? cursor->how.ahead_max : READ_AHEAD_MAX);
    /* Neighbours are mostly of a size, so this seldom ends far into one. */
    uint64_t more = cursor->ahead_size / place.size > 1
                        ? (cursor->ahead_size / place.size - 1) * (place.size + place.size / 32)
                        : 0;
    uint64_t begin = place.offset, end = begin + place.size;
    if (way == BACKWARD)
        begin -= min_u64(more, begin - FILE_HEADER_SIZE);
    else
        end += min_u64(more, table->footer.filters_offset - end);
    cursor->ahead_begin = cursor->ahead_end = 0;
    TRY(pooled_file_read(table->source, begin, end - begin, &cursor->holder.stored,
                         &cursor->ahead));
    cursor->ahead_begin = begin;
    cursor->ahead_end = end;
    cursor->counts.block_reads += cursor->how.bulk_size == 0;
    cursor->counts.bytes_read += end - begin;
    return TAMIS_OK;
}

static void leave_large_block(table_cursor *cursor) {
    if (!cursor->is_in_large_block)
        return;
    cursor->is_in_large_block = false;
    cursor->ahead_begin = cursor->ahead_end = 0;
    block_hold_shrink(&cursor->holder);
}

tamis_status table_cursor_load_value(table_cursor *cursor) {
    block_cursor *block = &cursor->block;
    TRY(block_hold_values(&cursor->holder, cursor->holder.view.values.size));
    /* The block may have been read again, and the cursor's offsets must still lie inside it. */
    if (cursor->holder.view.entries.size != block->view.entries.size ||
        cursor->holder.view.values.size != block->view.values.size)
        return block_hold_fail(&cursor->holder, fail(TAMIS_CORRUPT, "it changed as it was read"));
    block->view = cursor->holder.view;
    block->entry.value.data =
        slice_bytes(block->view.values) + block->next_value_offset - block->entry.value.size;
    return TAMIS_OK;
}

static tamis_status enter_block(table_cursor *cursor, block_place place, travel way) {
    block_holder *holder = &cursor->holder;
    leave_large_block(cursor);
    bool is_ahead =
        place.offset >= cursor->ahead_begin && place.offset + place.size <= cursor->ahead_end;
    bool is_cached = false;
    cursor->counts.bytes_read += cursor->page.bytes_read;
    cursor->page.bytes_read = 0;
    if (way == LAND)
        cursor->ahead_size = 0;
    if (cursor->how.bulk_size > 0 || (is_ahead && way != LAND))
        block_hold_uncached(holder, cursor->table, place);
    else
        is_cached = block_hold_cached(holder, cursor->table, place, way == LAND, &cursor->counts);
    if (!is_cached && !is_ahead && is_large_block(cursor->table, place.size)) {
        cursor->is_in_large_block = true;
        TRY(block_hold_from_file(holder, &cursor->counts));
        cursor->counts.block_reads -= cursor->how.bulk_size > 0;
    } else if (!is_cached) {
        if (!is_ahead)
            TRY(read_ahead(cursor, place, way));
        const uint8_t *bytes = cursor->ahead + (place.offset - cursor->ahead_begin);
        if (cursor->ahead != holder->stored.data) /* mapped bytes are in no CPU cache yet */
            mem_prefetch(bytes, min_u64(place.size, PREFETCH_MAX));
        TRY(block_hold_stored(holder, bytes));
        cursor->is_in_large_block = is_large_block(cursor->table, holder->view.values.size);
    }
    if (!is_cached && !(cursor->is_in_large_block && cursor->how.defers_values))
        TRY(block_hold_values(holder, holder->view.values.size));
    cursor->block.view = holder->view;
    return TAMIS_OK;
}

/* The present key goes on in the block at *place, and `edge` is its sequence where the two meet.
 * Moves *place on to the block with the version that the reader sees, or else to the key's far end.
 */
static tamis_status pass_versions(table_cursor *cursor, uint64_t edge, travel way,
                                  block_place *place) {
    bool is_passed = (edge <= cursor->how.sequence) == (way == FORWARD);
    uint64_t wanted = !is_passed ? cursor->how.sequence : way == FORWARD ? 0 : SEQUENCE_MAX;
    block_place found = *place;
    tamis_status status =
        block_index_find(cursor->index, cursor->block.entry.key, wanted, &cursor->page, &found);
    if (way == FORWARD ? found.number > place->number : found.number < place->number)
        *place = found;
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

/* Finishes a move in the block: where that left the block, the move goes on in its neighbour. */
static tamis_status go_on(table_cursor *cursor, tamis_status status, travel way) {
    if (status == TAMIS_NOT_FOUND) {
        block_place left = cursor->holder.place, place = left;
        leave_large_block(cursor);
        TRY(block_index_at(cursor->index,
                           way == FORWARD ? left.offset + left.size : left.offset - 1,
                           &cursor->page, &place));
        uint64_t edge = way == FORWARD ? left.sequence : place.sequence;
        bool may_pass = edge > 0 && cursor->how.sequence > 0;
        if (may_pass)
            TRY(pass_versions(cursor, edge, way, &place));
        TRY(enter_block(cursor, place, may_pass ? LAND : way));
        status = way == FORWARD ? block_cursor_first(&cursor->block)
                                : block_cursor_seek_before(&cursor->block, NULL);
        cursor->block.entry.repeats_key = edge > 0;
    }
    return status == TAMIS_OK ? status : block_hold_fail(&cursor->holder, status);
}

tamis_status table_cursor_seek(table_cursor *cursor, tamis_slice key) {
    block_place place;
    TRY(block_index_find(cursor->index, key, SEQUENCE_MAX, &cursor->page, &place));
    TRY(enter_block(cursor, place, LAND));
    return go_on(cursor, block_cursor_seek(&cursor->block, key), FORWARD);
}

tamis_status table_cursor_seek_before(table_cursor *cursor, const tamis_slice *key) {
    block_place place = {0};
    tamis_status status =
        key ? block_index_find(cursor->index, *key, SEQUENCE_MAX, &cursor->page, &place)
            : TAMIS_NOT_FOUND;
    if (status == TAMIS_NOT_FOUND)
        status = block_index_at(cursor->index, cursor->table->footer.filters_offset - 1,
                                &cursor->page, &place);
    TRY(status);
    TRY(enter_block(cursor, place, LAND));
    return go_on(cursor, block_cursor_seek_before(&cursor->block, key), BACKWARD);
}

tamis_status table_cursor_next(table_cursor *cursor) {
    tamis_status status = block_cursor_next(&cursor->block);
    return status == TAMIS_OK ? status : go_on(cursor, status, FORWARD);
}

tamis_status table_cursor_prev(table_cursor *cursor) {
    return go_on(cursor, block_cursor_prev(&cursor->block), BACKWARD);
}
