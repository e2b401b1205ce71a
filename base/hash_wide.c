/* The hashes that need XXH3's streaming and 128-bit forms. At -Og, GCC cannot inline what those
 * force inline, so they are kept apart from the hot ones in hash.c and compiled without forcing. */
#include "base/hash.h"

#define XXH_INLINE_ALL
#define XXH_NO_INLINE_HINTS 1
#include <xxhash.h>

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

void hash_128(tamis_slice key, uint64_t seed, uint8_t hash[TAMIS_KEY_HASH_SIZE]) {
    XXH128_canonical_t canonical;
    XXH128_canonicalFromHash(&canonical, XXH3_128bits_withSeed(key.data, key.size, seed));
    memcpy(hash, canonical.digest, TAMIS_KEY_HASH_SIZE);
}
