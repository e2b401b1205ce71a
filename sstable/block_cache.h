/* Decoded blocks kept in memory, within a limit. Safe from many threads.
 *
 * Once the cache is full, a block gets in only when it is asked for twice in a short time. Reads
 * that do not repeat, such as scans, then cost no copy and push nothing out.
 */
#ifndef TAMIS_SSTABLE_BLOCK_CACHE_H
#define TAMIS_SSTABLE_BLOCK_CACHE_H

#include <stdatomic.h>

#include "sstable/block_reader.h"

typedef struct block_cache block_cache;

/* Whoever owns blocks keeps one mark for each, zero at first, and the mark's address is the block's
 * name in the cache. It tells whether the block is cached, or when it was last refused, so a block
 * that is not cached costs no lock and no search. */
typedef atomic_uchar block_mark;

typedef struct {
    atomic_uint references;
    bool was_used; /* since eviction last passed; under its shard's lock */
    size_t memory;
    block_view view;
    uint8_t bytes[];
} cached_block;

/* A block with one reference and room for `size` bytes, or NULL. */
cached_block *cached_block_new(size_t size);
void cached_block_release(cached_block *block);

tamis_status block_cache_new(size_t capacity, block_cache **cache);
void block_cache_free(block_cache *cache);
void block_cache_resize(block_cache *cache, size_t capacity);
bool block_cache_is_on(const block_cache *cache);
size_t block_cache_memory(const block_cache *cache);

/* Returns the block with a reference for the caller. Otherwise returns NULL and, if `admit` is not
 * NULL, tells whether the block is worth inserting. */
cached_block *block_cache_find(block_cache *cache, block_mark *mark, bool *admit);

/* Takes a reference of its own, if it keeps the block. */
void block_cache_insert(block_cache *cache, block_mark *mark, cached_block *block);

/* Call it before freeing marks. */
void block_cache_erase(block_cache *cache, block_mark *marks, size_t count);

#endif
