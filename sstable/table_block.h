/* Getting one block of a table, from the cache or the file, and looking a key up in it.
 *
 * A large block is one whose stored or decoded size passes the pool's large_block_size, usually
 * because of one value. It never enters the cache, and its values are held only once they are asked
 * for. So a false positive, a test for existence and the waiting inputs of a merge cost no memory.
 */
#ifndef TAMIS_SSTABLE_TABLE_BLOCK_H
#define TAMIS_SSTABLE_TABLE_BLOCK_H

#include "sstable/table.h"

typedef struct {
    uint64_t block_reads, bytes_read, cache_hits, cache_misses;
} read_counts;

static inline bool is_large_block(const sstable *table, size_t size) {
    return size > atomic_load_explicit(table->large_block_size, memory_order_relaxed);
}

/* Holds one block at a time, and keeps its buffers from one to the next. Zero it once. */
typedef struct {
    const sstable *table;
    block_place place;
    block_view view;
    cached_block *cached; /* if the view is into the cache */
    block_section values; /* if it is not */
    bool admit;           /* the cache wants this block */
    tamis_buf stored, decoded_keys, decoded_values;
} block_holder;

/* Names the block to hold, and returns true if the cache had it. Otherwise block_hold_stored or
 * block_hold_from_file follows. With `may_admit` false the block will not enter the cache. */
bool block_hold_cached(block_holder *holder, const sstable *table, block_place place,
                       bool may_admit, read_counts *counts);

/* Names the block to hold, without asking the cache. */
void block_hold_uncached(block_holder *holder, const sstable *table, block_place place);

/* Checks the block's stored bytes, which must stay in place, and decodes its keys. */
tamis_status block_hold_stored(block_holder *holder, const uint8_t *bytes);
tamis_status block_hold_from_file(block_holder *holder, read_counts *counts);

/* The same, but of a block of many KiB it reads only the keys, unchecked. That is for estimates
 * alone. */
tamis_status block_hold_keys_from_file(block_holder *holder, read_counts *counts);

/* Makes the first `size` bytes of view.values valid. That may move the keys as well. */
tamis_status block_hold_values(block_holder *holder, size_t size);

/* Frees the buffers that a large block has left. */
void block_hold_shrink(block_holder *holder);

/* As block_find. If `value` is not NULL it gets that of a visible put, valid while the block is
 * held. */
tamis_status block_hold_find(block_holder *holder, tamis_slice key, uint64_t sequence,
                             block_match *match, tamis_slice *value);

/* Adds the file and the place of the held block to a failure's message. */
tamis_status block_hold_fail(const block_holder *holder, tamis_status status);

/* Lets go of the block, and of buffers that a huge one left. */
void block_hold_release(block_holder *holder);
void block_holder_free(block_holder *holder);

#endif
