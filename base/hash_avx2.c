/* xxHash chooses its vector code as it is compiled, so its AVX2 form has a file of its own. */
#include "base/hash_kernels.h"

#if defined(__x86_64__)

#include <immintrin.h>
#include <stdlib.h>

#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2"))), apply_to = function)
#else
#pragma GCC target("avx2")
#endif

#define XXH_INLINE_ALL
#define XXH_VECTOR 2 /* XXH_AVX2, which the header has yet to define */
#include <xxhash.h>

uint64_t checksum_avx2(const void *data, size_t size, uint64_t seed) {
    return XXH3_64bits_withSeed(data, size, seed);
}

#if defined(__clang__)
#pragma clang attribute pop
#endif

#endif
