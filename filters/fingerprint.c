/* Single hashing (Carter, Floyd, Gill, Markowsky and Wegman, 1978), in Elias and Fano's coding.
 *
 * The filter is the sorted list of its keys' short hashes. Such a hash is a bucket and a remainder,
 * and only the remainder is written out: the bucket follows from its place in the list.
 *
 *     cells   buckets      width  bits in a remainder
 *
 *     u32     for each 128 buckets, the keys before them
 *     bits    for each bucket, a one for each of its keys and then a zero; padded to a byte
 *     packed  the remainders
 */
#include <math.h>

#include "filters/arithmetic.h"
#include "filters/packed.h"
#include "filters/readers.h"

enum { INDEX_BUCKETS = 128, WINDOW_BITS = 56 };

#define BITS_PER_BUCKET (1 + 32.0 / INDEX_BUCKETS)

/* Offsets from the header. The index comes first. */
typedef struct {
    uint64_t sizes, remainders, end;
} parts;

static inline parts parts_of(const tamis_filter *shape) {
    uint64_t entries = ((uint64_t)shape->cells + INDEX_BUCKETS - 1) / INDEX_BUCKETS;
    uint64_t sizes = sizeof *shape + entries * sizeof(uint32_t);
    uint64_t remainders = sizes + packed_size((uint64_t)shape->cells + shape->keys, 1);
    return (parts){.sizes = sizes,
                   .remainders = remainders,
                   .end = remainders + packed_size(shape->keys, shape->width)};
}

#if defined(__x86_64__)
TARGET_AVX2 static inline uint64_t nth_bit_avx2(uint64_t bits, unsigned rank) {
    return _pdep_u64((uint64_t)1 << rank, bits);
}
#endif

/* The place of the set bit that has `rank` others below it. */
KERNEL_INLINE unsigned place_of_bit(uint64_t bits, unsigned rank, cpu_kernel kernel) {
#if defined(__x86_64__)
    if (kernel != KERNEL_PORTABLE)
        return (unsigned)__builtin_ctzll(nth_bit_avx2(bits, rank));
#endif
    (void)kernel;
    for (; rank > 0; rank--)
        bits &= bits - 1;
    return (unsigned)__builtin_ctzll(bits);
}

/* The bit after the next `count` zeros from `bit` on. */
KERNEL_INLINE uint64_t skip_buckets(const uint8_t *sizes, uint64_t bit, unsigned count,
                                    cpu_kernel kernel) {
    for (; count > 0; bit += WINDOW_BITS) {
        uint64_t ends = low_bits(~bits_from(sizes, bit), WINDOW_BITS);
        unsigned found = (unsigned)__builtin_popcountll(ends);
        if (found >= count)
            return bit + place_of_bit(ends, count - 1, kernel) + 1;
        count -= found;
    }
    return bit;
}

static inline uint64_t keys_before_entry(const tamis_filter *filter, uint64_t entry) {
    return ((const uint32_t *)(filter + 1))[entry];
}

KERNEL_INLINE bool probe(const tamis_filter *filter, uint64_t hash, unsigned variant,
                         cpu_kernel kernel) {
    (void)variant;
    parts at = parts_of(filter);
    const uint8_t *bytes = (const uint8_t *)filter;
    uint64_t bucket = scale_to(hash, filter->cells), entry = bucket / INDEX_BUCKETS;
    uint64_t bit = keys_before_entry(filter, entry) + entry * INDEX_BUCKETS;
    bit = skip_buckets(bytes + at.sizes, bit, bucket % INDEX_BUCKETS, kernel);
    bool found = false;
    for (; bits_from(bytes + at.sizes, bit) & 1; bit++)
        found |= packed_get(bytes + at.remainders, bit - bucket, filter->width) ==
                 low_bits(hash, filter->width);
    return found;
}

/* Keys are spread evenly, so their number before a bucket can be guessed without the index. */
KERNEL_INLINE void prefetch(const tamis_filter *filter, uint64_t hash, unsigned variant) {
    (void)variant;
    parts at = parts_of(filter);
    const uint8_t *bytes = (const uint8_t *)filter;
    uint64_t bucket = scale_to(hash, filter->cells), key = scale_to(hash, filter->keys);
    __builtin_prefetch((const uint32_t *)(filter + 1) + bucket / INDEX_BUCKETS);
    __builtin_prefetch(bytes + at.sizes + (bucket + key) / 8);
    __builtin_prefetch(bytes + at.remainders + key * filter->width / 8);
}

