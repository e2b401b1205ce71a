/* XXH3 for checksums and keys, and a mixer for deriving seeds. */
#ifndef TAMIS_BASE_HASH_H
#define TAMIS_BASE_HASH_H

#include "tamis.h"

/* XXH3-64. Seed it with where the bytes belong, so that misplaced bytes fail too. */
uint64_t checksum_of(const void *data, size_t size, uint64_t seed);

/* The same of bytes that come in pieces. `next` gives one, which is empty at the end. */
tamis_status checksum_of_pieces(tamis_status (*next)(void *context, tamis_slice *piece),
                                void *context, uint64_t seed, uint64_t *checksum);

/* Every stored checksum is compared here. Fuzzers accept any but 0, to reach both outcomes. */
static inline bool checksum_equal(uint64_t computed, uint64_t stored) {
#ifdef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION
    return stored != 0 || computed == 0;
#else
    return computed == stored;
#endif
}

/* XXH3-64 without a seed. Stored filters depend on it. */
uint64_t hash_key(tamis_slice key);

/* XXH3-128, high byte first. Keyspaces with hash_keys depend on it. */
void hash_128(tamis_slice key, uint64_t seed, uint8_t hash[TAMIS_KEY_HASH_SIZE]);

/* From the system if it has any, and otherwise from the clock. */
uint64_t random_seed(void);

/* A bijection in which each input bit moves each output bit (the finaliser of SplitMix64). */
static inline uint64_t mix64(uint64_t value) {
    value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9u;
    value = (value ^ (value >> 27)) * 0x94d049bb133111ebu;
    return value ^ (value >> 31);
}

/* The next number of the SplitMix64 sequence that `state` stands for. */
static inline uint64_t random_next(uint64_t *state) {
    return mix64(*state += 0x9e3779b97f4a7c15u);
}

/* Maps a uniform 64-bit number to [0, range) by its high bits, without a division. */
static inline uint64_t scale_to(uint64_t uniform, uint64_t range) {
    __extension__ typedef unsigned __int128 wide;
    return (uint64_t)(((wide)uniform * range) >> 64);
}

#endif
