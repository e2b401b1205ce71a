/* Walks the blocks of a run file, and goes on past damage.
 *
 * It follows the index if there is one. Otherwise each block tells its own length, and after damage
 * the next block is searched for: its checksum holds at no other offset, and in no other file.
 */
#ifndef TAMIS_REPAIR_BLOCK_WALK_H
#define TAMIS_REPAIR_BLOCK_WALK_H

#include "repair/findings.h"
#include "sstable/table.h"

typedef struct {
    const sstable *table; /* NULL if the file does not open */
    pooled_file *bytes;
    file_header header;
    uint64_t end;                /* of the blocks */
    bool end_is_known;           /* otherwise `end` is the file's */
    zstd_dictionary *dictionary; /* from the properties; may be NULL */
} block_source;

static inline block_source block_source_of(const sstable *table) {
    return (block_source){.table = table,
                          .bytes = table->source,
                          .header = table->header,
                          .end = table->footer.filters_offset,
                          .end_is_known = true,
                          .dictionary = table->dictionary};
}

/* Set `source`, and zero the rest. */
typedef struct {
    block_source source;
    size_t index; /* of the block, if there is a table */
    uint64_t offset, next_offset;
    size_t steps;
    block_place place; /* by the index */
    index_page page;

    /* Of the last sound block. */
    stored_block stored;
    block_cursor cursor; /* has its view */
    uint64_t entries, last_sequence;
    bool repeats_key; /* it starts with the key that the sound block before ended with */
    tamis_buf first_key, last_key;

    zstd_dictionary *dictionary; /* from the first block, if the source has none */
    tamis_buf window, keys, values, previous_key;
    const uint8_t *window_bytes;
    uint64_t window_offset, window_size;
} block_walk;

/* TAMIS_OK on a block whose entries all decode and follow those before, and TAMIS_NOT_FOUND at the
 * end. A failure is that of the stretch from `offset` to `next_offset`, and the walk can go on. */
tamis_status block_walk_next(block_walk *walk);

static inline file_place block_walk_place(const block_walk *walk) {
    return (file_place){
        .path = pooled_file_path(walk->source.bytes), .part = "block", .offset = walk->offset};
}

void block_walk_free(block_walk *walk);

/* Visits the entries of every sound block, and passes over those that are TAMIS_CORRUPT. */
tamis_status block_source_visit(block_source source, kv_visitor visit, void *context);

#endif
