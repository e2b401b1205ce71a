/* Making a kind's readers from the two halves of its query. */
#ifndef TAMIS_FILTERS_READERS_H
#define TAMIS_FILTERS_READERS_H

#include "filters/hashes.h"
#include "filters/kernels.h"

/* The including file defines these. `hash` has been mixed, and `variant` is a constant that tells
 * what is known about the filter's shape. Whatever only prefetches must be KERNEL_INLINE and called
 * by name: otherwise GCC finds that it has no effect, and drops the call. */
KERNEL_INLINE void prefetch(const tamis_filter *filter, uint64_t hash, unsigned variant);
KERNEL_INLINE bool probe(const tamis_filter *filter, uint64_t hash, unsigned variant,
                         cpu_kernel kernel);

/* The one bit of a variant that means the same to every kind: take the hash as it is. */
enum { UNMIXED = 1 << 16 };

KERNEL_INLINE uint64_t mix_for(const tamis_filter *filter, uint64_t hash, unsigned variant) {
    return variant & UNMIXED ? hash : filter_mix(hash, filter->seed);
}

KERNEL_INLINE size_t query_batch(const tamis_filter *restrict filter, const uint64_t *hashes,
                                 size_t count, bool *restrict answers, unsigned variant,
                                 cpu_kernel kernel) {
    enum { CHUNK = 64 };
    uint64_t mixed[CHUNK];
    size_t passed = 0;
    for (size_t first = 0; first < count; first += CHUNK) {
        size_t length = min_u64(count - first, CHUNK);
        for (size_t i = 0; i < length; i++) {
            mixed[i] = mix_for(filter, hashes[first + i], variant);
            if (filter->is_large)
                prefetch(filter, mixed[i], variant);
        }
        for (size_t i = 0; i < length; i++) {
            bool answer = probe(filter, mixed[i], variant, kernel);
            passed += answer;
            if (answers)
                answers[first + i] = answer;
        }
    }
    return passed;
}

#define READER_FUNCTIONS(id, target, name, variant)                                                \
    KERNEL_FUNCTION(id, target, bool, name##_one, (const tamis_filter *filter, uint64_t hash),     \
                    return probe(filter, mix_for(filter, hash, variant), variant, kernel))         \
    KERNEL_FUNCTION(                                                                               \
        id, target, size_t, name##_many,                                                           \
        (const tamis_filter *filter, const uint64_t *hashes, size_t count, bool *answers),         \
        return query_batch(filter, hashes, count, answers, variant, kernel))
#define READER_ENTRY(id, target, name) [id] = {name##_one_##id, name##_many_##id, name##_prefetch},

/* Defines `name`, an array of filter_reader indexed by kernel, for one variant. */
#define DEFINE_READERS(name, variant)                                                              \
    static void name##_prefetch(const tamis_filter *filter, uint64_t hash) {                       \
        prefetch(filter, mix_for(filter, hash, variant), variant);                                 \
    }                                                                                              \
    EACH_KERNEL(READER_FUNCTIONS, name, variant)                                                   \
    static const filter_reader name[KERNEL_COUNT] = {EACH_KERNEL(READER_ENTRY, name)}

#endif
