#include "sstable/table_cursor.h"

enum { AHEAD_FIRST = 8 << 10, AHEAD_MAX = 128 << 10 };

typedef enum { LAND, FORWARD, BACKWARD } travel;

void table_cursor_attach(table_cursor *cursor, const sstable *table) {
    block_hold_uncached(&cursor->holder, NULL, 0);
    cursor->table = table;
    cursor->ahead_begin = cursor->ahead_end = 0;
}

void table_cursor_free(table_cursor *cursor) {
    block_holder_free(&cursor->holder);
    block_cursor_free(&cursor->block);
}

/* Reads block `index`, with as many of the next in the direction of travel as are due. */
static tamis_status read_ahead(table_cursor *cursor, size_t index, travel way) {
    const sstable *table = cursor->table;
    const uint64_t *offsets = table->block_offsets;
    if (cursor->reads_all)
        cursor->ahead_size = AHEAD_MAX;
    else if (way != LAND)
        cursor->ahead_size = min_u64(max_u64(2 * cursor->ahead_size, AHEAD_FIRST), AHEAD_MAX);

    size_t begin = index, end = index + 1;
    if (way == BACKWARD) {
        while (begin > 0 && offsets[end] - offsets[begin - 1] <= cursor->ahead_size)
            begin--;
    } else {
        while (end < table->properties.blocks &&
               offsets[end + 1] - offsets[begin] <= cursor->ahead_size)
            end++;
    }
    cursor->ahead_begin = cursor->ahead_end = 0;
    size_t size = offsets[end] - offsets[begin];
    TRY(pooled_file_read(table->source, offsets[begin], size, &cursor->holder.stored,
                         &cursor->ahead));
    cursor->ahead_begin = begin;
    cursor->ahead_end = end;
    cursor->counts.block_reads += !cursor->reads_all;
    cursor->counts.bytes_read += size;
    return TAMIS_OK;
}

static tamis_status enter_block(table_cursor *cursor, size_t index, travel way) {
    const sstable *table = cursor->table;
    block_holder *holder = &cursor->holder;
    bool is_ahead = index >= cursor->ahead_begin && index < cursor->ahead_end, is_cached = false;
    if (way == LAND)
        cursor->ahead_size = 0;
    if (cursor->reads_all || (is_ahead && way != LAND))
        block_hold_uncached(holder, table, index);
    else
        is_cached = block_hold_cached(holder, table, index, way == LAND, &cursor->counts);

    if (!is_cached) {
        if (!is_ahead)
            TRY(read_ahead(cursor, index, way));
        size_t skip = table->block_offsets[index] - table->block_offsets[cursor->ahead_begin];
        TRY(block_hold_stored(holder, cursor->ahead + skip));
        TRY(block_hold_values(holder, holder->view.values.size));
    }
    cursor->block.view = holder->view;
    return TAMIS_OK;
}

/* Finishes a move in the block: where that left the block, the move goes on in its neighbour. */
static tamis_status go_on(table_cursor *cursor, tamis_status status, travel way) {
    if (status == TAMIS_NOT_FOUND) {
        size_t index = cursor->holder.index;
        if (index == (way == FORWARD ? cursor->table->properties.blocks - 1 : 0))
            return TAMIS_NOT_FOUND;
        TRY(enter_block(cursor, way == FORWARD ? index + 1 : index - 1, way));
        status = way == FORWARD ? block_cursor_first(&cursor->block)
                                : block_cursor_seek_before(&cursor->block, NULL);
    }
    return status == TAMIS_OK ? status : block_hold_fail(&cursor->holder, status);
}

tamis_status table_cursor_seek(table_cursor *cursor, tamis_slice key) {
    size_t index = table_find_block(cursor->table, key);
    if (index == cursor->table->properties.blocks)
        return TAMIS_NOT_FOUND;
    TRY(enter_block(cursor, index, LAND));
    return go_on(cursor, block_cursor_seek(&cursor->block, key), FORWARD);
}

tamis_status table_cursor_seek_before(table_cursor *cursor, const tamis_slice *key) {
    size_t last = cursor->table->properties.blocks - 1;
    TRY(enter_block(cursor, key ? min_u64(table_find_block(cursor->table, *key), last) : last,
                    LAND));
    return go_on(cursor, block_cursor_seek_before(&cursor->block, key), BACKWARD);
}

tamis_status table_cursor_next(table_cursor *cursor) {
    tamis_status status = block_cursor_next(&cursor->block);
    return status == TAMIS_OK ? status : go_on(cursor, status, FORWARD);
}

tamis_status table_cursor_prev(table_cursor *cursor) {
    return go_on(cursor, block_cursor_prev(&cursor->block), BACKWARD);
}
