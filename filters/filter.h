/* A filter in memory, and the table of functions that makes a kind. */
#ifndef TAMIS_FILTERS_FILTER_H
#define TAMIS_FILTERS_FILTER_H

#include "base/buffer.h"
#include "base/cpu.h"
#include "base/memory.h"
#include "filters/spec.h"
#include "tamis_filter.h"

/* Shapes are chosen with + - * / and sqrt, which round alike on every CPU unless they are fused.
 * GCC does not fuse them in ISO C. */
#ifdef __clang__
#pragma STDC FP_CONTRACT OFF
#endif

enum { FILTER_MAX_WIDTH = 32, FILTER_MAX_BITS_PER_KEY = 4096 };

#define SAVED_FILTER_MAGIC "TamisFlt"

/* The queries for one shape of filter, compiled for one kernel. */
typedef struct {
    bool (*query)(const tamis_filter *filter, uint64_t hash);
    size_t (*query_many)(const tamis_filter *filter, const uint64_t *hashes, size_t count,
                         bool *answers);
    void (*prefetch)(const tamis_filter *filter, uint64_t hash);
} filter_reader;

/* The header, which the kind's data follows. On its own it is called a shape. Each kind's file says
 * what it keeps in `cells`, `extent`, `width` and `detail`. */
struct tamis_filter {
    const filter_reader *reader;
    uint64_t seed;
    uint32_t keys;
    uint32_t cells;
    uint32_t extent;
    uint8_t kind;
    uint8_t width;
    uint8_t detail;
    bool is_large; /* too large for the near caches, so prefetching pays */
};

/* Where a shape keeps the data that is stored, and the memory it needs, Ribbon's columns aside. */
typedef struct {
    uint64_t data_offset, data_size, memory;
} filter_span;

/* The span of a kind whose data comes straight after the header, with `padding` after it. */
static inline filter_span span_after_header(uint64_t size, uint64_t padding) {
    size_t header = sizeof(tamis_filter);
    return (filter_span){
        .data_offset = header, .data_size = size, .memory = header + size + padding};
}

/* What a kind builds a filter from. */
typedef struct {
    const filter_spec *spec;
    const uint64_t *hashes;
    size_t count;
    struct hash_list *mixed; /* an empty list for the kind to use; the caller frees it */
} filter_input;

/* Sets the bits of some keys. */
typedef void (*bloom_adder)(tamis_filter *filter, const uint64_t *hashes, size_t count);

typedef struct {
    /* Completes `shape` with the best that the spec allows for `keys` keys. TAMIS_INVALID if that
     * is too large. */
    tamis_status (*plan)(const filter_spec *spec, uint64_t keys, tamis_filter *shape);
    /* False for a shape that the kind's code cannot work on. */
    bool (*measure)(const tamis_filter *shape, filter_span *span);
    tamis_status (*build)(filter_input *input, tamis_filter **filter);
    /* The readers for this filter's shape, indexed by kernel. */
    const filter_reader *(*readers)(const tamis_filter *filter);
    double (*predict)(const tamis_filter *filter);

    /* The rest may be NULL. `check` is false for loaded data that would lead a query astray. */
    bool (*check)(const tamis_filter *filter);
    tamis_status (*insert)(tamis_filter *filter, uint64_t hash);
    tamis_status (*remove)(tamis_filter *filter, uint64_t hash);
    void (*merge)(tamis_filter *filter, const tamis_filter *other, bool is_union);
    /* For a kind with columns: the memory that the loaded ones take, and the bits a key for an FPR,
     * which the other kinds' `plan` tells. */
    uint64_t (*column_bytes)(const tamis_filter *filter);
    double (*bits_for_fpr)(double fpr);
    /* For bloom_family.h: an adder for each kernel, and the chance that a key sets a given bit. */
    const bloom_adder *adders;
    double (*coverage)(const tamis_filter *shape);
} filter_ops;

extern const filter_ops ribbon_ops, xor_ops, bloom_ops, blocked_bloom_ops, split_block_ops,
    cuckoo_ops, counting_bloom_ops, fingerprint_ops;

/* NULL for FILTER_NONE, and for a number that is no kind. */
const filter_ops *filter_ops_of(unsigned kind);

/* The shape that a plan starts from. */
static inline tamis_filter filter_shape(const filter_spec *spec, uint64_t keys) {
    return (tamis_filter){.seed = spec->seed, .keys = (uint32_t)keys, .kind = (uint8_t)spec->kind};
}

/* Sets shape->cells, or refuses a number that does not fit. */
tamis_status filter_set_cells(tamis_filter *shape, uint64_t cells);

/* For a shape that its kind accepts. */
filter_span filter_span_of(const tamis_filter *shape);

/* Checks the spec and the count, and builds. Free the result with tamis_filter_free. */
tamis_status filter_build(const filter_spec *spec, const uint64_t *hashes, size_t count,
                          tamis_filter **filter);

/* A filter of this shape whose data is all zeros, ready for queries. Not for Ribbon. */
tamis_status filter_new(const tamis_filter *shape, tamis_filter **filter);

/* Readies a filter for queries, once its header is complete. */
void filter_bind(tamis_filter *filter);

#endif
