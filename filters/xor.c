/* Xor filters (Graf and Lemire, 2020) and binary fuse filters (the same, 2022).
 *
 * A key has three or four slots, which XOR to its fingerprint. In xor they lie one in each third of
 * the table. In fuse3 and fuse4 they lie in consecutive segments, which lets a fuller table peel.
 *
 *     cells   the slots that can be a key's first     width   bits in a slot
 *     extent  slots in a segment: for xor the same as `cells`, else a power of two
 *
 *     packed  cells + (arity - 1) * extent slots
 */
#include "filters/arithmetic.h"
#include "filters/packed.h"
#include "filters/readers.h"

enum {
    MAX_ARITY = 4,
    MAX_SEGMENT_BITS = 18,
    SPARE_SLOTS = 32, /* what a tiny set needs beyond its share, and is not charged for */
    SEEDS_PER_SHAPE = 4,
};

static inline unsigned arity_of(unsigned kind) {
    return kind == FILTER_FUSE4 ? 4 : 3;
}

static inline uint64_t slot_count(const tamis_filter *shape) {
    return shape->cells + (uint64_t)shape->extent * (arity_of(shape->kind) - 1);
}

static inline uint32_t fingerprint_of(uint64_t hash, unsigned width) {
    return (uint32_t)((hash * MIX_SECOND) >> (64 - width));
}

KERNEL_INLINE void find_slots(const tamis_filter *shape, uint64_t hash, filter_kind kind,
                              uint64_t slots[MAX_ARITY]) {
    uint64_t length = shape->extent, mask = length - 1;
    if (kind == FILTER_XOR) {
        slots[0] = (hash >> 32) * length >> 32;
        slots[1] = length + ((uint32_t)rotate_left(hash, 53) * length >> 32);
        slots[2] = 2 * length + ((uint32_t)rotate_left(hash, 10) * length >> 32);
        return;
    }
    slots[0] = scale_to(hash, shape->cells);
    slots[1] = (slots[0] + length) ^ (hash & mask);
    slots[2] = (slots[0] + 2 * length) ^ (hash >> MAX_SEGMENT_BITS & mask);
    if (kind == FILTER_FUSE4)
        slots[3] = (slots[0] + 3 * length) ^ (multiply(hash, MIX_SECOND).high & mask);
}

/* The XOR of a key's slots and its fingerprint: 0 if the filter holds it. */
KERNEL_INLINE uint32_t mismatch(const tamis_filter *filter, uint64_t hash, filter_kind kind,
                                unsigned width) {
    const uint8_t *table = (const uint8_t *)(filter + 1);
    uint64_t slots[MAX_ARITY], sum = fingerprint_of(hash, width);
    find_slots(filter, hash, kind, slots);
    for (unsigned i = 0; i < arity_of(kind); i++)
        sum ^= width == 8 ? table[slots[i]] : bits_from(table, slots[i] * width);
    return (uint32_t)low_bits(sum, width);
}

/* A variant is the kind, and this flag where a slot is one byte, which needs no shifts. */
enum { HAS_BYTE_SLOTS = 1 << 8 };

KERNEL_INLINE bool probe(const tamis_filter *filter, uint64_t hash, unsigned variant,
                         cpu_kernel kernel) {
    (void)kernel;
    unsigned width = variant & HAS_BYTE_SLOTS ? 8 : filter->width;
    return mismatch(filter, hash, (uint8_t)variant, width) == 0;
}

KERNEL_INLINE void prefetch(const tamis_filter *filter, uint64_t hash, unsigned variant) {
    uint64_t slots[MAX_ARITY];
    find_slots(filter, hash, (uint8_t)variant, slots);
    for (unsigned i = 0; i < arity_of((uint8_t)variant); i++)
        __builtin_prefetch((const uint8_t *)(filter + 1) +
                           (variant & HAS_BYTE_SLOTS ? slots[i] : slots[i] * filter->width / 8));
}

DEFINE_READERS(xor_any, FILTER_XOR);
DEFINE_READERS(xor_8, FILTER_XOR | HAS_BYTE_SLOTS);
DEFINE_READERS(fuse3_any, FILTER_FUSE3);
DEFINE_READERS(fuse3_8, FILTER_FUSE3 | HAS_BYTE_SLOTS);
DEFINE_READERS(fuse4_any, FILTER_FUSE4);
DEFINE_READERS(fuse4_8, FILTER_FUSE4 | HAS_BYTE_SLOTS);

static const filter_reader *readers(const tamis_filter *filter) {
    if (filter->kind == FILTER_XOR)
        return filter->width == 8 ? xor_8 : xor_any;
    if (filter->kind == FILTER_FUSE3)
        return filter->width == 8 ? fuse3_8 : fuse3_any;
    return filter->width == 8 ? fuse4_8 : fuse4_any;
}

