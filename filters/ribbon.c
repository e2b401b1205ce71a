/* Ribbon's queries, its theory and its stored columns. ribbon.h has the layout. */
#include "filters/ribbon.h"

#include "filters/arithmetic.h"
#include "filters/readers.h"
#include "filters/ribbon_kernels.h"

/* What a reader knows about its filter. */
enum {
    HAS_PART_COLUMN = 1,
    HAS_MANY_COLUMNS = 2,  /* more than one vector holds */
    HAS_EIGHT_COLUMNS = 4, /* exactly, which makes a row a byte */
    IS_ALL_PLAIN = 8,
};

/* From this many groups on, the padding that keeps vectors within cache lines is too small to
 * matter. */
enum { ALIGNED_GROUPS = 4096 };

static inline const uint32_t *words_of(const ribbon *self) {
    return (const uint32_t *)((const uint8_t *)self + self->words_offset);
}

static inline uint64_t layer_end(const ribbon *self, unsigned layer) {
    return layer < BUMPING_LAYERS - 1 ? self->layer_ends[layer] : self->header.extent;
}

static inline unsigned bump_limit_of(const ribbon *self, uint64_t bucket) {
    return bump_limit(load_u32(self->codes + bucket / 16 * 4) >> (bucket * 2 % 32));
}

static inline bool is_bumped(const ribbon *self, uint64_t start) {
    return (uint8_t)(start % BUCKET_ROWS) < (uint8_t)bump_limit_of(self, start / BUCKET_ROWS);
}

static inline uint64_t width_of(const ribbon *self, unsigned variant) {
    return variant & HAS_EIGHT_COLUMNS ? 8 : self->header.width;
}

static inline const uint32_t *group_end(const ribbon *self, uint64_t group, unsigned variant) {
    uint64_t extra = variant & HAS_PART_COLUMN ? min_u64(group + 1, self->wide_groups) : 0;
    return words_of(self) + (group + 1) * width_of(self, variant) + extra;
}

/* Whether the equation of `hash` holds for the band at `start`. Only a band of the plain layer can
 * lie in the last two groups, and have no third. */
KERNEL_INLINE bool band_matches(const ribbon *self, uint64_t hash, uint64_t start, bool may_be_last,
                                unsigned variant, cpu_kernel kernel) {
    uint64_t group = start / GROUP_ROWS;
    uint64_t width = width_of(self, variant);
    uint64_t wide_groups = variant & HAS_PART_COLUMN ? self->wide_groups : 0;
    uint64_t columns = width + (group + 2 < wide_groups);
    unsigned shift = start % GROUP_ROWS;
    equation wanted = equation_of(hash);

    band rows;
    rows.first = group_end(self, group, variant) - BAND_LANES;
    rows.second = rows.first + width + (group + 1 < wide_groups);
    rows.third = rows.second + (may_be_last && shift == 0 ? 0 : columns);
    rows.near = wanted.coefficients << shift;
    rows.far = (uint32_t)(wanted.coefficients >> 32 << shift >> 32);

    uint64_t wrong = wanted.fingerprint ^ (parities(rows, kernel) << 24);
    if (variant & HAS_MANY_COLUMNS && (!may_be_last || width >= BAND_LANES)) {
        if (wrong >> 24)
            return false;
        for (unsigned done = BAND_LANES; done < width + (wide_groups > 0); done += BAND_LANES) {
            rows.first -= BAND_LANES;
            rows.second -= BAND_LANES;
            rows.third -= BAND_LANES;
            wrong ^= parities(rows, kernel) << (24 - done);
        }
    }
    return wrong >> (32 - columns) == 0;
}

typedef struct {
    uint64_t hash, start;
} placement;

/* Where a key is that the first layer does not hold. */
static inline placement place_bumped(const ribbon *self, uint64_t hash) {
    uint64_t first = self->layer_ends[0];
    for (unsigned layer = 1; layer < BUMPING_LAYERS && layer_end(self, layer) > first; layer++) {
        hash = filter_mix(hash, bumping_layer_seed(layer));
        uint64_t buckets = layer_end(self, layer) - first;
        uint64_t start = first * BUCKET_ROWS + scale_to(hash, buckets * BUCKET_ROWS);
        if (!is_bumped(self, start))
            return (placement){hash, start};
        first += buckets;
    }
    hash = filter_mix(hash, plain_layer_seed(self->header.detail));
    return (placement){hash, plain_start(hash, (uint64_t)self->header.extent * BUCKET_ROWS,
                                         (uint64_t)self->header.cells * GROUP_ROWS)};
}

