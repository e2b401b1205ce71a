/* What the Bloom kinds share: their theory, choosing a shape by it, and merging. */
#ifndef TAMIS_FILTERS_BLOOM_FAMILY_H
#define TAMIS_FILTERS_BLOOM_FAMILY_H

#include "filters/filter.h"

enum { BLOOM_MAX_HASHES = 64, BLOCK_MAX_HASHES = 16 };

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

/* How a key sets bits in a block: in each of `groups` groups it picks one of `sectors` sectors, and
 * sets `hashes` bits of it, which may coincide. */
typedef struct {
    unsigned groups, sectors, sector_bits, hashes;
} block_model;

/* The FPR of one block, averaged over the number of keys that it gets. */
double block_fpr(block_model model, uint64_t keys, uint64_t blocks);

/* The chance that a key sets a given bit of its block. */
double block_coverage(block_model model);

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
