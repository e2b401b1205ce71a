/* Filters as a container stores them: apart from any file format, and loaded within a budget.
 *
 * A stored filter is a head followed by columns of equal size. Ribbon has one column for each
 * fingerprint bit, and any first k of them make a filter. Every other kind is all head. The
 * container checksums the pieces; loading still refuses nonsense, and never reads out of bounds.
 *
 * A loaded filter is one flat piece of memory that holds no pointer into itself, so it may be
 * moved with memcpy to any other address aligned to FILTER_ALIGNMENT.
 */
#ifndef TAMIS_FILTERS_STORED_H
#define TAMIS_FILTERS_STORED_H

#include "filters/spec.h"

typedef struct tamis_filter tamis_filter;

/* What a container keeps in its own directory, to plan without reading the filter. */
typedef struct {
    filter_kind kind;
    unsigned columns;
    uint64_t head_size, column_size; /* stored bytes */
    uint64_t base_memory; /* loaded bytes apart from the columns: for other kinds, all of them */
} filter_layout;

static inline bool filter_layouts_equal(const filter_layout *a, const filter_layout *b) {
    return a->kind == b->kind && a->columns == b->columns && a->head_size == b->head_size &&
           a->column_size == b->column_size && a->base_memory == b->base_memory;
}

/* Builds a filter and replaces the contents of `image` with its head and columns. The hashes may
 * repeat. A size too small for the kind's least shape gets that shape. */
tamis_status filter_encode(const filter_spec *spec, const uint64_t *hashes, size_t count,
                           tamis_buf *image, filter_layout *layout);

/* Appends the head and the columns, of which the last may be a part. */
tamis_status filter_append_image(const tamis_filter *filter, tamis_buf *image,
                                 filter_layout *layout);

/* The layout that the head at the start of `image` implies. */
tamis_status filter_read_layout(tamis_slice image, filter_layout *layout);

/* The memory that a filter takes with `column_bytes` of its columns loaded. That may be any amount
 * from one column to all: part of a column gives part of the keys one more bit. */
static inline uint64_t filter_loaded_size(const filter_layout *layout, uint64_t column_bytes) {
    uint64_t size = layout->base_memory + column_bytes;
    return (size + FILTER_ALIGNMENT - 1) / FILTER_ALIGNMENT * FILTER_ALIGNMENT;
}

/* Makes a filter in `memory`, which is aligned, zeroed and filter_loaded_size() long. `image` is
 * the head and as many whole columns as `column_bytes` touches. Returns TAMIS_CORRUPT if they make
 * no sense or disagree with `layout`. */
tamis_status filter_load(const filter_layout *layout, tamis_slice image, uint64_t column_bytes,
                         void *memory, const tamis_filter **filter);

/* The two halves of a query: start the memory reads for several filters, then ask each. */
void filter_prefetch(const tamis_filter *filter, uint64_t hash);
bool filter_query(const tamis_filter *filter, uint64_t hash);

/* How many of the hashes the filter rejects: 0 for those it was built from. Fast for many. */
size_t filter_count_rejected(const tamis_filter *filter, const uint64_t *hashes, size_t count);

double filter_predicted_fpr(const tamis_filter *filter);

#endif
