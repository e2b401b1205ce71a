/* What the Bloom kinds share: choosing a shape, adding keys, and merging. */
#ifndef TAMIS_FILTERS_BLOOM_FAMILY_H
#define TAMIS_FILTERS_BLOOM_FAMILY_H

#include "filters/block_model.h"
#include "filters/filter.h"

/* The shapes that a kind allows. Its `width` is the number of hashes. */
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

/* The `build`, `insert` and `merge` of the kinds whose places are bits. They need the kind's
 * `adders` and `coverage`. */
tamis_status bloom_build(filter_input *input, tamis_filter **filter);
tamis_status bloom_insert(tamis_filter *filter, uint64_t hash);
void bloom_merge(tamis_filter *filter, const tamis_filter *other, bool is_union);

/* Sets filter->keys after a merge that left `set_share` of the places set. */
void bloom_estimate_keys(tamis_filter *filter, const tamis_filter *other, bool is_union,
                         double set_share);

static inline void bloom_count_insert(tamis_filter *filter) {
    filter->keys += filter->keys < UINT32_MAX;
}

#endif
