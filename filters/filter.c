/* The table of kinds, and what all of them share. */
#include "filters/filter.h"

#include <inttypes.h>

#include "filters/hashes.h"

enum {
    LARGE_FILTER_SIZE = 256 << 10,
    LARGE_SET = 1 << 20, /* keys from which the bits a key no longer depend on their number */
};

const char *const filter_kind_names[] = {"none",   "ribbon",         "xor",         "blocked_bloom",
                                         "bloom",  "split_block",    "fuse3",       "fuse4",
                                         "cuckoo", "counting_bloom", "fingerprint", NULL};

const filter_ops *filter_ops_of(unsigned kind) {
    static const filter_ops *const kinds[FILTER_KIND_COUNT] = {
        [FILTER_RIBBON] = &ribbon_ops,
        [FILTER_XOR] = &xor_ops,
        [FILTER_BLOCKED_BLOOM] = &blocked_bloom_ops,
        [FILTER_BLOOM] = &bloom_ops,
        [FILTER_SPLIT_BLOCK] = &split_block_ops,
        [FILTER_FUSE3] = &xor_ops,
        [FILTER_FUSE4] = &xor_ops,
        [FILTER_CUCKOO] = &cuckoo_ops,
        [FILTER_COUNTING_BLOOM] = &counting_bloom_ops,
        [FILTER_FINGERPRINT] = &fingerprint_ops,
    };
    return kind < FILTER_KIND_COUNT ? kinds[kind] : NULL;
}

tamis_status filter_set_cells(tamis_filter *shape, uint64_t cells) {
    if (cells > UINT32_MAX)
        return fail(TAMIS_INVALID, "the %s filter would be too large: ask for fewer keys or bits",
                    filter_kind_names[shape->kind]);
    shape->cells = (uint32_t)cells;
    return TAMIS_OK;
}

filter_span filter_span_of(const tamis_filter *shape) {
    filter_span span = {0};
    filter_ops_of(shape->kind)->measure(shape, &span);
    return span;
}

size_t tamis_filter_size(const tamis_filter *filter) {
    const filter_ops *ops = filter_ops_of(filter->kind);
    uint64_t columns = ops->column_bytes ? ops->column_bytes(filter) : 0;
    return round_up(filter_span_of(filter).memory + columns, FILTER_ALIGNMENT);
}

void tamis_filter_free(tamis_filter *filter) {
    if (filter)
        mem_free_area(filter, tamis_filter_size(filter), HUGE_PAGE_SIZE);
}

tamis_status filter_new(const tamis_filter *shape, tamis_filter **filter) {
    *filter =
        mem_alloc_area(round_up(filter_span_of(shape).memory, FILTER_ALIGNMENT), HUGE_PAGE_SIZE);
    if (!*filter)
        return fail_no_memory();
    **filter = *shape;
    filter_bind(*filter);
    return TAMIS_OK;
}

static bool query_nothing(const tamis_filter *filter, uint64_t hash) {
    (void)filter;
    (void)hash;
    return false;
}

static size_t query_many_nothing(const tamis_filter *filter, const uint64_t *hashes, size_t count,
                                 bool *answers) {
    (void)filter;
    (void)hashes;
    for (size_t i = 0; answers && i < count; i++)
        answers[i] = false;
    return 0;
}

static void prefetch_nothing(const tamis_filter *filter, uint64_t hash) {
    (void)filter;
    (void)hash;
}

/* A table of fingerprints would let some hashes pass though it holds none. */
static bool stays_empty(const tamis_filter *filter) {
    return filter->keys == 0 && !filter_ops_of(filter->kind)->insert;
}

void filter_bind(tamis_filter *filter) {
    static const filter_reader nothing = {
        .query = query_nothing, .query_many = query_many_nothing, .prefetch = prefetch_nothing};
    const filter_reader *readers = filter_ops_of(filter->kind)->readers(filter);
    filter->reader = stays_empty(filter) ? &nothing : &readers[cpu_kernel_in_use()];
    filter->is_large = tamis_filter_size(filter) >= LARGE_FILTER_SIZE;
}

static tamis_status check_blocked(const filter_spec *spec) {
    uint64_t bits = spec->block_bits, groups = spec->groups;
    if (bits != 0 && bits != 32 && bits != 64 && bits != 512)
        return fail(TAMIS_INVALID, "option block_bits=%" PRIu64 ": expected 32, 64 or 512", bits);
    if (groups > 8 || (groups & (groups - 1)) != 0)
        return fail(TAMIS_INVALID, "option groups=%" PRIu64 ": expected 1, 2, 4 or 8", groups);
    if (groups > 0 && bits != 0 && bits != 512)
        return fail(TAMIS_INVALID, "option groups needs block_bits=512, not %" PRIu64, bits);
    if (groups > 0 && spec->hashes % groups != 0)
        return fail(TAMIS_INVALID, "option hashes=%" PRIu64 " is no multiple of groups=%" PRIu64,
                    spec->hashes, groups);
    return TAMIS_OK;
}

tamis_status filter_spec_check(const filter_spec *spec) {
    bool is_blocked = spec->kind == FILTER_BLOCKED_BLOOM;
    if (!is_blocked && spec->kind != FILTER_BLOOM && spec->kind != FILTER_COUNTING_BLOOM)
        return TAMIS_OK;
    unsigned most = is_blocked ? BLOCK_MAX_HASHES : BLOOM_MAX_HASHES;
    if (spec->hashes > most)
        return fail(TAMIS_INVALID, "option hashes=%" PRIu64 ": %s takes at most %u", spec->hashes,
                    filter_kind_names[spec->kind], most);
    return is_blocked ? check_blocked(spec) : TAMIS_OK;
}

tamis_status filter_build(const filter_spec *spec, const uint64_t *hashes, size_t count,
                          tamis_filter **filter) {
    *filter = NULL;
    const filter_ops *ops = filter_ops_of(spec->kind);
    if (!ops)
        return fail(TAMIS_INVALID, "filter=none is for a store: name a kind, such as ribbon");
    TRY(filter_spec_check(spec));
    if (count > TAMIS_FILTER_MAX_KEYS)
        return fail(TAMIS_INVALID, "%zu keys are too many: a filter holds at most %zu", count,
                    TAMIS_FILTER_MAX_KEYS);
    hash_list mixed = {0};
    filter_input input = {.spec = spec, .hashes = hashes, .count = count, .mixed = &mixed};
    tamis_status status = ops->build(&input, filter);
    hash_list_free(&mixed);
    return status;
}

double filter_bits_for_fpr(const filter_spec *spec, double fpr) {
    const filter_ops *ops = filter_ops_of(spec->kind);
    if (!ops)
        return 0;
    if (ops->bits_for_fpr)
        return ops->bits_for_fpr(fpr);
    filter_spec by_rate = *spec;
    by_rate.fpr = fpr > 1e-12 ? fpr : 1e-12;
    tamis_filter shape = filter_shape(spec, LARGE_SET);
    if (ops->plan(&by_rate, LARGE_SET, &shape) != TAMIS_OK)
        return FILTER_MAX_BITS_PER_KEY;
    return (double)filter_span_of(&shape).data_size * 8 / LARGE_SET;
}
