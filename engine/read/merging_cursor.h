/* Merges cursors into one stream of entries. Its moves are those of a kv_cursor. */
#ifndef TAMIS_ENGINE_READ_MERGING_CURSOR_H
#define TAMIS_ENGINE_READ_MERGING_CURSOR_H

#include "engine/memtable/memtable.h"
#include "engine/version/run_cursor.h"

typedef struct {
    uint64_t head; /* of the cursor's key, turned over when going backwards */
    kv_cursor *cursor;
} merging_slot;

/* Zeroed, it has no sources. */
typedef struct {
    ARRAY_OF(merging_slot) slots;
    size_t live; /* so many slots come first, stand on entries, and are in the order of travel */
    bool backwards;
    bool repeats_key; /* going forwards, this entry has the key of the one before */
} merging_cursor;

/* Takes over the cursor, even when it fails. */
tamis_status merging_add(merging_cursor *merge, kv_cursor *cursor);

/* An empty span or a NULL memtable adds nothing. See cursor constructors for the arguments. */
tamis_status merging_add_run(merging_cursor *merge, file_span span, run_reading how);
tamis_status merging_add_memtable(merging_cursor *merge, const memtable *table, uint64_t sequence,
                                  versions_shown shown);
void merging_free(merging_cursor *merge);

tamis_status merging_seek(merging_cursor *merge, tamis_slice key);
tamis_status merging_seek_before(merging_cursor *merge, const tamis_slice *key);

/* One entry on, in the direction of the last seek. */
tamis_status merging_advance(merging_cursor *merge);

/* Moves one entry on, and then has each source skip as a kv_cursor does. `range` has the present
 * key. Entries that it was not quick to skip are still to come. */
tamis_status merging_skip(merging_cursor *merge, const kv_entry *range, uint64_t up_to);

/* The result of the last move, if that did not fail. */
static inline tamis_status merging_status(const merging_cursor *merge) {
    return merge->live > 0 ? TAMIS_OK : TAMIS_NOT_FOUND;
}

/* The source of the entry that it stands on. */
static inline const kv_cursor *merging_source(const merging_cursor *merge) {
    return merge->slots.items[0].cursor;
}

static inline const kv_entry *merging_entry(const merging_cursor *merge) {
    return merging_source(merge)->entry;
}

/* Comes before any use of the entry's value. */
static inline tamis_status merging_load_value(const merging_cursor *merge) {
    kv_cursor *source = merge->slots.items[0].cursor;
    return source->entry->value.data || source->entry->value.size == 0
               ? TAMIS_OK
               : source->ops->load_value(source);
}

#endif
