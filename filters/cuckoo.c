/* The cuckoo filter (Fan, Andersen, Kaminsky and Mitzenmacher, 2014).
 *
 * A key's fingerprint, which is never 0, lies in one of two buckets. The two add up to a hash of
 * the fingerprint, modulo the table's size, so either gives the other in a table of any size.
 *
 *     cells   buckets      width  bits in a slot
 *
 *     packed  four slots for each bucket; an empty one is 0
 */
#include <math.h>

#include "filters/arithmetic.h"
#include "filters/packed.h"
#include "filters/readers.h"

enum {
    BUCKET_SLOTS = 4,
    MIN_WIDTH = 5,   /* with fewer fingerprints, a bucket has too few others to move them to */
    WORD_WIDTH = 16, /* up to this width a bucket is read as one word */
    MAX_MOVES = 500,
    SEEDS_PER_SHAPE = 4,
};

#define NO_SLOT UINT64_MAX

static inline uint32_t fingerprint_of(uint64_t mixed, unsigned width) {
    return (uint32_t)((mixed & UINT32_MAX) * low_bits(UINT32_MAX, width) >> 32) + 1;
}

static inline uint64_t other_bucket(uint64_t bucket, uint32_t fingerprint, uint64_t buckets) {
    /* Squaring keeps the sums of different fingerprints from falling into step. */
    uint64_t spread = fingerprint * MIX_SECOND, sum = scale_to(spread * spread, buckets);
    return sum - bucket + (sum < bucket ? buckets : 0);
}

/* For widths up to WORD_WIDTH: not 0 if a slot holds `value`, and its lowest bit is then in the
 * first such slot. */
static inline uint64_t word_matches(const uint8_t *table, uint64_t bucket, uint32_t value,
                                    unsigned width) {
    uint64_t ones = (1 + ((uint64_t)1 << width)) * (1 + ((uint64_t)1 << 2 * width));
    uint64_t slots = width % 2 == 0 ? load_u64(table + bucket * (width / 2))
                                    : bits_from(table, bucket * BUCKET_SLOTS * width);
    uint64_t differences = slots ^ (ones * value);
    return (differences - ones) & ~differences & (ones << (width - 1));
}

/* The first bit of a slot in `bucket` that holds `value`, or NO_SLOT. */
KERNEL_INLINE uint64_t find_slot(const uint8_t *table, uint64_t bucket, uint32_t value,
                                 unsigned width) {
    if (width <= WORD_WIDTH) {
        uint64_t matches = word_matches(table, bucket, value, width);
        uint64_t first = bucket * BUCKET_SLOTS * width;
        return matches ? first + (unsigned)__builtin_ctzll(matches) + 1 - width : NO_SLOT;
    }
    for (uint64_t slot = bucket * BUCKET_SLOTS; slot < (bucket + 1) * BUCKET_SLOTS; slot++)
        if (packed_get(table, slot, width) == value)
            return slot * width;
    return NO_SLOT;
}

/* A variant is a common width that has its own reader, or 0. */
KERNEL_INLINE bool probe(const tamis_filter *filter, uint64_t hash, unsigned variant,
                         cpu_kernel kernel) {
    (void)kernel;
    const uint8_t *table = (const uint8_t *)(filter + 1);
    unsigned width = variant ? variant : filter->width;
    uint32_t fingerprint = fingerprint_of(hash, width);
    uint64_t first = scale_to(hash, filter->cells);
    uint64_t second = other_bucket(first, fingerprint, filter->cells);
    if (width <= WORD_WIDTH)
        return (word_matches(table, first, fingerprint, width) |
                word_matches(table, second, fingerprint, width)) != 0;
    return find_slot(table, first, fingerprint, width) != NO_SLOT ||
           find_slot(table, second, fingerprint, width) != NO_SLOT;
}

KERNEL_INLINE void prefetch_buckets(const tamis_filter *filter, uint64_t mixed, unsigned width) {
    const uint8_t *table = (const uint8_t *)(filter + 1);
    uint64_t first = scale_to(mixed, filter->cells);
    uint64_t second = other_bucket(first, fingerprint_of(mixed, width), filter->cells);
    __builtin_prefetch(table + first * BUCKET_SLOTS * width / 8);
    __builtin_prefetch(table + second * BUCKET_SLOTS * width / 8);
}

KERNEL_INLINE void prefetch(const tamis_filter *filter, uint64_t hash, unsigned variant) {
    prefetch_buckets(filter, hash, variant ? variant : filter->width);
}