DEFINE_READERS(all_widths, 0);

static const filter_reader *readers(const tamis_filter *filter) {
    (void)filter;
    return all_widths;
}

static double predict(const tamis_filter *filter) {
    return chance_of_any(1 / (filter->cells * power_of_two(filter->width)), filter->keys);
}

static bool measure(const tamis_filter *shape, filter_span *span) {
    *span = span_after_header(parts_of(shape).end - sizeof *shape, PACKED_PADDING);
    return shape->cells > 0 && shape->width <= FILTER_MAX_WIDTH;
}

/* A query stays in bounds if the sizes end with the last bucket's zero, and the index agrees. */
static bool check(const tamis_filter *filter) {
    const uint8_t *sizes = (const uint8_t *)filter + parts_of(filter).sizes;
    uint64_t length = (uint64_t)filter->cells + filter->keys, zeros = 0, bit = 0;
    for (; bit < length; bit += WINDOW_BITS) {
        unsigned window = (unsigned)min_u64(length - bit, WINDOW_BITS);
        zeros += (unsigned)__builtin_popcountll(low_bits(~bits_from(sizes, bit), window));
    }
    if (zeros != filter->cells || bits_from(sizes, length - 1) & 1)
        return false;
    bit = 0;
    for (uint64_t bucket = 0; bucket < filter->cells; bucket += INDEX_BUCKETS) {
        bit = skip_buckets(sizes, bit, bucket > 0 ? INDEX_BUCKETS : 0, KERNEL_PORTABLE);
        if (keys_before_entry(filter, bucket / INDEX_BUCKETS) != bit - bucket)
            return false;
    }
    return true;
}

/* One more bit in each remainder halves the FPR, and so do twice the buckets. The best is where
 * they cost the same, which leaves 0.8 to 1.6 buckets a key. */
static tamis_status plan(const filter_spec *spec, uint64_t keys, tamis_filter *shape) {
    const double least_load = 1 / BITS_PER_BUCKET;
    double buckets_per_key;
    if (spec->fpr > 0) {
        shape->width = (uint8_t)whole_within(
            spec->fpr < 1 / least_load ? log2_of(1 / (spec->fpr * least_load)) : 0, 0,
            FILTER_MAX_WIDTH);
        buckets_per_key = 1 / (spec->fpr * power_of_two(shape->width));
    } else {
        shape->width = (uint8_t)whole_within(spec->bits_per_key - 2, 0, FILTER_MAX_WIDTH);
        buckets_per_key = (spec->bits_per_key - 1 - shape->width) / BITS_PER_BUCKET;
    }
    return filter_set_cells(
        shape, whole_within(ceil(buckets_per_key * (double)keys), keys / 2 + 1, 2 * keys + 1));
}

static void fill(tamis_filter *filter, const hash_list *keys) {
    parts at = parts_of(filter);
    uint8_t *bytes = (uint8_t *)filter;
    uint32_t *index = (uint32_t *)(filter + 1);
    uint64_t buckets = filter->cells, entries = 0;
    unsigned width = filter->width;
    for (size_t key = 0; key < keys->count; key++) {
        uint64_t hash = keys->hashes[key], bucket = scale_to(hash, buckets);
        for (; entries * INDEX_BUCKETS <= bucket; entries++)
            index[entries] = (uint32_t)key;
        bytes[at.sizes + (bucket + key) / 8] |= (uint8_t)(1u << (bucket + key) % 8);
        bits_xor(bytes + at.remainders, key * width, (uint32_t)low_bits(hash, width));
    }
    for (; entries * INDEX_BUCKETS < buckets; entries++)
        index[entries] = filter->keys;
}

static tamis_status build(filter_input *input, tamis_filter **filter) {
    hash_list *keys = input->mixed;
    TRY(hash_list_sort(keys, input->hashes, input->count, input->spec->seed));
    tamis_filter shape = filter_shape(input->spec, keys->count);
    TRY(plan(input->spec, keys->count, &shape));
    TRY(filter_new(&shape, filter));
    fill(*filter, keys);
    return TAMIS_OK;
}

const filter_ops fingerprint_ops = {.plan = plan,
                                    .measure = measure,
                                    .build = build,
                                    .readers = readers,
                                    .predict = predict,
                                    .check = check};
