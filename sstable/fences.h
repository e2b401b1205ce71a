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

/* A search that has come down to the few keys in [low, high), but for a tie. */
typedef struct {
    size_t low, high, end;
    uint64_t head;
} fence_search;

/* The two halves of fences_find, for a caller with memory of its own to fetch between them. */
fence_search fences_narrow(const fence_list *fences, tamis_slice key, size_t begin, size_t end);
size_t fences_conclude(const fence_list *fences, tamis_slice key, const fence_search *search);

/* Starts fetching what fences_narrow will read. */
void fences_prefetch(const fence_list *fences, size_t begin, size_t end);

/* The first index in [begin, end) whose key is not below `key`, or `end`. */
static inline size_t fences_find(const fence_list *fences, tamis_slice key, size_t begin,
                                 size_t end) {
    fence_search search = fences_narrow(fences, key, begin, end);
    return fences_conclude(fences, key, &search);
}

#endif