DEFINE_READERS(any_width, 0);
DEFINE_READERS(width_8, 8);
DEFINE_READERS(width_12, 12);
DEFINE_READERS(width_16, 16);

static const filter_reader *readers(const tamis_filter *filter) {
    static const filter_reader *const own[FILTER_MAX_WIDTH + 1] = {
        [8] = width_8, [12] = width_12, [16] = width_16};
    return own[filter->width] ? own[filter->width] : any_width;
}

/* A key is in the way if it has the same fingerprint and the same two buckets. */
static double predict(const tamis_filter *filter) {
    double buckets = filter->cells, fingerprints = power_of_two(filter->width) - 1;
    return chance_of_any((2 - 1 / buckets) / buckets / fingerprints, filter->keys);
}

static bool measure(const tamis_filter *shape, filter_span *span) {
    uint64_t size = packed_size((uint64_t)shape->cells * BUCKET_SLOTS, shape->width);
    *span = span_after_header(size, PACKED_PADDING);
    return shape->cells > 0 && shape->width >= MIN_WIDTH && shape->width <= FILTER_MAX_WIDTH;
}

/* A large table is filled to 95%. A small one needs more room to be as sure of taking its keys. */
static uint64_t least_buckets(uint64_t keys) {
    double large = (double)keys / 0.95, small = (double)keys / 0.975 + 2 * sqrt((double)keys) + 12;
    return (uint64_t)ceil((large > small ? large : small) / BUCKET_SLOTS);
}

static tamis_status plan(const filter_spec *spec, uint64_t keys, tamis_filter *shape) {
    enum { SPARE_BUCKETS = 8 }; /* what a tiny set is not charged for */
    uint64_t least = least_buckets(keys), buckets = least;
    if (spec->fpr <= 0) {
        double bucket_bits = spec->bits_per_key * (double)keys / BUCKET_SLOTS;
        uint64_t charged = max_u64(least - min_u64(least - 1, SPARE_BUCKETS), keys * 100 / 380);
        shape->width =
            (uint8_t)whole_within(bucket_bits / (double)charged, MIN_WIDTH, FILTER_MAX_WIDTH);
        return filter_set_cells(shape, whole_within(bucket_bits / shape->width, least, 2 * least));
    }
    /* A few more buckets can be cheaper than one more bit. */
    shape->width = 0;
    for (unsigned width = MIN_WIDTH; width <= FILTER_MAX_WIDTH; width++) {
        double needed = ceil(2 * (double)keys / (power_of_two(width) - 1) / spec->fpr);
        uint64_t count = whole_within(needed, least, (uint64_t)1 << 48);
        if (shape->width == 0 || count * width < buckets * shape->width) {
            shape->width = (uint8_t)width;
            buckets = count;
        }
    }
    return filter_set_cells(shape, buckets);
}

KERNEL_INLINE bool try_bucket(uint8_t *table, uint64_t bucket, uint32_t fingerprint,
                              unsigned width) {
    uint64_t slot = find_slot(table, bucket, 0, width);
    if (slot != NO_SLOT)
        bits_xor(table, slot, fingerprint);
    return slot != NO_SLOT;
}

KERNEL_INLINE uint32_t exchange(uint8_t *table, uint64_t slot, uint32_t fingerprint,
                                unsigned width) {
    uint32_t evicted = packed_get(table, slot, width);
    bits_xor(table, slot * width, evicted ^ fingerprint);
    return evicted;
}

/* A random walk that looks at all four ways out of a full bucket before it takes one. If it finds
 * no room it goes back, and leaves the table as it was. */
KERNEL_INLINE bool add_key(tamis_filter *filter, uint64_t mixed) {
    uint8_t *table = (uint8_t *)(filter + 1);
    unsigned width = filter->width;
    uint32_t homeless = fingerprint_of(mixed, width);
    uint64_t buckets = filter->cells, first = scale_to(mixed, buckets), path[MAX_MOVES];
    uint64_t bucket = other_bucket(first, homeless, buckets);
    if (try_bucket(table, first, homeless, width) || try_bucket(table, bucket, homeless, width))
        return true;
    for (unsigned moves = 0; moves < MAX_MOVES; moves++) {
        for (uint64_t slot = bucket * BUCKET_SLOTS; slot < (bucket + 1) * BUCKET_SLOTS; slot++) {
            uint32_t resident = packed_get(table, slot, width);
            if (try_bucket(table, other_bucket(bucket, resident, buckets), resident, width)) {
                exchange(table, slot, homeless, width);
                return true;
            }
        }
        path[moves] = bucket * BUCKET_SLOTS + random_next(&mixed) % BUCKET_SLOTS;
        homeless = exchange(table, path[moves], homeless, width);
        bucket = other_bucket(bucket, homeless, buckets);
    }
    for (unsigned moves = MAX_MOVES; moves-- > 0;)
        homeless = exchange(table, path[moves], homeless, width);
    return false;
}

