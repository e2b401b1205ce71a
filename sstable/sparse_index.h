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

/* The key at `index`, less the prefix. */
static inline tamis_slice sparse_index_suffix(const sparse_index *sparse, size_t index) {
    size_t start = index ? sparse->ends[index - 1] : 0;
    return slice_of(sparse->suffixes + start, sparse->ends[index] - start);
}

/* How many bytes the key at `index` has in common with `key`, which starts with the prefix. The
 * heads tell, unless they agree up to a zero, which may be padding. */
static inline size_t sparse_index_shared(const sparse_index *sparse, size_t index,
                                         tamis_slice key) {
    size_t skip = sparse->prefix.size;
    uint64_t head = sparse->heads[index], difference = head ^ slice_head(key, skip);
    size_t same = difference ? (size_t)__builtin_clzll(difference) / 8 : 0;
    if (difference == 0 || (same > 0 && (uint8_t)(head >> (64 - 8 * same)) == 0))
        same = slice_common_prefix(sparse_index_suffix(sparse, index), slice_after(key, skip));
    return skip + same;
}

/* For sparse_index_find: the steps that evenly spread keys do not need. */
size_t sparse_index_search_crowd(const sparse_index *sparse, size_t low, size_t high,
                                 uint64_t head);
size_t sparse_index_break_tie(const sparse_index *sparse, tamis_slice key, size_t first);

/* The first index whose key is not below `key`, or the count. */
static inline size_t sparse_index_find(const sparse_index *sparse, tamis_slice key) {
    if (sparse->prefix.size > 0) {
        tamis_slice start = {key.data, min_u64(key.size, sparse->prefix.size)};
        int order = slice_compare(start, sparse->prefix);
        if (order != 0)
            return order < 0 ? 0 : sparse->count;
    }
    uint64_t head = slice_head(key, sparse->prefix.size);
    const uint32_t *slot = sparse_index_slot(sparse, head);
    size_t index = slot[0];
    if (slot[1] - slot[0] <= INDEX_WINDOW)
        for (size_t i = 0; i < INDEX_WINDOW; i++)
            index += sparse->heads[slot[0] + i] < head;
    else
        index = sparse_index_search_crowd(sparse, slot[0], slot[1], head);
    return sparse->heads[index] == head ? sparse_index_break_tie(sparse, key, index) : index;
}

#endif