DEFINE_PER_KERNEL(bool, probe_bumped, (const ribbon *self, uint64_t hash),
                  placement place = place_bumped(self, hash);
                  return band_matches(self, place.hash, place.start, true,
                                      HAS_PART_COLUMN | HAS_MANY_COLUMNS, kernel));

static inline uint64_t first_start(const ribbon *self, uint64_t hash) {
    return scale_to(hash, (uint64_t)self->layer_ends[0] * BUCKET_ROWS);
}

KERNEL_INLINE bool probe(const tamis_filter *filter, uint64_t hash, unsigned variant,
                         cpu_kernel kernel) {
    const ribbon *self = (const ribbon *)filter;

    uint64_t start = first_start(self, hash);
    if (__builtin_expect(variant & IS_ALL_PLAIN || is_bumped(self, start), false))
        return probe_bumped[kernel](self, hash);
    return band_matches(self, hash, start, false, variant, kernel);
}

KERNEL_INLINE void prefetch(const tamis_filter *filter, uint64_t hash, unsigned variant) {
    const ribbon *self = (const ribbon *)filter;
    uint64_t start = first_start(self, hash);
    if (!(variant & IS_ALL_PLAIN) && is_bumped(self, start))
        start = place_bumped(self, hash).start;
    uint64_t stride = width_of(self, variant) + (variant & HAS_PART_COLUMN);
    const uint32_t *end = group_end(self, start / GROUP_ROWS, variant);
    __builtin_prefetch(end - BAND_LANES);
    if (variant & HAS_MANY_COLUMNS)
        __builtin_prefetch(end + stride - BAND_LANES / 2);
    __builtin_prefetch(end + 2 * stride - 1);
}

DEFINE_READERS(all_plain, IS_ALL_PLAIN | HAS_PART_COLUMN);
DEFINE_READERS(eight_whole, HAS_EIGHT_COLUMNS);
DEFINE_READERS(few_whole, 0);
DEFINE_READERS(few_with_part, HAS_PART_COLUMN);
DEFINE_READERS(many_whole, HAS_MANY_COLUMNS);
DEFINE_READERS(many_with_part, HAS_MANY_COLUMNS | HAS_PART_COLUMN);

static const filter_reader *readers(const tamis_filter *filter) {
    if (filter->extent == 0)
        return all_plain;
    if (((const ribbon *)filter)->wide_groups > 0)
        return filter->width < BAND_LANES ? few_with_part : many_with_part;
    if (filter->width == 8)
        return eight_whole;
    return filter->width < BAND_LANES ? few_whole : many_whole;
}

/* The share of all hashes whose band starts before row `limit`. */
static double share_before(const ribbon *self, uint64_t limit) {
    double share = 0, reaching = 1;
    uint64_t first = 0;
    for (unsigned layer = 0; layer < BUMPING_LAYERS && layer_end(self, layer) > first; layer++) {
        uint64_t end = layer_end(self, layer), bumped = 0, before = 0;
        for (uint64_t bucket = first; bucket < end; bucket++) {
            uint64_t row = bucket * BUCKET_ROWS, kept_from = row + bump_limit_of(self, bucket);
            bumped += kept_from - row;
            before += max_u64(min_u64(limit, row + BUCKET_ROWS), kept_from) - kept_from;
        }
        double starts = (double)((end - first) * BUCKET_ROWS);
        share += reaching * (double)before / starts;
        reaching *= (double)bumped / starts;
        first = end;
    }
    uint64_t first_row = (uint64_t)self->header.extent * BUCKET_ROWS;
    if (limit <= first_row)
        return share;
    uint64_t span = plain_span(first_row, (uint64_t)self->header.cells * GROUP_ROWS);
    return share + reaching * (double)(limit - first_row + plain_lead(first_row)) / (double)span;
}

