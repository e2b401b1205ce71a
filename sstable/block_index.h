/* Finds the blocks of a table, by key or by offset. It never changes once it is made.
 *
 * The entries (index_format.h) are cut into groups. A search finds the group by its last separator,
 * and walks its entries. Those are kept in memory as they are stored, unless the index is paged.
 * Then the groups are larger, each is read when it is needed, and the table's blocks are not
 * cached.
 */
#ifndef TAMIS_SSTABLE_BLOCK_INDEX_H
#define TAMIS_SSTABLE_BLOCK_INDEX_H

#include "base/memory.h"
#include "base/retired.h"
#include "sstable/block_cache.h"
#include "sstable/file_pool.h"
#include "sstable/index_format.h"
#include "sstable/sparse_index.h"
#include "sstable/table_format.h"

/* The stored index that one is made from. What it points to must last while the index is searched.
 */
typedef struct {
    pooled_file *file;
    block_cache *cache; /* may be NULL */
    const table_footer *footer;
    const table_properties *properties;
} index_source;

typedef struct {
    uint64_t offset; /* of its first block */
    uint32_t first_block;
    uint32_t position; /* of its first entry */
} index_group;

typedef struct {
    retired_link retired;
    sparse_index ends;   /* the last separator of each group */
    index_group *groups; /* one more than there are */
    uint64_t *sequences; /* of each group's last entry; NULL if no entry has one */
    uint8_t *entries;    /* NULL if it is paged, and so are the marks */
    block_mark *marks;   /* one for each block */
    uint64_t *checksums; /* of each group, if it is paged */
    index_source source;
    uint64_t largest_block;
    size_t own_size, memory;
    size_t paged_memory, unpaged_memory; /* about what it takes when it is asked to be either */
    _Alignas(CACHE_LINE_SIZE) atomic_uint references;
} block_index;

typedef struct {
    const block_index *index;
    size_t number;
    uint64_t offset, size;
    uint64_t sequence; /* as in its index entry, or 0 */
    size_t group, next_entry;
} block_place;

/* The entries of one group of a paged index, as they were read. Zero it once. */
typedef struct {
    const index_group *group; /* NULL makes it forget them */
    tamis_slice entries;
    tamis_buf stored, recoded;
    uint64_t bytes_read; /* for the owner to collect */
} index_page;

/* Takes the entries off `in`. A small index is never paged, and one of long keys that do not
 * compress always is. A failure gives the cause only. */
tamis_status block_index_new(index_source source, decoder *in, bool is_paged, block_index **made);
void block_index_release(block_index *index);

/* The only block that can hold the newest version of `key` up to `sequence`. TAMIS_NOT_FOUND if
 * `key` is past them all. */
tamis_status block_index_find(const block_index *index, tamis_slice key, uint64_t sequence,
                              index_page *page, block_place *place);

/* The block that has the byte at `offset`, or TAMIS_NOT_FOUND. `place` is zeroed or from an earlier
 * call with the same page, and the block after that one is the quickest to find. */
tamis_status block_index_at(const block_index *index, uint64_t offset, index_page *page,
                            block_place *place);

/* About how many blocks come before `key`, without reading. */
double block_index_estimate(const block_index *index, tamis_slice key);

/* Starts fetching all that a search will read, if the key's block is near `guess`. Among evenly
 * spread keys, a guess from the bounds of a partition is seldom off by more than a few. */
void block_index_prefetch(const block_index *index, tamis_slice key, size_t guess);

void index_page_free(index_page *page);

#endif
