/* An open run file: its properties and index in memory, and its blocks on request.
 *
 * An open table never changes, except that its index may be paged out or loaded. Any number of
 * threads may read it. Failures name the file, the place and the cause.
 */
#ifndef TAMIS_SSTABLE_TABLE_H
#define TAMIS_SSTABLE_TABLE_H

#include "base/lock.h"
#include "base/memory.h"
#include "sstable/block_index.h"

/* A partition may have a filter of each. */
typedef enum { POINT_FILTERS, RANGE_FILTERS, FILTER_FAMILIES } filter_family;

typedef struct {
    pooled_file *source;
    block_cache *cache; /* may be NULL */
    const atomic_size_t *large_block_size;
    /* Whoever replaces it must keep the old one for the readers that have loaded it. Others take a
     * reference. */
    _Atomic(block_index *) index;
    file_header header;
    table_footer footer;
    uint64_t file_size, largest_block;
    table_properties properties; /* with whole sequence numbers */

    zstd_dictionary *dictionary; /* may be NULL */
    table_partition *partitions;
    filter_layout *range_layouts; /* for each partition, or NULL */
    uint8_t *keys;                /* what the properties and partitions point into */
    size_t memory;                /* without the index */
    pthread_mutex_t lock;         /* for `index` */
} sstable;

/* On failure `table` is left zeroed, and closing it does nothing. It must not move. */
tamis_status table_open(file_pool *pool, block_cache *cache, const char *name, bool pages_index,
                        sstable *table);
void table_close(sstable *table);

/* Reads and checks the stored index and properties. It needs only the table's source, header,
 * footer and size. */
tamis_status table_read_meta(const sstable *table, tamis_buf *scratch, tamis_slice *meta);

block_index *table_acquire_index(const sstable *table);

/* Reads the index anew, and hands the old one to the caller. */
tamis_status table_replace_index(sstable *table, bool is_paged, block_index **old);

static inline const char *table_path(const sstable *table) {
    return pooled_file_path(table->source);
}

static inline key_range table_range(const sstable *table) {
    return (key_range){.first = table->properties.smallest_key,
                       .last = table->properties.largest_key};
}

/* Tells this file from any other of the same name. */
static inline uint64_t table_fingerprint(const sstable *table) {
    return table->footer.meta_checksum ^ table->header.sequence;
}

static inline const filter_layout *table_layout(const sstable *table, filter_family family,
                                                size_t partition) {
    static const filter_layout none = {.kind = FILTER_NONE};
    if (family == POINT_FILTERS)
        return &table->partitions[partition].filter;
    return table->range_layouts ? &table->range_layouts[partition] : &none;
}

static inline uint64_t table_filter_offset(const sstable *table, filter_family family,
                                           size_t partition) {
    const table_partition *own = &table->partitions[partition];
    return own->filter_offset +
           (family == RANGE_FILTERS ? filter_stored_size(&own->filter, own->filter.columns) : 0);
}

/* The first partition that ends at `key` or later, or the number of partitions. */
size_t table_find_partition(const sstable *table, tamis_slice key);

/* Estimates the share of the file that lies in `range`, from 0 to 1. */
double table_share_in(const sstable *table, key_range range);

#endif
