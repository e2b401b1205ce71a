/* From the caller's hashes to the well-mixed ones that filters work with. */
#ifndef TAMIS_FILTERS_HASHES_H
#define TAMIS_FILTERS_HASHES_H

#include "base/hash.h"

/* Odd numbers with no pattern: the fractions of the golden ratio and of the root of 3. */
#define MIX_FIRST 0x9e3779b97f4a7c15u
#define MIX_SECOND 0xbb67ae8584caa73bu

typedef struct {
    uint64_t low, high;
} product;

static inline product multiply(uint64_t a, uint64_t b) {
    __extension__ unsigned __int128 both = (unsigned __int128)a * b;
    return (product){(uint64_t)both, (uint64_t)(both >> 64)};
}

static inline uint64_t rotate_left(uint64_t value, unsigned bits) {
    return value << bits | value >> (64 - bits);
}

/* Two rounds of multiplying and folding: half the instructions of mix64, and enough to make
 * counters look random. Two hashes may mix to one value, which then acts as a repeat. */
static inline uint64_t filter_mix(uint64_t hash, uint64_t seed) {
    product first = multiply(hash ^ seed, MIX_FIRST);
    product second = multiply(first.low ^ first.high, MIX_SECOND);
    return second.low ^ second.high;
}

/* Mixed hashes. Zero it once, fill it any number of times, and end with hash_list_free. */
typedef struct hash_list {
    uint64_t *hashes;
    size_t count, capacity;
} hash_list;

/* Fills `list` with the mixed hashes, in order of their top few bits only. */
tamis_status hash_list_group(hash_list *list, const uint64_t *hashes, size_t count, uint64_t seed);

/* Fills `list` with the mixed hashes in ascending order, each once. */
tamis_status hash_list_sort(hash_list *list, const uint64_t *hashes, size_t count, uint64_t seed);

void hash_list_free(hash_list *list);

#endif
