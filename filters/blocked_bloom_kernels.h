/* Testing a key's bits in a 512-bit block, for each kernel. */
#ifndef TAMIS_FILTERS_BLOCKED_BLOOM_KERNELS_H
#define TAMIS_FILTERS_BLOCKED_BLOOM_KERNELS_H

#include "filters/bloom_family.h"
#include "filters/kernels.h"

enum { LINE_BITS = 512, LINE_SHIFT = 32 - 9, MAX_GROUPS = 8 };

/* Draw number i is the top of the hash times salt i: first the bits, then each group's sector. They
 * are the fractions of the cube roots of the primes from 11 on, made odd. */
static const uint32_t block_salts[BLOCK_MAX_HASHES + MAX_GROUPS] = {
    0x3956c25b, 0x59f111f1, 0x923f82a5, 0xab1c5ed5, 0xd807aa99, 0x12835b01, 0x243185bf, 0x550c7dc3,
    0x72be5d75, 0x80deb1ff, 0x9bdc06a7, 0xc19bf175, 0xe49b69c1, 0xefbe4787, 0x0fc19dc7, 0x240ca1cd,
    0x2de92c6f, 0x4a7484ab, 0x5cb0a9dd, 0x76f988db, 0x983e5153, 0xa831c66d, 0xb00327c9, 0xbf597fc7};

/* Each of these tells whether the first `hashes` bits of `hash` are set in the aligned `line`. */

static inline bool line_has_portable(const uint32_t *line, uint32_t hash, unsigned hashes) {
    uint32_t all_set = 1;
    for (unsigned i = 0; i < hashes; i++) {
        uint32_t bit = hash * block_salts[i] >> LINE_SHIFT;
        all_set &= line[bit / 32] >> (bit % 32);
    }
    return all_set;
}

#if defined(__x86_64__)

/* Bit i tells whether draw `first + i` is set. */
TARGET_AVX2 static inline unsigned eight_draws_avx2(const uint32_t *line, uint32_t hash,
                                                    unsigned first) {
    __m256i draws = _mm256_mullo_epi32(_mm256_set1_epi32((int)hash),
                                       _mm256_loadu_si256((const __m256i *)(block_salts + first)));
    __m256i index = _mm256_srli_epi32(draws, LINE_SHIFT + 5);
    __m256 low = _mm256_permutevar8x32_ps(_mm256_load_ps((const float *)line), index);
    __m256 high = _mm256_permutevar8x32_ps(_mm256_load_ps((const float *)line + 8), index);
    __m256i words = _mm256_castps_si256(_mm256_blendv_ps(low, high, _mm256_castsi256_ps(draws)));
    __m256i bits = _mm256_srli_epi32(_mm256_slli_epi32(draws, 4), 27);
    __m256i found = _mm256_slli_epi32(_mm256_srlv_epi32(words, bits), 31);
    return (unsigned)_mm256_movemask_ps(_mm256_castsi256_ps(found));
}

TARGET_AVX2 static inline bool line_has_avx2(const uint32_t *line, uint32_t hash, unsigned hashes) {
    unsigned found = eight_draws_avx2(line, hash, 0);
    if (hashes > 8)
        found |= eight_draws_avx2(line, hash, 8) << 8;
    return (~found & ((1u << hashes) - 1)) == 0;
}

TARGET_AVX512 static inline bool line_has_avx512(const uint32_t *line, uint32_t hash,
                                                 unsigned hashes) {
    __m512i draws =
        _mm512_mullo_epi32(_mm512_set1_epi32((int)hash), _mm512_loadu_si512(block_salts));
    __m512i bits = _mm512_srli_epi32(draws, LINE_SHIFT);
    __m512i words = _mm512_permutexvar_epi32(_mm512_srli_epi32(bits, 5), _mm512_load_si512(line));
    /* A rotation takes its count modulo 32. */
    unsigned found = _mm512_test_epi32_mask(_mm512_rorv_epi32(words, bits), _mm512_set1_epi32(1));
    return (~found & ((1u << hashes) - 1)) == 0;
}

#elif defined(__aarch64__)

/* The top 16 bits of eight draws. */
static inline uint16x8_t eight_draws_neon(uint32_t hash, unsigned first) {
    uint32x4_t low = vmulq_n_u32(vld1q_u32(block_salts + first), hash);
    uint32x4_t high = vmulq_n_u32(vld1q_u32(block_salts + first + 4), hash);
    return vuzp2q_u16(vreinterpretq_u16_u32(low), vreinterpretq_u16_u32(high));
}

static inline bool line_has_neon(const uint32_t *line, uint32_t hash, unsigned hashes) {
    const uint8x16_t lanes = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    uint16x8_t low = eight_draws_neon(hash, 0), high = eight_draws_neon(hash, 8);
    uint8x16_t index = vshrq_n_u8(vshrn_high_n_u16(vshrn_n_u16(low, 8), high, 8), 2);
    uint8x16_t bit = vandq_u8(vshrn_high_n_u16(vshrn_n_u16(low, 7), high, 7), vdupq_n_u8(7));
    uint8x16_t bytes = vqtbl4q_u8(vld1q_u8_x4((const uint8_t *)line), index);
    uint8x16_t missing = vbicq_u8(vshlq_u8(vdupq_n_u8(1), vreinterpretq_s8_u8(bit)), bytes);
    return vmaxvq_u8(vandq_u8(missing, vcltq_u8(lanes, vdupq_n_u8((uint8_t)hashes)))) == 0;
}

#endif

KERNEL_INLINE bool line_has(const uint32_t *line, uint32_t hash, unsigned hashes,
                            cpu_kernel kernel) {
    switch (kernel) {
#if defined(__x86_64__)
    case KERNEL_AVX2:
        return line_has_avx2(line, hash, hashes);
    case KERNEL_AVX512:
        return line_has_avx512(line, hash, hashes);
#elif defined(__aarch64__)
    case KERNEL_NEON:
        return line_has_neon(line, hash, hashes);
#endif
    default:
        return line_has_portable(line, hash, hashes);
    }
}

#endif
