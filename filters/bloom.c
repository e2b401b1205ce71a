/* The Bloom filter (Bloom, 1970), and its counting form (Fan, Cao, Almeida and Broder, 2000).
 *
 * A key sets `width` places anywhere in one array. A place is a bit, or a 4-bit counter. A counter
 * that reaches 15 has lost count, and stays there.
 *
 *     cells  64-bit words      width  hashes
 *
 *     u64    the words, each with 64 bits or 16 counters from its low end up
 */
#include "filters/arithmetic.h"
#include "filters/bloom_family.h"
#include "filters/readers.h"

enum {
    COUNTER_BITS = 4,
    COUNTER_MAX = 15,
    /* This many places are read before the first branch, which is then nearly always taken. */
    BLIND_PROBES = 4,
    /* A build that prefetches finds each place twice, which pays only beyond the last cache. */
    PREFETCHED_WORDS = 1 << 20,
};

static inline unsigned place_bits_of(unsigned kind) {
    return kind == FILTER_COUNTING_BLOOM ? COUNTER_BITS : 1;
}

static double place_count(const tamis_filter *shape) {
    return (double)shape->cells * 64 / place_bits_of(shape->kind);
}

typedef struct {
    uint64_t word;
    unsigned shift;
} place;

typedef struct {
    uint64_t hash, stride;
} place_sequence;

static inline place_sequence places_of(uint64_t mixed) {
    return (place_sequence){mixed, mixed * MIX_SECOND};
}

/* Without the rotation, keys whose first two places lie close would share all of them, which shows
 * in small filters. */
static inline place next_place(place_sequence *places, uint64_t words, unsigned place_bits) {
    uint64_t hash = places->hash;
    places->hash = rotate_left(hash, 39) + places->stride;
    return (place){scale_to(hash, words), (unsigned)(hash % 64) & ~(place_bits - 1)};
}

/* The answer is the low bit. */
KERNEL_INLINE uint64_t next_is_set(const tamis_filter *filter, place_sequence *places,
                                   unsigned place_bits) {
    place at = next_place(places, filter->cells, place_bits);
    uint64_t value = ((const uint64_t *)(filter + 1))[at.word] >> at.shift;
    return place_bits == 1 ? value : (value & COUNTER_MAX) != 0;
}

/* A variant is the bits in a place, and for the usual sizes the hashes too, to unroll the loops. */
enum { KNOWN_HASHES_SHIFT = 8 };

KERNEL_INLINE bool probe(const tamis_filter *filter, uint64_t hash, unsigned variant,
                         cpu_kernel kernel) {
    (void)kernel;
    place_sequence places = places_of(hash);
    uint64_t all_set = 1;
    unsigned known_hashes = variant >> KNOWN_HASHES_SHIFT, place_bits = (uint8_t)variant;
    unsigned left = known_hashes > 0 ? known_hashes : filter->width;
    if (left >= BLIND_PROBES) {
        left -= BLIND_PROBES;
        for (unsigned i = 0; i < BLIND_PROBES; i++)
            all_set &= next_is_set(filter, &places, place_bits);
        if (!all_set)
            return false;
    }
    for (; left > 0; left--)
        if (!(next_is_set(filter, &places, place_bits) & 1))
            return false;
    return true;
}

KERNEL_INLINE void prefetch_places(const tamis_filter *filter, uint64_t mixed, unsigned count) {
    place_sequence places = places_of(mixed);
    for (unsigned i = 0; i < count; i++)
        __builtin_prefetch((const uint64_t *)(filter + 1) +
                           next_place(&places, filter->cells, 1).word);
}

KERNEL_INLINE void prefetch(const tamis_filter *filter, uint64_t hash, unsigned variant) {
    (void)variant;
    prefetch_places(filter, hash, (unsigned)min_u64(filter->width, BLIND_PROBES));
}

DEFINE_READERS(bit_readers, 1);
DEFINE_READERS(seven_bit_readers, 1 | 7 << KNOWN_HASHES_SHIFT);
DEFINE_READERS(eight_bit_readers, 1 | 8 << KNOWN_HASHES_SHIFT);
DEFINE_READERS(counter_readers, COUNTER_BITS);

static const filter_reader *readers(const tamis_filter *filter) {
    if (filter->kind == FILTER_COUNTING_BLOOM)
        return counter_readers;
    if (filter->width == 7)
        return seven_bit_readers;
    return filter->width == 8 ? eight_bit_readers : bit_readers;
}

static double predict(const tamis_filter *shape) {
    double set = chance_of_any(1 / place_count(shape), (uint64_t)shape->keys * shape->width);
    return power_of(set, shape->width);
}

static bool measure(const tamis_filter *shape, filter_span *span) {
    *span = span_after_header(shape->cells * sizeof(uint64_t), 0);
    return shape->cells > 0 && shape->width > 0 && shape->width <= BLOOM_MAX_HASHES;
}

