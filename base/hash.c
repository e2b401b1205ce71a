#include "base/hash.h"

#include <sys/random.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/cpu.h"
#include "base/hash_kernels.h"
#include "base/thread.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

_Static_assert(XXH_VERSION_NUMBER >= 800, "XXH3 is stable from xxHash 0.8.0");

uint64_t checksum_portable(const void *data, size_t size, uint64_t seed) {
    return XXH3_64bits_withSeed(data, size, seed);
}

uint64_t checksum_of(const void *data, size_t size, uint64_t seed) {
#if defined(__x86_64__)
    enum { VECTORS_FROM = 241 }; /* XXH3 uses none for less */
    if (size >= VECTORS_FROM && cpu_kernel_in_use() != KERNEL_PORTABLE)
        return checksum_avx2(data, size, seed);
#endif
    return checksum_portable(data, size, seed);
}

uint64_t hash_key(tamis_slice key) {
    return XXH3_64bits(key.data, key.size);
}

uint64_t random_seed(void) {
    HOLD_CANCELLATION;
    uint64_t seed;
    return getentropy(&seed, sizeof seed) == 0 ? seed : mix64(clock_nanos()) ^ (uint64_t)getpid();
}
