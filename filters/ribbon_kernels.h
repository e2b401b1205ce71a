/* The heart of a Ribbon query: eight columns of one band, for each kernel. */
#ifndef TAMIS_FILTERS_RIBBON_KERNELS_H
#define TAMIS_FILTERS_RIBBON_KERNELS_H

#include "filters/kernels.h"

enum { BAND_LANES = 8 };

/* Eight words from each of the three groups that a band touches, and the rows that it selects:
 * those of the first two groups in `near`, and of the third in `far`. */
typedef struct {
    const uint32_t *first, *second, *third;
    uint64_t near;
    uint32_t far;
} band;

/* Each of these returns, in bit i, the parity of the selected rows of lane i. */

static inline unsigned parities_portable(band rows) {
    unsigned result = 0;
    for (unsigned lane = 0; lane < BAND_LANES; lane++) {
        uint32_t selected = (rows.first[lane] & (uint32_t)rows.near) ^
                            (rows.second[lane] & (uint32_t)(rows.near >> 32)) ^
                            (rows.third[lane] & rows.far);
        result |= (unsigned)__builtin_parity(selected) << lane;
    }
    return result;
}

#if defined(__x86_64__)

/* They are defined out of the compiler's sight, which would build them anew for each query. */
extern const uint32_t ribbon_fold_constants[2 * BAND_LANES] __attribute__((visibility("hidden")));

TARGET_AVX2 static inline __m256i select_avx2(const uint32_t *words, __m256i mask) {
    return _mm256_and_si256(_mm256_loadu_si256((const __m256i *)words), mask);
}

TARGET_AVX2 static inline unsigned parities_avx2(band rows) {
    __m256i near = _mm256_set1_epi64x((long long)rows.near);
    __m256i bits = _mm256_xor_si256(select_avx2(rows.first, _mm256_shuffle_epi32(near, 0x00)),
                                    select_avx2(rows.second, _mm256_shuffle_epi32(near, 0x55)));
    bits = _mm256_xor_si256(bits, select_avx2(rows.third, _mm256_set1_epi32((int)rows.far)));
    /* Fold each nibble into its top bit. The product then adds those up in the lane's top bit. */
    bits = _mm256_xor_si256(bits, _mm256_slli_epi32(bits, 2));
    bits = _mm256_xor_si256(bits, _mm256_add_epi32(bits, bits));
    bits = _mm256_and_si256(bits, _mm256_load_si256((const __m256i *)ribbon_fold_constants));
    bits = _mm256_mullo_epi32(bits, _mm256_load_si256((const __m256i *)ribbon_fold_constants + 1));
    return (unsigned)_mm256_movemask_ps(_mm256_castsi256_ps(bits));
}

/* Half-width vectors: eight columns turn away 255 of 256 absent keys, and sixteen would reach into
 * more cache lines. */
TARGET_AVX512 static inline unsigned parities_avx512(band rows) {
    enum { A_XOR_B_AND_C = 0xf0 ^ (0xcc & 0xaa) };
    __m256i bits = select_avx2(rows.first, _mm256_set1_epi32((int)(uint32_t)rows.near));
    bits =
        _mm256_ternarylogic_epi32(bits, _mm256_set1_epi32((int)(uint32_t)(rows.near >> 32)),
                                  _mm256_loadu_si256((const __m256i *)rows.second), A_XOR_B_AND_C);
    bits =
        _mm256_ternarylogic_epi32(bits, _mm256_set1_epi32((int)rows.far),
                                  _mm256_loadu_si256((const __m256i *)rows.third), A_XOR_B_AND_C);
    return _mm256_test_epi32_mask(_mm256_popcnt_epi32(bits), _mm256_set1_epi32(1));
}

#elif defined(__aarch64__)

static inline uint8x16_t count_selected_neon(band rows, unsigned lane) {
    uint32x4_t first = vandq_u32(vld1q_u32(rows.first + lane), vdupq_n_u32((uint32_t)rows.near));
    uint32x4_t second =
        vandq_u32(vld1q_u32(rows.second + lane), vdupq_n_u32((uint32_t)(rows.near >> 32)));
    uint32x4_t third = vandq_u32(vld1q_u32(rows.third + lane), vdupq_n_u32(rows.far));
    return vcntq_u8(vreinterpretq_u8_u32(veorq_u32(veorq_u32(first, second), third)));
}

static inline unsigned parities_neon(band rows) {
    uint8x16_t halves = vpaddq_u8(count_selected_neon(rows, 0), count_selected_neon(rows, 4));
    uint64_t counts = vgetq_lane_u64(vreinterpretq_u64_u8(vpaddq_u8(halves, halves)), 0);
    /* The product gathers the low bit of each byte in the top byte. */
    return (unsigned)(((counts & 0x0101010101010101u) * 0x0102040810204080u) >> 56);
}

#endif

KERNEL_INLINE unsigned parities(band rows, cpu_kernel kernel) {
    switch (kernel) {
#if defined(__x86_64__)
    case KERNEL_AVX2:
        return parities_avx2(rows);
    case KERNEL_AVX512:
        return parities_avx512(rows);
#elif defined(__aarch64__)
    case KERNEL_NEON:
        return parities_neon(rows);
#endif
    default:
        return parities_portable(rows);
    }
}

#endif
