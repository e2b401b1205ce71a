/* An open run file: its properties and index in memory, and its blocks on request.
 *
 * A table never changes once it is open, so any number of threads may read it. Failures name the
 * file, the place and the cause.
 */
#ifndef TAMIS_SSTABLE_TABLE_H
#define TAMIS_SSTABLE_TABLE_H

#include "base/memory.h"
#include "sstable/block_cache.h"
#include "sstable/file_pool.h"
#include "sstable/sparse_index.h"
#include "sstable/table_format.h"

typedef struct {
    pooled_file *source;
    block_cache *cache; /* may be NULL */
    block_mark *marks;  /* one for each block */

    file_header header;
    table_footer footer;
    uint64_t file_size;
    table_properties properties; /* with whole sequence numbers */

    sparse_index block_index;
    uint64_t *block_offsets; /* one more than there are blocks */
    table_partition *partitions;
    uint8_t *keys; /* what the properties and partitions point into */
    size_t memory;
} sstable;

/* On failure `table` is left zeroed, and closing it does nothing. */
tamis_status table_open(file_pool *pool, block_cache *cache, const char *name, sstable *table);
void table_close(sstable *table);

static inline const char *table_path(const sstable *table) {
    return pooled_file_path(table->source);
}

static inline key_range table_range(const sstable *table) {
    return (key_range){table->properties.smallest_key, table->properties.largest_key, false};
}

/* Tells this file from any other of the same name. */
static inline uint64_t table_fingerprint(const sstable *table) {
    return table->footer.meta_checksum ^ table->header.sequence;
}

/* The only block that can hold `key`, or the number of blocks if `key` is past them all. */
static inline size_t table_find_block(const sstable *table, tamis_slice key) {
    return sparse_index_find(&table->block_index, key);
}

/* The same, for a key that is known to belong to the blocks from `first` to `last`. What the
 * block's reading needs next is fetched while the search is still waiting for memory. */
static inline size_t table_find_block_in(const sstable *table, size_t first, size_t last,
                                         tamis_slice key) {
    index_search search = sparse_index_narrow(&table->block_index, key, first, last);
    mem_prefetch(&table->block_offsets[search.low],
                 (search.high - search.low + 1) * sizeof(uint64_t));
    __builtin_prefetch(&table->marks[search.low]);
    return min_u64(max_u64(sparse_index_conclude(&table->block_index, key, search), first), last);
}

/* Starts fetching all that the search above will read, if the key's block is near `guess`. Among
 * evenly spread keys, a guess from the bounds of a partition is seldom off by more than six. */
__attribute__((always_inline)) static inline void
table_prefetch_index(const sstable *table, tamis_slice key, size_t guess) {
    enum { REACH = 6, SIZE = (2 * REACH + INDEX_WINDOW) * sizeof(uint64_t) };
    const sparse_index *sparse = &table->block_index;
    if (guess < REACH || guess + REACH + INDEX_WINDOW > sparse->count)
        return;
    __builtin_prefetch(sparse_index_slot(sparse, slice_head(key, sparse->prefix.size)));
    mem_prefetch(&sparse->heads[guess - REACH], SIZE);
    mem_prefetch(&table->block_offsets[guess - REACH], SIZE);
    __builtin_prefetch(&table->marks[guess]);
}

/* The first partition that ends at `key` or later, or the number of partitions. */
size_t table_find_partition(const sstable *table, tamis_slice key);

/* Estimates the share of the file that lies in `range`, from 0 to 1. */
double table_share_in(const sstable *table, key_range range);

static inline size_t table_block_size(const sstable *table, size_t block) {
    return table->block_offsets[block + 1] - table->block_offsets[block];
}

#endif
