/* Sorts any amount of entries, of any keyspaces, in bounded memory: for a bulk load or a replay.
 *
 * Entries gather in a memtable, which is spilled to a temporary run file when it is full. At the
 * end the memtable and all spills are merged. Of the entries of one key, only the newest comes out.
 */
#ifndef TAMIS_ENGINE_DB_EXTERNAL_SORT_H
#define TAMIS_ENGINE_DB_EXTERNAL_SORT_H

#include "engine/read/merging_cursor.h"
#include "engine/version/run_writer.h"

typedef struct {
    file_list files;
    unsigned generation;
} sort_spill;

/* Set the first two fields, and zero the rest. */
typedef struct {
    table_cache *tables;
    store_options options;

    write_buffer *buffer;
    ARRAY_OF(sort_spill) spills; /* oldest first */
    uint64_t count, longest_key, bytes_written;
    tamis_buf key;
    merging_cursor merge;
} external_sort;

/* `place` stands for the entry's keyspace, and sorts before its key. Entries of one key come with
 * rising sequences. It spills if the memtable then has `capacity` bytes. */
tamis_status external_sort_add(external_sort *sort, uint16_t place, kv_entry entry,
                               size_t capacity);

/* These walk the result, and return TAMIS_NOT_FOUND at its end. Nothing may be added afterwards. */
tamis_status external_sort_first(external_sort *sort);
tamis_status external_sort_next(external_sort *sort);

static inline uint16_t external_sort_place(const external_sort *sort) {
    const uint8_t *bytes = merging_entry(&sort->merge)->key.data;
    return (uint16_t)(bytes[0] << 8 | bytes[1]);
}

static inline kv_entry external_sort_entry(const external_sort *sort) {
    kv_entry entry = *merging_entry(&sort->merge);
    entry.key = slice_after(entry.key, sizeof(uint16_t));
    return entry;
}

/* Removes the spills. */
void external_sort_free(external_sort *sort);

#endif
