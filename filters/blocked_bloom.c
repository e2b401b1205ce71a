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

typedef enum { WHOLE_LINE, SECTORS, REGISTER_64, REGISTER_32 } block_form;

enum { SECTOR_BITS = 64, LINE_SECTORS = LINE_BITS / SECTOR_BITS };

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

static inline size_t data_offset_of(block_form form) {
    return max_u64(block_bits_of(form) / 8, sizeof(tamis_filter));
}

static inline size_t block_offset(const tamis_filter *shape, uint64_t mixed, block_form form) {
    return data_offset_of(form) + scale_to(mixed, shape->cells) * (block_bits_of(form) / 8);
}

/* The bits that `count` draws from number `first` on set in a word of 32 or 64 bits. */
static inline uint64_t draw_bits(uint32_t hash, unsigned first, unsigned count,
                                 unsigned word_bits) {
    uint64_t bits = 0;
    for (unsigned i = first; i < first + count; i++)
        bits |= (uint64_t)1 << (hash * block_salts[i] >> (word_bits == 64 ? 26 : 27));
    return bits;
}

typedef struct {
    size_t offset; /* in the block */
    uint64_t bits;
} sector;

static inline sector draw_sector(const tamis_filter *shape, uint32_t hash, unsigned group) {
    unsigned group_shift = (unsigned)__builtin_ctz(shape->detail);
    unsigned hashes = (unsigned)shape->width >> group_shift, sectors = LINE_SECTORS >> group_shift;
    uint64_t chosen = (uint64_t)(hash * block_salts[BLOCK_MAX_HASHES + group]) * sectors >> 32;
    return (sector){(group * sectors + chosen) * sizeof(uint64_t),
                    draw_bits(hash, group * hashes, hashes, SECTOR_BITS)};
}

KERNEL_INLINE bool probe(const tamis_filter *filter, uint64_t hash, unsigned form,
                         cpu_kernel kernel) {
    const uint8_t *block = (const uint8_t *)filter + block_offset(filter, hash, form);
    if (form == WHOLE_LINE)
        return line_has((const uint32_t *)block, (uint32_t)hash, filter->width, kernel);
    if (form != SECTORS) {
        uint64_t word = form == REGISTER_64 ? load_u64(block) : load_u32(block);
        return (draw_bits((uint32_t)hash, 0, filter->width, block_bits_of(form)) & ~word) == 0;
    }
    uint64_t missing = 0;
    for (unsigned group = 0; group < filter->detail; group++) {
        sector drawn = draw_sector(filter, (uint32_t)hash, group);
        missing |= drawn.bits & ~load_u64(block + drawn.offset);
    }
    return missing == 0;
}

KERNEL_INLINE void prefetch(const tamis_filter *filter, uint64_t hash, unsigned form) {
    __builtin_prefetch((const uint8_t *)filter + block_offset(filter, hash, form));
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

KERNEL_INLINE void add_to_block(const tamis_filter *shape, uint8_t *block, uint32_t hash,
                                block_form form) {
    if (form == WHOLE_LINE) {
        for (unsigned i = 0; i < shape->width; i++) {
            uint32_t bit = hash * block_salts[i] >> LINE_SHIFT;
            ((uint32_t *)block)[bit / 32] |= 1u << (bit % 32);
        }
    } else if (form == SECTORS) {
        for (unsigned group = 0; group < shape->detail; group++) {
            sector drawn = draw_sector(shape, hash, group);
            store_u64(block + drawn.offset, load_u64(block + drawn.offset) | drawn.bits);
        }
    } else if (form == REGISTER_64) {
        store_u64(block, load_u64(block) | draw_bits(hash, 0, shape->width, 64));
    } else {
        store_u32(block, load_u32(block) | (uint32_t)draw_bits(hash, 0, shape->width, 32));
    }
}

KERNEL_INLINE void add_keys(tamis_filter *filter, const uint64_t *hashes, size_t count) {
    const tamis_filter shape = *filter;
    block_form form = form_of(filter);
    for (size_t i = 0; i < count; i++) {
        if (shape.is_large && i + PREFETCH_DISTANCE < count)
            prefetch(filter, filter_mix(hashes[i + PREFETCH_DISTANCE], shape.seed), form);
        uint64_t hash = filter_mix(hashes[i], shape.seed);
        add_to_block(&shape, (uint8_t *)filter + block_offset(&shape, hash, form), (uint32_t)hash,
                     form);
    }
}

DEFINE_PER_KERNEL(void, add_keys_with,
                  (tamis_filter * filter, const uint64_t *hashes, size_t count),
                  add_keys(filter, hashes, count));

static block_model model_of(const tamis_filter *shape) {
    unsigned groups = shape->detail;
    if (groups == 0)
        return (block_model){1, 1, shape->extent, shape->width};
    return (block_model){groups, LINE_SECTORS / groups, SECTOR_BITS, shape->width / groups};
}

static double predict(const tamis_filter *shape) {
    return block_fpr(model_of(shape), shape->keys, shape->cells);
}

static bool measure(const tamis_filter *shape, filter_span *span) {
    block_form form = form_of(shape);
    uint64_t size = (uint64_t)shape->cells * (block_bits_of(form) / 8);
    *span = (filter_span){data_offset_of(form), size, data_offset_of(form) + size};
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

static tamis_status build(const filter_spec *spec, const uint64_t *hashes, size_t count,
                          tamis_filter **filter) {
    TRY(bloom_new(spec, count, filter));
    add_keys_with[cpu_kernel_in_use()](*filter, hashes, count);
    return TAMIS_OK;
}

static tamis_status insert(tamis_filter *filter, uint64_t hash) {
    add_keys_with[cpu_kernel_in_use()](filter, &hash, 1);
    bloom_count_insert(filter);
    return TAMIS_OK;
}

static void merge(tamis_filter *filter, const tamis_filter *other, bool is_union) {
    bloom_merge_bits(filter, other, is_union, block_coverage(model_of(filter)) / filter->cells);
}

const filter_ops blocked_bloom_ops = {.plan = plan,
                                      .measure = measure,
                                      .build = build,
                                      .readers = readers,
                                      .predict = predict,
                                      .insert = insert,
                                      .merge = merge};
