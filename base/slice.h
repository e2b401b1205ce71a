/* Comparing borrowed bytes, and small arithmetic that every layer needs. */
#ifndef TAMIS_BASE_SLICE_H
#define TAMIS_BASE_SLICE_H

#include "tamis.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

static inline uint64_t min_u64(uint64_t a, uint64_t b) {
    return a < b ? a : b;
}

static inline uint64_t max_u64(uint64_t a, uint64_t b) {
    return a > b ? a : b;
}

static inline int compare_u64(uint64_t a, uint64_t b) {
    return (a > b) - (a < b);
}

/* For qsort, over arrays of uint64_t. */
static inline int ascending_u64(const void *a, const void *b) {
    return compare_u64(*(const uint64_t *)a, *(const uint64_t *)b);
}

static inline uint64_t round_up(uint64_t value, uint64_t unit) {
    return (value + unit - 1) / unit * unit;
}

/* Binary search: the first `index` in [begin, end) for which `condition` is true, or `end`. The
 * condition must be false up to some index, and true from there on. */
#define FIRST_WHERE(index, begin, end, condition)                                                  \
    __extension__({                                                                                \
        size_t search_low = (begin);                                                               \
        for (size_t search_high = (end); search_low < search_high;) {                              \
            size_t(index) = search_low + (search_high - search_low) / 2;                           \
            if (condition)                                                                         \
                search_high = (index);                                                             \
            else                                                                                   \
                search_low = (index) + 1;                                                          \
        }                                                                                          \
        search_low;                                                                                \
    })

/* The first index in [begin, end) whose value is not below `wanted`, or `end`. It does not branch
 * on the values, which a random search would mispredict half of the time. */
static inline size_t lower_bound_u64(const uint64_t *values, size_t begin, size_t end,
                                     uint64_t wanted) {
    if (begin == end)
        return begin;
    for (size_t left = end - begin; left > 1; left -= left / 2)
        begin += values[begin + left / 2 - 1] < wanted ? left / 2 : 0;
    return begin + (values[begin] < wanted);
}

static inline tamis_slice slice_of(const void *data, size_t size) {
    return (tamis_slice){data, size};
}

static inline const uint8_t *slice_bytes(tamis_slice slice) {
    return slice.data;
}

/* All but the first `skip` bytes, which is nothing if it has no more. */
static inline tamis_slice slice_after(tamis_slice slice, size_t skip) {
    return skip < slice.size ? slice_of(slice_bytes(slice) + skip, slice.size - skip)
                             : slice_of(NULL, 0);
}

/* Unlike memcpy, it takes NULL when there is nothing to copy. */
static inline void slice_copy(void *to, tamis_slice from) {
    if (from.size > 0)
        memcpy(to, from.data, from.size);
}

static inline int slice_compare(tamis_slice a, tamis_slice b) {
    size_t common = min_u64(a.size, b.size);
    int order = common ? memcmp(a.data, b.data, common) : 0;
    return order ? order : (a.size > b.size) - (a.size < b.size);
}

static inline bool slice_starts_with(tamis_slice slice, tamis_slice prefix) {
    return slice.size >= prefix.size &&
           (prefix.size == 0 || memcmp(slice.data, prefix.data, prefix.size) == 0);
}

static inline bool slice_equal(tamis_slice a, tamis_slice b) {
    return a.size == b.size && slice_starts_with(a, b);
}

static inline bool slice_is_zero(tamis_slice slice) {
    return slice.size == 0 || (slice_bytes(slice)[0] == 0 &&
                               memcmp(slice.data, slice_bytes(slice) + 1, slice.size - 1) == 0);
}

static inline size_t slice_common_prefix(tamis_slice a, tamis_slice b) {
    size_t limit = min_u64(a.size, b.size), common = 0;
    for (uint64_t first, second; common + 8 <= limit; common += 8) {
        memcpy(&first, slice_bytes(a) + common, 8);
        memcpy(&second, slice_bytes(b) + common, 8);
        if (first != second)
            return common + (size_t)__builtin_ctzll(first ^ second) / 8;
    }
    while (common < limit && slice_bytes(a)[common] == slice_bytes(b)[common])
        common++;
    return common;
}

/* The eight bytes after the first `skip`, padded with zeros, as a number that sorts as they do.
 * Keys that share `skip` bytes and differ in their heads need no further comparison. */
static inline uint64_t slice_head(tamis_slice key, size_t skip) {
    uint64_t head = 0;
    if (key.size >= skip + 8) {
        memcpy(&head, slice_bytes(key) + skip, 8);
        return __builtin_bswap64(head);
    }
    for (size_t i = skip; i < key.size; i++)
        head |= (uint64_t)slice_bytes(key)[i] << (56 - 8 * (i - skip));
    return head;
}

/* How many 0xff bytes it starts with. One more of them makes a string that sorts after it. */
static inline size_t slice_leading_ff(tamis_slice bytes) {
    size_t size = 0;
    while (size < bytes.size && slice_bytes(bytes)[size] == UINT8_MAX)
        size++;
    return size;
}

/* Unlike slice_after, an empty result still points to its place. `start` is at most text.size. */
static inline tamis_slice slice_from(tamis_slice text, size_t start) {
    return slice_of(slice_bytes(text) + start, text.size - start);
}

#endif