static double predict(const tamis_filter *filter) {
    return 1 / power_of_two(filter->width);
}

static bool measure(const tamis_filter *shape, filter_span *span) {
    *span = span_after_header(packed_size(slot_count(shape), shape->width), PACKED_PADDING);
    if (shape->width == 0 || shape->width > FILTER_MAX_WIDTH || shape->cells == 0)
        return false;
    if (shape->kind == FILTER_XOR)
        return shape->extent == shape->cells;
    return __builtin_popcount(shape->extent) == 1 && shape->cells % shape->extent == 0;
}

/* The paper's fits for the segment length, and for the slots that a key needs. */
static unsigned segment_bits(filter_kind kind, double log_keys) {
    double bits = kind == FILTER_FUSE3 ? log_keys / 1.7355 + 2.25 : log_keys / 1.541 - 0.5;
    return (unsigned)whole_within(bits, 0, MAX_SEGMENT_BITS);
}

static double slots_per_key(filter_kind kind, double log_keys) {
    double least = kind == FILTER_FUSE3 ? 1.125 : 1.075;
    double fitted = kind == FILTER_FUSE3 ? 0.875 + 4.9829 / log_keys : 0.77 + 5.8544 / log_keys;
    return fitted > least ? fitted : least;
}

/* At a few sizes a fuse filter seldom peels, and shorter segments cure that. If failures go on all
 * the same, the table grows. */
static tamis_status plan_attempt(const filter_spec *spec, uint64_t keys, unsigned attempt,
                                 tamis_filter *shape) {
    uint64_t room = keys + (keys / 64 + 1) * (attempt / (4 * SEEDS_PER_SHAPE));
    if (spec->kind == FILTER_XOR) {
        TRY(filter_set_cells(shape, (room * 12295 / 10000 + SPARE_SLOTS) / 3));
        shape->extent = shape->cells;
    } else {
        double log_keys = log2_of((double)max_u64(keys, 2));
        uint64_t slots = (uint64_t)((double)room * slots_per_key(spec->kind, log_keys));
        uint64_t length = (uint64_t)1 << segment_bits(spec->kind, log_keys);
        if (attempt % SEEDS_PER_SHAPE == SEEDS_PER_SHAPE - 1 && length > 1)
            length /= 2;
        uint64_t tail = (arity_of(spec->kind) - 1) * length;
        TRY(filter_set_cells(shape, max_u64(round_up(slots, length), tail + length) - tail));
        shape->extent = (uint32_t)length;
    }
    uint64_t charged = max_u64(slot_count(shape), keys + SPARE_SLOTS + 1) - SPARE_SLOTS;
    double affordable = spec->bits_per_key * (double)keys / (double)charged;
    shape->width = (uint8_t)(spec->fpr > 0 ? width_for_fpr(spec->fpr)
                                           : whole_within(affordable, 1, FILTER_MAX_WIDTH));
    return TAMIS_OK;
}

static tamis_status plan(const filter_spec *spec, uint64_t keys, tamis_filter *shape) {
    return plan_attempt(spec, keys, 0, shape);
}

/* For each slot, the keys that are still in it: their number, and the XOR of their hashes. */
typedef struct {
    uint64_t *sums;
    uint32_t *queue; /* slots that came to have one key; then those that were peeled, in order */
    uint8_t *counts;
} peeler;

/* False if a count overflows, which takes repeated hashes. */
KERNEL_INLINE bool count_keys(peeler work, tamis_filter shape, hash_list keys, filter_kind kind) {
    bool overflows = false;
    for (size_t key = 0; key < keys.count; key++) {
        uint64_t hash = keys.hashes[key], slots[MAX_ARITY];
        find_slots(&shape, hash, kind, slots);
        for (unsigned i = 0; i < arity_of(kind); i++) {
            work.sums[slots[i]] ^= hash;
            overflows |= ++work.counts[slots[i]] == 0;
        }
    }
    return !overflows;
}

/* An xor filter's slots lie anywhere, where those of a fuse filter follow a narrow front. */
KERNEL_INLINE void prefetch_peeling(peeler work, const tamis_filter *shape, const uint32_t *next) {
    __builtin_prefetch(&work.sums[next[2 * PREFETCH_DISTANCE]]);
    __builtin_prefetch(&work.counts[next[2 * PREFETCH_DISTANCE]]);
    uint64_t slots[MAX_ARITY];
    find_slots(shape, work.sums[next[PREFETCH_DISTANCE]], FILTER_XOR, slots);
    for (unsigned i = 0; i < arity_of(FILTER_XOR); i++) {
        __builtin_prefetch(&work.sums[slots[i]]);
        __builtin_prefetch(&work.counts[slots[i]]);
    }
}

/* Takes out keys that are alone in a slot, until there are none. Overwrites `keys` with them in
 * that order, and tells whether they were all. A queue, unlike a stack, lets the cache misses of
 * successive keys overlap. */
