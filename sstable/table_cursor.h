/* Walks the entries of a table in either direction.
 *
 * The block that a seek lands on may enter the cache. A cursor that walks on reads ahead, more the
 * farther it goes, and adds nothing to the cache.
 */
#ifndef TAMIS_SSTABLE_TABLE_CURSOR_H
#define TAMIS_SSTABLE_TABLE_CURSOR_H

#include "sstable/table_block.h"

enum { READ_AHEAD_MAX = 128 << 10 };

/* How a cursor reads: for a reader at `sequence`, or in bulk. */
typedef struct {
    /* If this is not 0, the cursor reads ahead from the start, in pieces of this size, and leaves
     * the cache alone. */
    size_t bulk_size;
    size_t ahead_max; /* otherwise it reads ahead up to this; 0 stands for READ_AHEAD_MAX */
    /* If this is not 0, the cursor may leave out versions that a read at this sequence does not
     * see. */
    uint64_t sequence;
    /* The entries of a large block then have no value's `data` until table_cursor_load_value. */
    bool defers_values;
} run_reading;

/* Set `how`, and zero the rest. After a move that returned TAMIS_OK, it is on `block.entry`. */
typedef struct {
    run_reading how;
    const sstable *table;
    block_index *index;
    index_page page;
    block_holder holder;
    block_cursor block;
    read_counts counts; /* for the owner to collect */

    const uint8_t *ahead; /* the file's bytes in [ahead_begin, ahead_end) */
    uint64_t ahead_begin, ahead_end, ahead_size;
    bool is_in_large_block;
} table_cursor;

/* Turns to a table, keeping the buffers. A seek comes next. */
void table_cursor_attach(table_cursor *cursor, const sstable *table);
void table_cursor_free(table_cursor *cursor);

/* As the moves of a block_cursor: TAMIS_NOT_FOUND when they leave the table. */
tamis_status table_cursor_seek(table_cursor *cursor, tamis_slice key);
tamis_status table_cursor_seek_before(table_cursor *cursor, const tamis_slice *key);
tamis_status table_cursor_next(table_cursor *cursor);
tamis_status table_cursor_prev(table_cursor *cursor);

tamis_status table_cursor_load_value(table_cursor *cursor);

#endif
