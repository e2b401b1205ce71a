/* Testing a key's bits in a cache line, for each kernel. */
#ifndef TAMIS_FILTERS_BLOCKED_BLOOM_KERNELS_H
#define TAMIS_FILTERS_BLOCKED_BLOOM_KERNELS_H

#include "filters/bloom_family.h"
#include "filters/kernels.h"

enum { LINE_BITS = 512, LINE_SHIFT = 32 - 9, SECTOR_SHIFT = 32 - 3, MAX_GROUPS = 8 };

/* Draw number i is the top of the hash times salt i: first the bits, then each group's sector. They
 * are the fractions of the cube roots of the primes from 11 on, made odd. */
static const uint32_t block_salts[BLOCK_MAX_HASHES + MAX_GROUPS] = {
    0x3956c25b, 0x59f111f1, 0x923f82a5, 0xab1c5ed5, 0xd807aa99, 0x12835b01, 0x243185bf, 0x550c7dc3,
    0x72be5d75, 0x80deb1ff, 0x9bdc06a7, 0xc19bf175, 0xe49b69c1, 0xefbe4787, 0x0fc19dc7, 0x240ca1cd,
    0x2de92c6f, 0x4a7484ab, 0x5cb0a9dd, 0x76f988db, 0x983e5153, 0xa831c66d, 0xb00327c9, 0xbf597fc7};

/* A key's bits in its cache line. Bit number i is the top nine bits of
 *
 *     (hash * salt i) >> narrowing | the start of its register or sector
 *
 * With groups, bit i is in group i % groups, and so is sector i. */
typedef struct {
    uint32_t hash;
    unsigned hashes;
    unsigned narrowing; /* log2(512 / the bits in a block or sector) */
    unsigned groups;
    uint32_t register_start; /* shifted by LINE_SHIFT */
} line_key;

static inline uint32_t line_bit(line_key key, unsigned i) {
    uint32_t start = key.register_start;
    if (key.groups > 0) {
        uint32_t group = i & (key.groups - 1);
        uint32_t drawn = key.hash * block_salts[BLOCK_MAX_HASHES + group] >> SECTOR_SHIFT;
        start = ((drawn & -key.groups) | group) << SECTOR_SHIFT;
    }
    return (key.hash * block_salts[i] >> key.narrowing | start) >> LINE_SHIFT;
}

/* Each line_has tells whether all of the key's bits are set in the aligned `line`. */

static inline bool line_has_portable(const uint32_t *line, line_key key) {
    uint32_t all_set = 1;
    for (unsigned i = 0; i < key.hashes; i++)
        all_set &= line[line_bit(key, i) / 32] >> (line_bit(key, i) % 32);
    return all_set;
}

#if defined(__x86_64__)

TARGET_AVX2 static inline __m256i draws_avx2(uint32_t hash, unsigned first) {
    return _mm256_mullo_epi32(_mm256_set1_epi32((int)hash),
                              _mm256_loadu_si256((const __m256i *)(block_salts + first)));
}

/* For bits 0 to 7, and again for 8 to 15. */
TARGET_AVX2 static inline __m256i starts_avx2(line_key key) {
    if (key.groups == 0)
        return _mm256_set1_epi32((int)key.register_start);
    __m256i mask = _mm256_set1_epi32((int)key.groups - 1);
    __m256i group = _mm256_and_si256(_mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7), mask);
    __m256i drawn = _mm256_permutevar8x32_epi32(draws_avx2(key.hash, BLOCK_MAX_HASHES), group);
    __m256i sector = _mm256_andnot_si256(mask, _mm256_srli_epi32(drawn, SECTOR_SHIFT));
    return _mm256_slli_epi32(_mm256_or_si256(sector, group), SECTOR_SHIFT);
}

/* Bit i tells whether the key's bit `first + i` is set. */
TARGET_AVX2 static inline unsigned find_eight_avx2(const uint32_t *line, line_key key,
                                                   unsigned first) {
    __m256i places = draws_avx2(key.hash, first);
    if (key.narrowing > 0)
        places = _mm256_or_si256(_mm256_srli_epi32(places, (int)key.narrowing), starts_avx2(key));
    __m256i index = _mm256_srli_epi32(places, LINE_SHIFT + 5);
    __m256 low = _mm256_permutevar8x32_ps(_mm256_load_ps((const float *)line), index);
    __m256 high = _mm256_permutevar8x32_ps(_mm256_load_ps((const float *)line + 8), index);
    __m256i words = _mm256_castps_si256(_mm256_blendv_ps(low, high, _mm256_castsi256_ps(places)));
    __m256i bits = _mm256_srli_epi32(_mm256_slli_epi32(places, 4), 27);
    __m256i found = _mm256_slli_epi32(_mm256_srlv_epi32(words, bits), 31);
    return (unsigned)_mm256_movemask_ps(_mm256_castsi256_ps(found));
}