KERNEL_INLINE bool peel(peeler work, tamis_filter shape, hash_list keys, filter_kind kind) {
    size_t queued = 0, peeled = 0;
    for (uint64_t slot = 0; slot < slot_count(&shape); slot++) {
        work.queue[queued] = (uint32_t)slot;
        queued += work.counts[slot] == 1;
    }
    for (size_t next = 0; next < queued; next++) {
        if (kind == FILTER_XOR && next + 2 * PREFETCH_DISTANCE < queued)
            prefetch_peeling(work, &shape, work.queue + next);
        uint32_t alone = work.queue[next];
        if (work.counts[alone] == 0)
            continue;
        uint64_t hash = work.sums[alone], slots[MAX_ARITY];
        keys.hashes[peeled] = hash;
        work.queue[peeled++] = alone;
        find_slots(&shape, hash, kind, slots);
        for (unsigned i = 0; i < arity_of(kind); i++) {
            work.sums[slots[i]] ^= hash;
            work.queue[queued] = (uint32_t)slots[i];
            queued += --work.counts[slots[i]] == 1;
        }
    }
    return peeled == keys.count;
}

/* In reverse order each key's own slot is still zero, and no earlier key depends on it. */
KERNEL_INLINE void assign(peeler work, tamis_filter *filter, hash_list keys, filter_kind kind) {
    uint8_t *table = (uint8_t *)(filter + 1);
    unsigned width = filter->width;
    for (size_t key = keys.count; key-- > 0;) {
        if (width == 8)
            table[work.queue[key]] = (uint8_t)mismatch(filter, keys.hashes[key], kind, 8);
        else
            bits_xor(table, (uint64_t)work.queue[key] * width,
                     mismatch(filter, keys.hashes[key], kind, width));
    }
}

KERNEL_INLINE bool solve_kind(peeler work, tamis_filter *filter, hash_list keys, filter_kind kind) {
    if (!count_keys(work, *filter, keys, kind) || !peel(work, *filter, keys, kind))
        return false;
    assign(work, filter, keys, kind);
    return true;
}

KERNEL_INLINE bool solve(peeler work, tamis_filter *filter, hash_list keys) {
    if (filter->kind == FILTER_XOR)
        return solve_kind(work, filter, keys, FILTER_XOR);
    return filter->kind == FILTER_FUSE3 ? solve_kind(work, filter, keys, FILTER_FUSE3)
                                        : solve_kind(work, filter, keys, FILTER_FUSE4);
}

DEFINE_PER_KERNEL(bool, solve_with, (const peeler *work, tamis_filter *filter, hash_list *keys),
                  return solve(*work, filter, *keys));

/* Leaves *filter NULL if the keys do not peel. Either way it overwrites `keys`. */
static tamis_status try_seed(const filter_spec *spec, hash_list *keys, uint64_t seed,
                             unsigned attempt, tamis_filter **filter) {
    tamis_filter shape = filter_shape(spec, keys->count);
    shape.seed = seed;
    TRY(plan_attempt(spec, keys->count, attempt, &shape));
    uint64_t slots = slot_count(&shape);
    size_t size = (slots + 1) * (sizeof(uint64_t) + sizeof(uint32_t) + sizeof(uint8_t));
    peeler work = {.sums = mem_alloc_area(size, HUGE_PAGE_SIZE)};
    if (!work.sums)
        return fail_no_memory();
    work.queue = (uint32_t *)(work.sums + slots);
    work.counts = (uint8_t *)(work.queue + slots + 1);
    tamis_status status = filter_new(&shape, filter);
    if (status == TAMIS_OK && !solve_with[cpu_kernel_in_use()](&work, *filter, keys)) {
        tamis_filter_free(*filter);
        *filter = NULL;
    }
    mem_free_area(work.sums, size, HUGE_PAGE_SIZE);
    return status;
}

static tamis_status build(filter_input *input, tamis_filter **filter) {
    const filter_spec *spec = input->spec;
    hash_list *keys = input->mixed;
    /* Repeats never peel, but they are rare: look for them only after a failure. */
    uint64_t seed = spec->seed, seeds = seed;
    TRY(hash_list_group(keys, input->hashes, input->count, seed));
    TRY(try_seed(spec, keys, seed, 0, filter));
    for (unsigned attempt = 0; !*filter; attempt++, seed = random_next(&seeds)) {
        TRY(hash_list_sort(keys, input->hashes, input->count, seed));
        if (attempt > 0 || keys->count < input->count)
            TRY(try_seed(spec, keys, seed, attempt, filter));
    }
    return TAMIS_OK;
}

const filter_ops xor_ops = {
    .plan = plan, .measure = measure, .build = build, .readers = readers, .predict = predict};
