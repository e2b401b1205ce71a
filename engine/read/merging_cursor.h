/* Merges cursors into one stream of entries. Its moves are those of a kv_cursor. */
#ifndef TAMIS_ENGINE_READ_MERGING_CURSOR_H
#define TAMIS_ENGINE_READ_MERGING_CURSOR_H

#include "engine/memtable/memtable.h"
#include "engine/version/run_file.h"

typedef struct {
    uint64_t head; /* of the cursor's key, turned over when going backwards */
    kv_cursor *cursor;
} merge_slot;

/* Zeroed, it has no sources. */
typedef struct {
    tamis_buf storage;
    merge_slot *slots; /* the first `live` stand on entries, and are in the order of travel */
    size_t count, live;
    bool backwards;
    bool repeats_key; /* going forwards, this entry has the key of the one before */
} entry_merge;

/* An empty span or a NULL memtable adds nothing. See cursor constructors for the arguments. */
tamis_status merge_add_span(entry_merge *merge, file_span span, bool reads_all);
tamis_status merge_add_memtable(entry_merge *merge, const memtable *table, uint64_t sequence,
                                bool all_versions);
void merge_free(entry_merge *merge);

tamis_status merge_seek(entry_merge *merge, tamis_slice key);
tamis_status merge_seek_before(entry_merge *merge, const tamis_slice *key);

/* One entry on, in the direction of the last seek. */
tamis_status merge_advance(entry_merge *merge);

/* Moves past `range`, a range delete that covers the present key, each source that it wholly
 * hides there. Those that it does not stay where they are. */
tamis_status merge_skip_range(entry_merge *merge, const kv_entry *range);

/* The result of the last move, if that did not fail. */
static inline tamis_status merge_standing(const entry_merge *merge) {
    return merge->live > 0 ? TAMIS_OK : TAMIS_NOT_FOUND;
}

static inline const kv_entry *merge_entry(const entry_merge *merge) {
    return merge->slots[0].cursor->entry;
}

#endif
