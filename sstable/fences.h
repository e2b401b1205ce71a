/* A sorted, unchanging list of keys that is quick to search.
 *
 * What all keys share is kept once. A search compares the eight bytes after it as one number, and
 * looks at the rest of a key only to break a tie.
 */
#ifndef TAMIS_SSTABLE_FENCES_H
#define TAMIS_SSTABLE_FENCES_H

#include "base/slice.h"

typedef struct {
    size_t count;
    uint64_t *heads;
    uint64_t *summary; /* the last head of each full group, small enough to stay in cache */
    uint32_t *ends;    /* of each key's suffix in `suffixes` */
    tamis_slice prefix;
    uint8_t *suffixes;
    size_t memory;
} fence_list;

/* The keys are `prefix` followed by each of `suffixes`, which ascend. All are copied. */
tamis_status fences_build(fence_list *fences, tamis_slice prefix, const tamis_slice *suffixes,
                          size_t count);
void fences_free(fence_list *fences);

/* The first index in [begin, end) whose key is not below `key`, or `end`. */
size_t fences_find(const fence_list *fences, tamis_slice key, size_t begin, size_t end);

#endif
