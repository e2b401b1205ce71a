/* Sorts any amount of entries in bounded memory, for a bulk load.
 *
 * Entries gather in a memtable, which is spilled to a temporary run file when it is full. At the
 * end the memtable and all spills are merged. Of the entries of one key, the last that was added
 * wins.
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
    uint64_t count;              /* of the entries so far, and so the sequence of the last */
    uint64_t longest_key, bytes_written;
    merging_cursor merge;
} external_sort;

/* Spills if the memtable then has `capacity` bytes. */
tamis_status external_sort_add(external_sort *sort, kv_entry entry, size_t capacity);

/* These walk the result, and return TAMIS_NOT_FOUND at its end. Nothing may be added afterwards.
 * The entry is that of `merge`. */
tamis_status external_sort_first(external_sort *sort);
tamis_status external_sort_next(external_sort *sort);

/* Removes the spills. */
void external_sort_free(external_sort *sort);

#endif
