/* The split-block Bloom filter, in Apache Parquet's layout and with its salts.
 *
 * The high half of the hash picks a block, and the low half one bit in each of its eight words.
 * With the seed 0 the hash is taken as it is, as Parquet takes it. Any other seed mixes it first.
 *
 *     cells  blocks      width  8
 *
 *     u32    eight words for each block
 */
#include "filters/bloom_family.h"
#include "filters/readers.h"

enum { BLOCK_WORDS = 8, BLOCK_SIZE = BLOCK_WORDS * sizeof(uint32_t), BIT_SHIFT = 27 };

static const uint32_t salts[BLOCK_WORDS] = {0x47b6137b, 0x44974d91, 0x8824ad5b, 0xa2b7289d,
                                            0x705495c7, 0x2df1424b, 0x9efc4947, 0x5c6bfb31};

static inline uint32_t bit_portable(uint32_t hash, unsigned word) {
    return 1u << (hash * salts[word] >> BIT_SHIFT);
}

#if defined(__x86_64__)

/* A block is one AVX2 vector, so AVX-512 has nothing to add. */
TARGET_AVX2 static inline __m256i bits_avx2(uint32_t hash) {
    __m256i draws = _mm256_mullo_epi32(_mm256_set1_epi32((int)hash),
                                       _mm256_loadu_si256((const __m256i *)salts));
    return _mm256_sllv_epi32(_mm256_set1_epi32(1), _mm256_srli_epi32(draws, BIT_SHIFT));
}

TARGET_AVX2 static inline bool block_has_vector(const uint32_t *block, uint32_t hash) {
    return _mm256_testc_si256(_mm256_load_si256((const __m256i *)block), bits_avx2(hash));
}

TARGET_AVX2 static inline void block_add_vector(uint32_t *block, uint32_t hash) {
    __m256i *words = (__m256i *)block;
    _mm256_store_si256(words, _mm256_or_si256(_mm256_load_si256(words), bits_avx2(hash)));
}

#elif defined(__aarch64__)

static inline uint32x4_t bits_neon(uint32_t hash, unsigned word) {
    uint32x4_t draws = vshrq_n_u32(vmulq_n_u32(vld1q_u32(salts + word), hash), BIT_SHIFT);
    return vshlq_u32(vdupq_n_u32(1), vreinterpretq_s32_u32(draws));
}

static inline bool block_has_vector(const uint32_t *block, uint32_t hash) {
    uint32x4_t low = vbicq_u32(bits_neon(hash, 0), vld1q_u32(block));
    uint32x4_t high = vbicq_u32(bits_neon(hash, 4), vld1q_u32(block + 4));
    return vmaxvq_u32(vorrq_u32(low, high)) == 0;
}

static inline void block_add_vector(uint32_t *block, uint32_t hash) {
    vst1q_u32(block, vorrq_u32(vld1q_u32(block), bits_neon(hash, 0)));
    vst1q_u32(block + 4, vorrq_u32(vld1q_u32(block + 4), bits_neon(hash, 4)));
}

#endif

KERNEL_INLINE bool block_has(const uint32_t *block, uint32_t hash, cpu_kernel kernel) {
#if defined(__x86_64__) || defined(__aarch64__)
    if (kernel != KERNEL_PORTABLE)
        return block_has_vector(block, hash);
#endif
    uint32_t missing = 0;
    for (unsigned word = 0; word < BLOCK_WORDS; word++)
        missing |= bit_portable(hash, word) & ~block[word];
    return missing == 0;
}

KERNEL_INLINE void block_add(uint32_t *block, uint32_t hash, cpu_kernel kernel) {
#if defined(__x86_64__) || defined(__aarch64__)
    if (kernel != KERNEL_PORTABLE) {
        block_add_vector(block, hash);
        return;
    }
#endif
    for (unsigned word = 0; word < BLOCK_WORDS; word++)
        block[word] |= bit_portable(hash, word);
}

static inline size_t first_word(uint64_t hash, uint64_t blocks) {
    return ((hash >> 32) * blocks >> 32) * BLOCK_WORDS;
}

KERNEL_INLINE bool probe(const tamis_filter *filter, uint64_t hash, unsigned variant,
                         cpu_kernel kernel) {
    (void)variant;
    const uint32_t *words = (const uint32_t *)(filter + 1);
    return block_has(words + first_word(hash, filter->cells), (uint32_t)hash, kernel);
}

KERNEL_INLINE void prefetch(const tamis_filter *filter, uint64_t hash, unsigned variant) {
    (void)variant;
    __builtin_prefetch((const uint32_t *)(filter + 1) + first_word(hash, filter->cells));
}

DEFINE_READERS(plain_readers, UNMIXED);
DEFINE_READERS(seeded_readers, 0);

static const filter_reader *readers(const tamis_filter *filter) {
    return filter->seed == 0 ? plain_readers : seeded_readers;
}

KERNEL_INLINE void add_keys(tamis_filter *filter, const uint64_t *hashes, size_t count,
                            cpu_kernel kernel) {
    const tamis_filter shape = *filter;
    unsigned variant = shape.seed == 0 ? UNMIXED : 0;
    uint32_t *words = (uint32_t *)(filter + 1);
    for (size_t i = 0; i < count; i++) {
        if (shape.is_large && i + PREFETCH_DISTANCE < count)
            prefetch(filter, mix_for(&shape, hashes[i + PREFETCH_DISTANCE], variant), variant);
        uint64_t hash = mix_for(&shape, hashes[i], variant);
        block_add(words + first_word(hash, shape.cells), (uint32_t)hash, kernel);
    }
}

DEFINE_PER_KERNEL(void, add_keys_with,
                  (tamis_filter * filter, const uint64_t *hashes, size_t count),
                  add_keys(filter, hashes, count, kernel));

static const block_model model = {
    .groups = BLOCK_WORDS, .sectors = 1, .sector_bits = 32, .hashes = 1};

static double predict(const tamis_filter *shape) {
    return block_fpr(model, shape->keys, shape->cells);
}

static bool measure(const tamis_filter *shape, filter_span *span) {
    _Static_assert(sizeof *shape % BLOCK_SIZE == 0, "blocks must be aligned");
    *span = span_after_header((uint64_t)shape->cells * BLOCK_SIZE, 0);
    return shape->cells > 0 && shape->width == BLOCK_WORDS;
}

static tamis_status plan(const filter_spec *spec, uint64_t keys, tamis_filter *shape) {
    bloom_range range = {.cell_bits = BLOCK_SIZE * 8, .place_bits = 1, .hashes = BLOCK_WORDS};
    return bloom_plan(spec, keys, range, shape);
}

static double coverage(const tamis_filter *shape) {
    return block_coverage(model) / shape->cells;
}

const filter_ops split_block_ops = {.plan = plan,
                                    .measure = measure,
                                    .build = bloom_build,
                                    .readers = readers,
                                    .predict = predict,
                                    .insert = bloom_insert,
                                    .merge = bloom_merge,
                                    .adders = add_keys_with,
                                    .coverage = coverage};
