/* What the Bloom kinds share: choosing a shape, adding keys, and merging. */
#ifndef TAMIS_FILTERS_BLOOM_FAMILY_H
#define TAMIS_FILTERS_BLOOM_FAMILY_H

#include "filters/block_model.h"
#include "filters/filter.h"

enum { BLOOM_MAX_HASHES = 64 };

/* The freedom that a kind has. Its `width` is the number of hashes. */
typedef struct {
    unsigned cell_bits;  /* of memory */
    unsigned place_bits; /* 1, or a counter's */
    unsigned hashes;     /* 0 to take the best */
    unsigned hash_step, max_hashes;
} bloom_range;

/* The `plan` of a kind whose `predict` works on a bare shape. */
tamis_status bloom_plan(const filter_spec *spec, uint64_t keys, bloom_range range,
                        tamis_filter *shape);

/* An empty filter with room for `count` keys or the spec's capacity, which says it has `count`. */
tamis_status bloom_new(const filter_spec *spec, size_t count, tamis_filter **filter);

/* Sets the bits of some keys. A kind has one for each kernel. */
typedef void (*bloom_adder)(tamis_filter *filter, const uint64_t *hashes, size_t count);

/* The `build` and the `insert` of the kinds whose places are bits. */
tamis_status bloom_build(const bloom_adder *adders, const filter_spec *spec, const uint64_t *hashes,
                         size_t count, tamis_filter **filter);
tamis_status bloom_insert(const bloom_adder *adders, tamis_filter *filter, uint64_t hash);

/* ORs or ANDs the data. `coverage` is the chance that a key sets a given bit of the filter. */
void bloom_merge_bits(tamis_filter *filter, const tamis_filter *other, bool is_union,
                      double coverage);

/* Sets filter->keys after a merge that left `set_share` of the places set. */
void bloom_estimate_keys(tamis_filter *filter, const tamis_filter *other, bool is_union,
                         double set_share, double coverage);

static inline void bloom_count_insert(tamis_filter *filter) {
    filter->keys += filter->keys < UINT32_MAX;
}

#endif
