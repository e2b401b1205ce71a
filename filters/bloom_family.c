#include "filters/bloom_family.h"

#include "filters/arithmetic.h"

static double fpr_with(tamis_filter *shape, unsigned hashes) {
    shape->width = (uint8_t)hashes;
    return filter_ops_of(shape->kind)->predict(shape);
}

/* Gives the shape its best number of hashes, and returns its FPR. The best for one large array is
 * ln 2 for each place that a key has; blocks only lower it, and the FPR has one minimum. */
static double choose_hashes(tamis_filter *shape, bloom_range range) {
    if (range.hashes > 0)
        return fpr_with(shape, range.hashes);
    double places = (double)shape->cells * range.cell_bits / range.place_bits / shape->keys;
    unsigned step = range.hash_step;
    unsigned hashes =
        step * (unsigned)whole_within(places * 0.6932 / step + 1, 1, range.max_hashes / step);
    double best = fpr_with(shape, hashes);
    for (; hashes > step; hashes -= step) {
        double fewer = fpr_with(shape, hashes - step);
        if (fewer > best)
            break;
        best = fewer;
    }
    shape->width = (uint8_t)hashes;
    return best;
}

/* The fewest cells that reach `fpr`, to one part in 4096, or else the most that are allowed. */
static uint64_t cells_for_fpr(tamis_filter *shape, bloom_range range, double fpr) {
    uint64_t most = (uint64_t)shape->keys * FILTER_MAX_BITS_PER_KEY / range.cell_bits;
    double bound = fpr < 1 ? log2_of(1 / fpr) * shape->keys * range.place_bits : 0;
    uint64_t too_few = (uint64_t)bound / range.cell_bits, enough = most;
    while (enough - too_few > 1 + too_few / 4096) {
        uint64_t cells = min_u64(too_few + (enough - too_few) / 2, 2 * too_few + 1);
        shape->cells = (uint32_t)min_u64(cells, UINT32_MAX);
        *(choose_hashes(shape, range) <= fpr ? &enough : &too_few) = cells;
    }
    return enough;
}

tamis_status bloom_plan(const filter_spec *spec, uint64_t keys, bloom_range range,
                        tamis_filter *shape) {
    tamis_filter full = *shape;
    full.keys = (uint32_t)max_u64(keys, 1);
    double affordable = spec->bits_per_key * full.keys / range.cell_bits;
    uint64_t cells = spec->fpr > 0 ? cells_for_fpr(&full, range, spec->fpr)
                                   : whole_within(affordable + 0.5, 1, UINT64_MAX);
    TRY(filter_set_cells(&full, cells));
    choose_hashes(&full, range);
    full.keys = shape->keys;
    *shape = full;
    return TAMIS_OK;
}

tamis_status bloom_new(const filter_spec *spec, size_t count, tamis_filter **filter) {
    tamis_filter shape = filter_shape(spec, count);
    TRY(filter_ops_of(spec->kind)->plan(spec, max_u64(count, spec->capacity), &shape));
    return filter_new(&shape, filter);
}

tamis_status bloom_build(filter_input *input, tamis_filter **filter) {
    TRY(bloom_new(input->spec, input->count, filter));
    filter_ops_of(input->spec->kind)
        ->adders[cpu_kernel_in_use()](*filter, input->hashes, input->count);
    return TAMIS_OK;
}

tamis_status bloom_insert(tamis_filter *filter, uint64_t hash) {
    filter_ops_of(filter->kind)->adders[cpu_kernel_in_use()](filter, &hash, 1);
    bloom_count_insert(filter);
    return TAMIS_OK;
}

void bloom_estimate_keys(tamis_filter *filter, const tamis_filter *other, bool is_union,
                         double set_share) {
    double coverage = filter_ops_of(filter->kind)->coverage(filter);
    uint64_t most = is_union ? min_u64((uint64_t)filter->keys + other->keys, UINT32_MAX)
                             : min_u64(filter->keys, other->keys);
    /* The fewest keys that are expected to set that share. */
    filter->keys = (uint32_t)FIRST_WHERE(keys, 0, most, chance_of_any(coverage, keys) >= set_share);
}

void bloom_merge(tamis_filter *filter, const tamis_filter *other, bool is_union) {
    filter_span span = filter_span_of(filter);
    uint8_t *ours = (uint8_t *)filter + span.data_offset;
    const uint8_t *theirs = (const uint8_t *)other + span.data_offset;
    uint64_t set = 0;
    for (size_t at = 0; at < span.data_size; at += sizeof(uint32_t)) {
        uint32_t a = load_u32(ours + at), b = load_u32(theirs + at),
                 both = is_union ? a | b : a & b;
        store_u32(ours + at, both);
        set += (unsigned)__builtin_popcount(both);
    }
    bloom_estimate_keys(filter, other, is_union, (double)set / (double)(span.data_size * 8));
}
