/* The index of a run file has an entry for each block:
 *
 *     varint  the block's stored size
 *     varint  bytes that its separator shares with the one before << 1 | whether a sequence follows
 *     sized   the rest of the separator
 *     varint  the sequence of the block's last entry, if the next block starts with the same key
 *
 * A separator is a key from the block's last up to the next block's first, and is the last if those
 * are the same. It shares all that it can, and the first shares with the file's smallest key.
 *
 * Format 1 has plain entries: the size, and the sized separator less what the file's smallest and
 * largest keys share.
 */
#ifndef TAMIS_SSTABLE_INDEX_FORMAT_H
#define TAMIS_SSTABLE_INDEX_FORMAT_H

#include "base/buffer.h"
#include "base/coding.h"

typedef enum { INDEX_PLAIN, INDEX_FRONT_CODED, INDEX_CODING_COUNT } index_coding;

typedef struct {
    uint64_t size, shared, sequence;
    tamis_slice rest;
} index_entry;

static inline index_entry index_entry_decode(decoder *in) {
    index_entry entry = {.size = decode_varint(in)};
    uint64_t tag = decode_varint(in);
    entry.shared = tag >> 1;
    entry.rest = decode_sized(in);
    entry.sequence = tag & 1 ? decode_varint(in) : 0;
    return entry;
}

/* Writes all of an entry but its size. */
void index_separator_encode(encoder *out, tamis_slice before, tamis_slice separator,
                            uint64_t sequence);

/* Reads untrusted entries of either coding, and puts their separators together. */
typedef struct {
    decoder in;
    index_coding coding;
    size_t prefix_size;  /* that plain separators leave out */
    tamis_buf separator; /* starts as the one before the first entry */
    index_entry entry;   /* as it would be front-coded */
} index_walk;

/* If `recoded` is not NULL, the entry is appended to it front-coded. A failure gives the cause
 * only. */
tamis_status index_walk_next(index_walk *walk, tamis_buf *recoded);

#endif