TARGET_AVX2 static inline bool line_has_avx2(const uint32_t *line, line_key key) {
    unsigned found = find_eight_avx2(line, key, 0);
    if (key.hashes > 8)
        found |= find_eight_avx2(line, key, 8) << 8;
    return (~found & ((1u << key.hashes) - 1)) == 0;
}

TARGET_AVX512 static inline bool line_has_avx512(const uint32_t *line, line_key key) {
    __m512i places =
        _mm512_mullo_epi32(_mm512_set1_epi32((int)key.hash), _mm512_loadu_si512(block_salts));
    if (key.narrowing > 0)
        places = _mm512_or_si512(_mm512_srl_epi32(places, _mm_cvtsi32_si128((int)key.narrowing)),
                                 _mm512_broadcast_i64x4(starts_avx2(key)));
    __m512i bits = _mm512_srli_epi32(places, LINE_SHIFT);
    __m512i words = _mm512_permutexvar_epi32(_mm512_srli_epi32(bits, 5), _mm512_load_si512(line));
    /* A rotation takes its count modulo 32. */
    unsigned found = _mm512_test_epi32_mask(_mm512_rorv_epi32(words, bits), _mm512_set1_epi32(1));
    return (~found & ((1u << key.hashes) - 1)) == 0;
}

#elif defined(__aarch64__)

/* The top 16 bits of eight draws. */
static inline uint16x8_t draws_neon(uint32_t hash, unsigned first) {
    uint32x4_t low = vmulq_n_u32(vld1q_u32(block_salts + first), hash);
    uint32x4_t high = vmulq_n_u32(vld1q_u32(block_salts + first + 4), hash);
    return vuzp2q_u16(vreinterpretq_u16_u32(low), vreinterpretq_u16_u32(high));
}

/* As numbers of bytes. */
static inline uint8x16_t starts_neon(line_key key, uint8x16_t lanes) {
    if (key.groups == 0)
        return vdupq_n_u8((uint8_t)(key.register_start >> (LINE_SHIFT + 3)));
    uint8x16_t mask = vdupq_n_u8((uint8_t)(key.groups - 1)), group = vandq_u8(lanes, mask);
    uint8x8_t drawn = vshr_n_u8(vshrn_n_u16(draws_neon(key.hash, BLOCK_MAX_HASHES), 8), 5);
    return vshlq_n_u8(vbslq_u8(mask, group, vqtbl1q_u8(vcombine_u8(drawn, drawn), group)), 3);
}

static inline bool line_has_neon(const uint32_t *line, line_key key) {
    const uint8x16_t lanes = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    int16x8_t to_bit = vdupq_n_s16((int16_t)(16 - LINE_SHIFT - (int)key.narrowing));
    uint16x8_t low = vshlq_u16(draws_neon(key.hash, 0), to_bit);
    uint16x8_t high = vshlq_u16(draws_neon(key.hash, 8), to_bit);
    uint8x16_t index =
        vorrq_u8(vshrn_high_n_u16(vshrn_n_u16(low, 3), high, 3), starts_neon(key, lanes));
    uint8x16_t bit = vandq_u8(vmovn_high_u16(vmovn_u16(low), high), vdupq_n_u8(7));
    uint8x16_t bytes = vqtbl4q_u8(vld1q_u8_x4((const uint8_t *)line), index);
    uint8x16_t missing = vbicq_u8(vshlq_u8(vdupq_n_u8(1), vreinterpretq_s8_u8(bit)), bytes);
    return vmaxvq_u8(vandq_u8(missing, vcltq_u8(lanes, vdupq_n_u8((uint8_t)key.hashes)))) == 0;
}

#endif

KERNEL_INLINE bool line_has(const uint32_t *line, line_key key, cpu_kernel kernel) {
    switch (kernel) {
#if defined(__x86_64__)
    case KERNEL_AVX2:
        return line_has_avx2(line, key);
    case KERNEL_AVX512:
        return line_has_avx512(line, key);
#elif defined(__aarch64__)
    case KERNEL_NEON:
        return line_has_neon(line, key);
#endif
    default:
        return line_has_portable(line, key);
    }
}

#endif
