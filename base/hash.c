#include "base/hash.h"

#include <sys/random.h>
#include <unistd.h>

#include "base/cpu.h"
#include "base/hash_kernels.h"

#define XXH_INLINE_ALL
#include "base/clock.h"
#include "base/thread.h"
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

tamis_status checksum_of_pieces(tamis_status (*next)(void *context, tamis_slice *piece),
                                void *context, uint64_t seed, uint64_t *checksum) {
    XXH3_state_t state = {0};
    XXH3_64bits_reset_withSeed(&state, seed);
    tamis_slice piece;
    tamis_status status;
    while ((status = next(context, &piece)) == TAMIS_OK && piece.size > 0)
        XXH3_64bits_update(&state, piece.data, piece.size);
    *checksum = XXH3_64bits_digest(&state);
    return status;
}

uint64_t hash_key(tamis_slice key) {
    return XXH3_64bits(key.data, key.size);
}

void hash_128(tamis_slice key, uint64_t seed, uint8_t hash[TAMIS_KEY_HASH_SIZE]) {
    XXH128_canonical_t canonical;
    XXH128_canonicalFromHash(&canonical, XXH3_128bits_withSeed(key.data, key.size, seed));
    memcpy(hash, canonical.digest, TAMIS_KEY_HASH_SIZE);
}

uint64_t random_seed(void) {
    HOLD_CANCELLATION;
    uint64_t seed;
    return getentropy(&seed, sizeof seed) == 0 ? seed : mix64(clock_nanos()) ^ (uint64_t)getpid();
}
