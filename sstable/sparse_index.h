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

enum { INDEX_WINDOW = 4 };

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
} sparse_index;

/* The keys are `prefix` followed by each of `suffixes`, which ascend. All are copied. */
tamis_status sparse_index_build(sparse_index *sparse, tamis_slice prefix,
                                const tamis_slice *suffixes, size_t count);
void sparse_index_free(sparse_index *sparse);

static inline const uint32_t *sparse_index_slot(const sparse_index *sparse, uint64_t head) {
    head = min_u64(max_u64(head, sparse->first_head), sparse->last_head);
    return &sparse->guide[scale_to(head - sparse->first_head, sparse->slot_scale)];
}

/* `key` lies between the keys at `index` and before it. This is how far along, from 0 to 1. */
static inline double sparse_index_share_before(const sparse_index *sparse, size_t index,
                                               tamis_slice key) {
    uint64_t low = index ? sparse->heads[index - 1] : 0, span = sparse->heads[index] - low;
    uint64_t distance = min_u64(slice_head(key, sparse->prefix.size) - low, span);
    return (double)distance / ((double)span + 1);
}

/* A search whose result is in [low, high], but for a tie. */
typedef struct {
    size_t low, high;
    uint64_t head;
} index_search;

/* For the functions below: the steps that evenly spread keys do not need. */
index_search sparse_index_narrow_crowd(const sparse_index *sparse, index_search search);
size_t sparse_index_break_tie(const sparse_index *sparse, tamis_slice key, size_t first);

/* The two halves of sparse_index_find, for a caller with memory of its own to fetch between them.
 * Such a caller may know that the result is in [low, high]. */
static inline index_search sparse_index_narrow(const sparse_index *sparse, tamis_slice key,
                                               size_t low, size_t high) {
    if (sparse->prefix.size > 0) {
        tamis_slice start = {key.data, min_u64(key.size, sparse->prefix.size)};
        int order = slice_compare(start, sparse->prefix);
        if (order != 0)
            return order < 0 ? (index_search){0, 0, 0}
                             : (index_search){sparse->count, sparse->count, UINT64_MAX};
    }
    uint64_t head = slice_head(key, sparse->prefix.size);
    const uint32_t *slot = sparse_index_slot(sparse, head);
    if (slot[1] - slot[0] <= INDEX_WINDOW)
        return (index_search){slot[0], slot[1], head};
    low = min_u64(max_u64(low, slot[0]), slot[1]);
    high = max_u64(min_u64(high, slot[1]), low);
    return sparse_index_narrow_crowd(sparse, (index_search){low, high, head});
}

static inline size_t sparse_index_conclude(const sparse_index *sparse, tamis_slice key,
                                           index_search search) {
    const uint64_t *window = &sparse->heads[search.low];
    size_t index = search.low;
    if (search.high - search.low <= INDEX_WINDOW)
        for (size_t i = 0; i < INDEX_WINDOW; i++)
            index += window[i] < search.head;
    else
        index = lower_bound_u64(sparse->heads, search.low, search.high, search.head);
    return sparse->heads[index] == search.head ? sparse_index_break_tie(sparse, key, index) : index;
}

/* The first index whose key is not below `key`, or the count. */
static inline size_t sparse_index_find(const sparse_index *sparse, tamis_slice key) {
    return sparse_index_conclude(sparse, key, sparse_index_narrow(sparse, key, 0, sparse->count));
}

#endif