/* Sorted keys fill their first buckets in one sweep, and only the rest need a search. It overwrites
 * `keys`. */
KERNEL_INLINE bool add_sorted(tamis_filter *filter, hash_list keys) {
    uint8_t *table = (uint8_t *)(filter + 1);
    unsigned width = filter->width;
    uint64_t buckets = filter->cells, next_slot = 0;
    size_t left = 0;
    for (size_t key = 0; key < keys.count; key++) {
        uint64_t hash = keys.hashes[key], first = scale_to(hash, buckets) * BUCKET_SLOTS;
        uint64_t slot = max_u64(next_slot, first);
        bool fits = slot < first + BUCKET_SLOTS;
        bits_xor(table, slot * width, fingerprint_of(hash, width) * fits);
        next_slot = slot + fits;
        keys.hashes[left] = hash;
        left += !fits;
    }
    for (size_t key = 0; key < left; key++) {
        if (key + PREFETCH_DISTANCE < left)
            prefetch_buckets(filter, keys.hashes[key + PREFETCH_DISTANCE], width);
        if (!add_key(filter, keys.hashes[key]))
            return false;
    }
    return true;
}

DEFINE_PER_KERNEL(bool, add_sorted_with, (tamis_filter * filter, const hash_list *keys),
                  return add_sorted(filter, *keys));

static tamis_status build(filter_input *input, tamis_filter **filter) {
    const filter_spec *spec = input->spec;
    hash_list *keys = input->mixed;
    uint64_t seed = spec->seed, seeds = seed;
    for (unsigned attempt = 0;; attempt++, seed = random_next(&seeds)) {
        TRY(hash_list_sort(keys, input->hashes, input->count, seed));
        tamis_filter shape = filter_shape(spec, keys->count);
        shape.seed = seed;
        TRY(plan(spec, max_u64(keys->count, spec->capacity), &shape));
        uint64_t growth = (uint64_t)(shape.cells / 64 + 1) * (attempt / SEEDS_PER_SHAPE);
        TRY(filter_set_cells(&shape, shape.cells + growth));
        TRY(filter_new(&shape, filter));
        if (add_sorted_with[cpu_kernel_in_use()](*filter, keys))
            return TAMIS_OK;
        tamis_filter_free(*filter);
        *filter = NULL;
    }
}

static tamis_status insert(tamis_filter *filter, uint64_t hash) {
    if (filter->keys == UINT32_MAX || !add_key(filter, filter_mix(hash, filter->seed)))
        return fail(TAMIS_NO_SPACE,
                    "the cuckoo filter is full for this key, with %u keys in %ju slots: build it "
                    "with a larger capacity, and insert no key many times",
                    filter->keys, (uintmax_t)filter->cells * BUCKET_SLOTS);
    filter->keys++;
    return TAMIS_OK;
}

static tamis_status remove_key(tamis_filter *filter, uint64_t hash) {
    uint8_t *table = (uint8_t *)(filter + 1);
    hash = filter_mix(hash, filter->seed);
    uint32_t fingerprint = fingerprint_of(hash, filter->width);
    uint64_t bucket = scale_to(hash, filter->cells);
    uint64_t slot = find_slot(table, bucket, fingerprint, filter->width);
    if (slot == NO_SLOT)
        slot = find_slot(table, other_bucket(bucket, fingerprint, filter->cells), fingerprint,
                         filter->width);
    if (slot == NO_SLOT)
        return TAMIS_NOT_FOUND;
    bits_xor(table, slot, fingerprint);
    filter->keys -= filter->keys > 0;
    return TAMIS_OK;
}

const filter_ops cuckoo_ops = {.plan = plan,
                               .measure = measure,
                               .build = build,
                               .readers = readers,
                               .predict = predict,
                               .insert = insert,
                               .remove = remove_key};
