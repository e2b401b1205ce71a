/* Bumped Ribbon, after Dillinger, Hübschle-Schneider, Sanders and Walzer (SEA 2022).
 *
 * The filter is the solution of a linear system over bits. A key's equation says: of the 64 rows
 * from its start, those that its coefficients select XOR to its fingerprint. Each bit of the
 * fingerprint has a column of its own, so any first columns make a filter.
 *
 * Starts come in buckets. A layer has fewer rows than keys, so that hardly a row stays empty, and
 * each bucket's 2-bit code tells which of its starts were bumped to the next layer. After at most
 * three such layers a plain one takes what is left. The layers share one system: each one's bands
 * reach into the rows of the next, so only the very end has rows that are hard to fill.
 *
 *     cells   groups of 32 rows          width   whole columns
 *     extent  buckets in all layers      detail  the seed of the plain layer
 *
 *     u32    the buckets before the second layer, and before the third
 *     u32    the codes, sixteen to a word from its low end up
 *
 * A stored column is one u32 for each group. In memory the words of a group lie together, last
 * column first, so that a vector that ends with the group never reads past the filter. The first
 * `wide_groups` groups have one more column than the others.
 */
#ifndef TAMIS_FILTERS_RIBBON_H
#define TAMIS_FILTERS_RIBBON_H

#include "filters/filter.h"
#include "filters/hashes.h"

enum {
    BAND_ROWS = 64,
    GROUP_ROWS = 32,
    BUCKET_ROWS = 128,
    BUMPING_LAYERS = 3,
};

typedef struct {
    tamis_filter header;
    uint32_t wide_groups;
    uint32_t words_offset;
    uint32_t layer_ends[BUMPING_LAYERS - 1];
    uint8_t codes[];
} ribbon;

static inline uint64_t ribbon_codes_size(uint64_t buckets) {
    return (buckets + 15) / 16 * sizeof(uint32_t);
}

/* A bucket bumps the starts before this row of it. Only the code's low two bits count. */
static inline unsigned bump_limit(unsigned code) {
    const uint32_t limits = 0 | 16 << 8 | 34 << 16 | (uint32_t)BUCKET_ROWS << 24;
    return (uint8_t)(limits >> (code * 8 % 32));
}

/* Each layer after the first mixes the hash of the one before with one of these. */
static inline uint64_t bumping_layer_seed(unsigned layer) {
    return layer;
}

static inline uint64_t plain_layer_seed(uint8_t attempt) {
    return BUMPING_LAYERS + (uint64_t)attempt;
}

typedef struct {
    uint64_t coefficients; /* bit i selects the row i after the start */
    uint32_t fingerprint;  /* column j has bit 31 - j */
} equation;

static inline equation equation_of(uint64_t hash) {
    product spread = multiply(hash, MIX_SECOND);
    return (equation){spread.low | 1, (uint32_t)spread.high};
}

/* The plain layer has the rows from `first_row` to `rows`. Its bands are centred on uniform rows
 * and pushed inside at the ends, which would otherwise lie in too few of them. Where layers come
 * before it, their bands cover the first rows. */
static inline uint64_t plain_lead(uint64_t first_row) {
    return first_row == 0 ? BAND_ROWS / 2 : 0;
}

static inline uint64_t plain_span(uint64_t first_row, uint64_t rows) {
    return rows - first_row - BAND_ROWS / 2 + plain_lead(first_row);
}

static inline uint64_t plain_start(uint64_t hash, uint64_t first_row, uint64_t rows) {
    uint64_t lead = plain_lead(first_row);
    uint64_t offset = max_u64(scale_to(hash, plain_span(first_row, rows)), lead) - lead;
    return min_u64(first_row + offset, rows - BAND_ROWS);
}

/* How many words the first `groups` groups take in memory. */
static inline uint64_t ribbon_words_before(const ribbon *self, uint64_t groups) {
    return groups * self->header.width + min_u64(groups, self->wide_groups);
}

static inline uint64_t ribbon_columns_of(const ribbon *self, uint64_t group) {
    return (uint64_t)self->header.width + (group < self->wide_groups);
}

static inline uint64_t ribbon_column_size(const tamis_filter *shape) {
    return (uint64_t)shape->cells * sizeof(uint32_t);
}

static inline uint64_t ribbon_column_bytes(const tamis_filter *filter) {
    return ribbon_words_before((const ribbon *)filter, filter->cells) * sizeof(uint32_t);
}

/* Shares `words` words among the groups: whole columns, then the start of one more. */
void ribbon_set_words(ribbon *self, uint64_t words);

/* The predicted FPR. It needs the codes but no column. */
double ribbon_predict(const tamis_filter *filter);

tamis_status ribbon_build(filter_input *input, tamis_filter **filter);

/* From memory to stored columns, and back into a filter whose head is loaded. */
tamis_status ribbon_append_columns(const tamis_filter *filter, tamis_buf *image);
void ribbon_load_columns(tamis_filter *filter, tamis_slice columns);

#endif
