/* A sorted, unchanging list of keys that is quick to search.
 *
 * What all keys share is kept once. A search compares the eight bytes after it as one number, the
 * head, and looks at the rest of a key only to break a tie.
 *
 * The guide cuts the range of the heads into equal slots, and tells where each slot's keys start.
 * For keys that are spread evenly, as hashes are, that leaves a window of a few. Where keys crowd
 * into a slot, a binary search follows, first over the summary.
 */
#ifndef TAMIS_SSTABLE_SPARSE_INDEX_H
#define TAMIS_SSTABLE_SPARSE_INDEX_H

#include "base/hash.h"
#include "base/slice.h"

enum { FENCE_WINDOW = 4 };

typedef struct {
    tamis_slice prefix;
    uint64_t first_head, last_head, slot_scale;
    uint32_t *guide; /* one more than there are slots */
    uint64_t *heads; /* and then a window of UINT64_MAX */
    size_t count;
    uint64_t *summary; /* the last head of each full group, small enough to stay in cache */
    uint32_t *ends;    /* of each key's suffix in `suffixes` */
    uint8_t *suffixes;
    size_t memory;
} fence_list;

/* The keys are `prefix` followed by each of `suffixes`, which ascend. All are copied. */
tamis_status fences_build(fence_list *fences, tamis_slice prefix, const tamis_slice *suffixes,
                          size_t count);
void fences_free(fence_list *fences);

static inline const uint32_t *fences_slot(const fence_list *fences, uint64_t head) {
    head = min_u64(max_u64(head, fences->first_head), fences->last_head);
    return &fences->guide[scale_to(head - fences->first_head, fences->slot_scale)];
}

/* `key` lies between the keys at `index` and before it. This is how far along, from 0 to 1. */
static inline double fences_share_before(const fence_list *fences, size_t index, tamis_slice key) {
    uint64_t low = index ? fences->heads[index - 1] : 0, span = fences->heads[index] - low;
    uint64_t distance = min_u64(slice_head(key, fences->prefix.size) - low, span);
    return (double)distance / ((double)span + 1);
}

/* A search whose result is in [low, high], but for a tie. */
typedef struct {
    size_t low, high;
    uint64_t head;
} fence_search;

/* For the functions below: the steps that evenly spread keys do not need. */
fence_search fences_narrow_crowd(const fence_list *fences, fence_search search);
size_t fences_break_tie(const fence_list *fences, tamis_slice key, size_t first);

/* The two halves of fences_find, for a caller with memory of its own to fetch between them. Such a
 * caller may know that the result is in [low, high]. */
static inline fence_search fences_narrow(const fence_list *fences, tamis_slice key, size_t low,
                                         size_t high) {
    if (fences->prefix.size > 0) {
        tamis_slice start = {key.data, min_u64(key.size, fences->prefix.size)};
        int order = slice_compare(start, fences->prefix);
        if (order != 0)
            return order < 0 ? (fence_search){0, 0, 0}
                             : (fence_search){fences->count, fences->count, UINT64_MAX};
    }
    uint64_t head = slice_head(key, fences->prefix.size);
    const uint32_t *slot = fences_slot(fences, head);
    if (slot[1] - slot[0] <= FENCE_WINDOW)
        return (fence_search){slot[0], slot[1], head};
    low = min_u64(max_u64(low, slot[0]), slot[1]);
    high = max_u64(min_u64(high, slot[1]), low);
    return fences_narrow_crowd(fences, (fence_search){low, high, head});
}

static inline size_t fences_conclude(const fence_list *fences, tamis_slice key,
                                     fence_search search) {
    const uint64_t *window = &fences->heads[search.low];
    size_t index = search.low;
    if (search.high - search.low <= FENCE_WINDOW)
        for (size_t i = 0; i < FENCE_WINDOW; i++)
            index += window[i] < search.head;
    else
        index = lower_bound_u64(fences->heads, search.low, search.high, search.head);
    return fences->heads[index] == search.head ? fences_break_tie(fences, key, index) : index;
}

/* The first index whose key is not below `key`, or the count. */
static inline size_t fences_find(const fence_list *fences, tamis_slice key) {
    return fences_conclude(fences, key, fences_narrow(fences, key, 0, fences->count));
}

#endif
