/* Finding and walking the entries of a decoded block. Nothing in it is trusted. */
#ifndef TAMIS_SSTABLE_BLOCK_READER_H
#define TAMIS_SSTABLE_BLOCK_READER_H

#include "sstable/block_format.h"

typedef struct {
    tamis_slice entries;
    const uint8_t *restarts;
    size_t restart_count;
    tamis_slice values; /* `data` is NULL until the values are decoded */
    uint64_t base_sequence;
} block_view;

tamis_status block_view_init(block_view *view, tamis_slice keys, size_t values_size,
                             uint64_t base_sequence);

typedef struct {
    bool has_key;    /* in any version */
    bool is_visible; /* and the rest describes the newest version that may be seen */
    entry_kind kind;
    uint64_t sequence, expiry;
    size_t value_offset, value_size;
} block_match;

/* Looks for the newest version of `key` up to `sequence`. It needs no values. */
tamis_status block_find(const block_view *view, tamis_slice key, uint64_t sequence,
                        block_match *match);

/* Zero it once, and set `view` for each block. Where the view has no values, entries have their
 * sizes only. */
typedef struct {
    block_view view;
    kv_entry entry;
    tamis_buf key;
    size_t offset, next_offset, next_value_offset;
} block_cursor;

/* Each move returns TAMIS_NOT_FOUND when it leaves the block. */
tamis_status block_cursor_first(block_cursor *cursor);
tamis_status block_cursor_next(block_cursor *cursor);
tamis_status block_cursor_prev(block_cursor *cursor);

/* To the first entry whose key is not below `key`. */
tamis_status block_cursor_seek(block_cursor *cursor, tamis_slice key);

/* To the last entry whose key is below *key, or with NULL the last of all. */
tamis_status block_cursor_seek_before(block_cursor *cursor, const tamis_slice *key);

static inline void block_cursor_free(block_cursor *cursor) {
    tamis_buf_free(&cursor->key);
}

#endif
