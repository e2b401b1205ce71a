/* Bloom filters that keep all bits of a key in one block: a cache line (Putze, Sanders and Singler,
 * 2007), a register, or one 64-bit sector from each group in a cache line (Lang, Neumann, Kemper
 * and Boncz, 2019). The top of the mixed hash picks the block, and its low half the bits.
 *
 *     cells   blocks              width   hashes
 *     extent  bits in a block     detail  groups, or 0
 *
 *     bytes   the blocks, each from the low bit of its first byte up
 */
#include "filters/blocked_bloom_kernels.h"
#include "filters/readers.h"

typedef enum { WHOLE_LINE, SECTORS, REGISTER_64, REGISTER_32 } block_form;

enum { LINE_SIZE = LINE_BITS / 8, SECTOR_BITS = 64, LINE_SECTORS = LINE_BITS / SECTOR_BITS };

static block_form form_of(const tamis_filter *shape) {
    if (shape->extent == LINE_BITS)
        return shape->detail > 0 ? SECTORS : WHOLE_LINE;
    return shape->extent == 64 ? REGISTER_64 : REGISTER_32;
}

static inline unsigned block_bits_of(block_form form) {
    if (form == REGISTER_32)
        return 32;
    return form == REGISTER_64 ? 64 : LINE_BITS;
}

static inline uint64_t first_bit(const tamis_filter *shape, uint64_t mixed, block_form form) {
    return scale_to(mixed, shape->cells) * block_bits_of(form);
}

/* From the header to the cache line that holds the key's block. */
static inline size_t line_offset(const tamis_filter *shape, uint64_t mixed, block_form form) {
    return LINE_SIZE + first_bit(shape, mixed, form) / LINE_BITS * LINE_SIZE;
}

static inline line_key key_of(const tamis_filter *shape, uint64_t mixed, block_form form) {
    unsigned word_bits = form == SECTORS ? SECTOR_BITS : block_bits_of(form);
    return (line_key){.hash = (uint32_t)mixed,
                      .hashes = shape->width,
                      .narrowing = (unsigned)__builtin_ctz(LINE_BITS / word_bits),
                      .groups = form == SECTORS ? shape->detail : 0,
                      .register_start = (uint32_t)(first_bit(shape, mixed, form) % LINE_BITS)
                                        << LINE_SHIFT};
}

/* A variant is a block_form. */
KERNEL_INLINE bool probe(const tamis_filter *filter, uint64_t hash, unsigned variant,
                         cpu_kernel kernel) {
    const uint8_t *line = (const uint8_t *)filter + line_offset(filter, hash, variant);
    return line_has((const uint32_t *)line, key_of(filter, hash, variant), kernel);
}

KERNEL_INLINE void prefetch(const tamis_filter *filter, uint64_t hash, unsigned variant) {
    __builtin_prefetch((const uint8_t *)filter + line_offset(filter, hash, variant));
}

DEFINE_READERS(line_readers, WHOLE_LINE);
DEFINE_READERS(sector_readers, SECTORS);
DEFINE_READERS(register_64_readers, REGISTER_64);
DEFINE_READERS(register_32_readers, REGISTER_32);

static const filter_reader *readers(const tamis_filter *filter) {
    static const filter_reader *const by_form[] = {line_readers, sector_readers,
                                                   register_64_readers, register_32_readers};
    return by_form[form_of(filter)];
}

KERNEL_INLINE void add_in_form(tamis_filter *filter, const uint64_t *hashes, size_t count,
                               block_form form) {
    const tamis_filter shape = *filter;
    for (size_t next = 0; next < count; next++) {
        if (shape.is_large && next + PREFETCH_DISTANCE < count)
            prefetch(filter, filter_mix(hashes[next + PREFETCH_DISTANCE], shape.seed), form);
        uint64_t hash = filter_mix(hashes[next], shape.seed), in_register = 0;
        uint64_t *line = (uint64_t *)((uint8_t *)filter + line_offset(&shape, hash, form));
        line_key key = key_of(&shape, hash, form);
        for (unsigned i = 0; i < key.hashes; i++) {
            uint32_t bit = line_bit(key, i);
            *(form < REGISTER_64 ? &line[bit / 64] : &in_register) |= (uint64_t)1 << bit % 64;
        }
        if (form >= REGISTER_64)
            line[(key.register_start >> LINE_SHIFT) / 64] |= in_register;
    }
}

KERNEL_INLINE void add_keys(tamis_filter *filter, const uint64_t *hashes, size_t count) {
    block_form form = form_of(filter);
    if (form == WHOLE_LINE)
        add_in_form(filter, hashes, count, WHOLE_LINE);
    else if (form == SECTORS)
        add_in_form(filter, hashes, count, SECTORS);
    else if (form == REGISTER_64)
        add_in_form(filter, hashes, count, REGISTER_64);
    else
        add_in_form(filter, hashes, count, REGISTER_32);
}

DEFINE_PER_KERNEL(void, add_keys_with,
                  (tamis_filter * filter, const uint64_t *hashes, size_t count),
                  add_keys(filter, hashes, count));

static block_model model_of(const tamis_filter *shape) {
    unsigned groups = shape->detail;
    if (groups == 0)
        return (block_model){
            .groups = 1, .sectors = 1, .sector_bits = shape->extent, .hashes = shape->width};
    return (block_model){.groups = groups,
                         .sectors = LINE_SECTORS / groups,
                         .sector_bits = SECTOR_BITS,
                         .hashes = shape->width / groups};
}

static double predict(const tamis_filter *shape) {
    return block_fpr(model_of(shape), shape->keys, shape->cells);
}

static bool measure(const tamis_filter *shape, filter_span *span) {
    block_form form = form_of(shape);
    uint64_t size = (uint64_t)shape->cells * (block_bits_of(form) / 8);
    *span = (filter_span){.data_offset = LINE_SIZE,
                          .data_size = size,
                          .memory = LINE_SIZE + round_up(size, LINE_SIZE)};
    unsigned groups = shape->detail;
    if (groups > 0 && (form != SECTORS || LINE_SECTORS % groups != 0 || shape->width % groups != 0))
        return false;
    return shape->extent == block_bits_of(form) && shape->cells > 0 && shape->width > 0 &&
           shape->width <= BLOCK_MAX_HASHES;
}

static tamis_status plan(const filter_spec *spec, uint64_t keys, tamis_filter *shape) {
    shape->extent = spec->block_bits ? (uint32_t)spec->block_bits : LINE_BITS;
    shape->detail = (uint8_t)spec->groups;
    bloom_range range = {.cell_bits = shape->extent,
                         .place_bits = 1,
                         .hashes = (unsigned)spec->hashes,
                         .hash_step = (unsigned)max_u64(spec->groups, 1),
                         .max_hashes = BLOCK_MAX_HASHES};
    return bloom_plan(spec, keys, range, shape);
}

static double coverage(const tamis_filter *shape) {
    return block_coverage(model_of(shape)) / shape->cells;
}

const filter_ops blocked_bloom_ops = {.plan = plan,
                                      .measure = measure,
                                      .build = bloom_build,
                                      .readers = readers,
                                      .predict = predict,
                                      .insert = bloom_insert,
                                      .merge = bloom_merge,
                                      .adders = add_keys_with,
                                      .coverage = coverage};