static tamis_status plan(const filter_spec *spec, uint64_t keys, tamis_filter *shape) {
    bloom_range range = {.cell_bits = 64,
                         .place_bits = place_bits_of(spec->kind),
                         .hashes = (unsigned)spec->hashes,
                         .hash_step = 1,
                         .max_hashes = BLOOM_MAX_HASHES};
    return bloom_plan(spec, keys, range, shape);
}

static double coverage(const tamis_filter *shape) {
    return chance_of_any(1 / place_count(shape), shape->width);
}

/* ---- Bits ---- */

KERNEL_INLINE void set_bits(tamis_filter *filter, const uint64_t *hashes, size_t count) {
    uint64_t *words = (uint64_t *)(filter + 1);
    const tamis_filter shape = *filter;
    bool is_huge = shape.cells >= PREFETCHED_WORDS;
    for (size_t key = 0; key < count; key++) {
        if (is_huge && key + BLIND_PROBES < count)
            prefetch_places(filter, filter_mix(hashes[key + BLIND_PROBES], shape.seed),
                            shape.width);
        place_sequence places = places_of(filter_mix(hashes[key], shape.seed));
        for (unsigned i = 0; i < shape.width; i++) {
            place at = next_place(&places, shape.cells, 1);
            words[at.word] |= (uint64_t)1 << at.shift;
        }
    }
}

DEFINE_PER_KERNEL(void, set_bits_with,
                  (tamis_filter * filter, const uint64_t *hashes, size_t count),
                  set_bits(filter, hashes, count));

const filter_ops bloom_ops = {.plan = plan,
                              .measure = measure,
                              .build = bloom_build,
                              .readers = readers,
                              .predict = predict,
                              .insert = bloom_insert,
                              .merge = bloom_merge,
                              .adders = set_bits_with,
                              .coverage = coverage};

/* ---- Counters ---- */

static void step_counters(tamis_filter *filter, uint64_t mixed, bool up) {
    uint64_t *words = (uint64_t *)(filter + 1);
    place_sequence places = places_of(mixed);
    for (unsigned i = 0; i < filter->width; i++) {
        place at = next_place(&places, filter->cells, COUNTER_BITS);
        uint64_t counter = words[at.word] >> at.shift & COUNTER_MAX;
        uint64_t step = (uint64_t)(counter < COUNTER_MAX && (up || counter > 0)) << at.shift;
        words[at.word] += up ? step : -step;
    }
}

static tamis_status build_counters(filter_input *input, tamis_filter **filter) {
    hash_list *keys = input->mixed;
    TRY(hash_list_sort(keys, input->hashes, input->count, input->spec->seed));
    TRY(bloom_new(input->spec, keys->count, filter));
    for (size_t key = 0; key < keys->count; key++) {
        if ((*filter)->is_large && key + BLIND_PROBES < keys->count)
            prefetch_places(*filter, keys->hashes[key + BLIND_PROBES], (*filter)->width);
        step_counters(*filter, keys->hashes[key], true);
    }
    return TAMIS_OK;
}

static tamis_status insert_counted(tamis_filter *filter, uint64_t hash) {
    step_counters(filter, filter_mix(hash, filter->seed), true);
    bloom_count_insert(filter);
    return TAMIS_OK;
}

static tamis_status remove_counted(tamis_filter *filter, uint64_t hash) {
    if (!filter->reader->query(filter, hash))
        return TAMIS_NOT_FOUND;
    step_counters(filter, filter_mix(hash, filter->seed), false);
    filter->keys -= filter->keys > 0;
    return TAMIS_OK;
}

/* A union adds the counters, so that each side's keys can still be deleted. */
static void merge_counters(tamis_filter *filter, const tamis_filter *other, bool is_union) {
    uint64_t *ours = (uint64_t *)(filter + 1), set = 0;
    const uint64_t *theirs = (const uint64_t *)(other + 1);
    for (size_t word = 0; word < filter->cells; word++) {
        uint64_t merged = 0;
        for (unsigned shift = 0; shift < 64; shift += COUNTER_BITS) {
            uint64_t a = ours[word] >> shift & COUNTER_MAX, b = theirs[word] >> shift & COUNTER_MAX;
            uint64_t counter = is_union ? min_u64(a + b, COUNTER_MAX) : min_u64(a, b);
            merged |= counter << shift;
            set += counter > 0;
        }
        ours[word] = merged;
    }
    bloom_estimate_keys(filter, other, is_union, (double)set / place_count(filter));
}

const filter_ops counting_bloom_ops = {.plan = plan,
                                       .measure = measure,
                                       .build = build_counters,
                                       .readers = readers,
                                       .predict = predict,
                                       .insert = insert_counted,
                                       .remove = remove_counted,
                                       .merge = merge_counters,
                                       .coverage = coverage};