double ribbon_predict(const tamis_filter *filter) {
    const ribbon *self = (const ribbon *)filter;
    /* A band has the extra column if its third group does. */
    uint64_t groups = self->wide_groups;
    double helped = groups > 2 ? share_before(self, (groups - 2) * GROUP_ROWS) : 0;
    return (1 - helped / 2) / power_of_two(filter->width);
}

static double ribbon_bits_for_fpr(double fpr) {
    const double rows_per_key = 1.0005, code_bits = 2.0 / BUCKET_ROWS;
    unsigned width = width_for_fpr(fpr);
    /* A share s of the keys may go without the last column: that makes the FPR (1 + s) / 2^width.
     */
    double spared = fpr < 1 ? fpr * power_of_two(width) - 1 : 1;
    return (width - (spared > 0 ? spared : 0)) * rows_per_key + code_bits;
}

static bool measure(const tamis_filter *shape, filter_span *span) {
    uint64_t end = sizeof(ribbon) + ribbon_codes_size(shape->extent);
    size_t alignment = shape->cells >= ALIGNED_GROUPS ? BAND_LANES * sizeof(uint32_t) : 1;
    *span = (filter_span){.data_offset = offsetof(ribbon, layer_ends),
                          .data_size = end - offsetof(ribbon, layer_ends),
                          .memory = round_up(end, alignment)};
    return shape->width <= FILTER_MAX_COLUMNS &&
           (uint64_t)shape->cells * GROUP_ROWS >= (uint64_t)shape->extent * BUCKET_ROWS + BAND_ROWS;
}

static bool check(const tamis_filter *filter) {
    const ribbon *self = (const ribbon *)filter;
    return self->layer_ends[0] <= self->layer_ends[1] && self->layer_ends[1] <= filter->extent &&
           (self->layer_ends[0] > 0 || filter->extent == 0);
}

void ribbon_set_words(ribbon *self, uint64_t words) {
    self->header.width = (uint8_t)(words / self->header.cells);
    self->wide_groups = (uint32_t)(words % self->header.cells);
    self->words_offset = (uint32_t)filter_span_of(&self->header).memory;
}

/* Without a whole column, the stored bytes set no bound on `cells`. */
static uint64_t groups_with_words(const ribbon *self) {
    return self->header.width > 0 ? self->header.cells : self->wide_groups;
}

tamis_status ribbon_append_columns(const tamis_filter *filter, tamis_buf *image) {
    const ribbon *self = (const ribbon *)filter;
    uint64_t size = ribbon_column_bytes(filter), column_size = ribbon_column_size(filter);
    TRY(buf_reserve(image, size));
    const uint32_t *word = words_of(self);
    for (uint64_t group = 0, groups = groups_with_words(self); group < groups; group++) {
        uint8_t *stored = buf_end(image) + group * sizeof *word;
        for (uint64_t column = ribbon_columns_of(self, group); column-- > 0;)
            store_u32(stored + column * column_size, *word++);
    }
    image->size += size;
    return TAMIS_OK;
}

void ribbon_load_columns(tamis_filter *filter, tamis_slice columns) {
    ribbon *self = (ribbon *)filter;
    ribbon_set_words(self, columns.size / sizeof(uint32_t));
    uint64_t column_size = ribbon_column_size(filter);
    uint32_t *word = (uint32_t *)((uint8_t *)self + self->words_offset);
    for (uint64_t group = 0, groups = groups_with_words(self); group < groups; group++) {
        const uint8_t *stored = slice_bytes(columns) + group * sizeof *word;
        for (uint64_t column = ribbon_columns_of(self, group); column-- > 0;)
            *word++ = load_u32(stored + column * column_size);
    }
}

/* It has no plan, since its shape comes out of the build. */
const filter_ops ribbon_ops = {.measure = measure,
                               .build = ribbon_build,
                               .readers = readers,
                               .predict = ribbon_predict,
                               .check = check,
                               .column_bytes = ribbon_column_bytes,
                               .bits_for_fpr = ribbon_bits_for_fpr};
