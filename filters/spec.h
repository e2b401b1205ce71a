/* The kinds of filter, and what is asked of one that is to be built. */
#ifndef TAMIS_FILTERS_SPEC_H
#define TAMIS_FILTERS_SPEC_H

#include "tamis.h"

/* These numbers are stored. */
typedef enum {
    FILTER_NONE,
    FILTER_RIBBON,
    FILTER_XOR,
    FILTER_BLOCKED_BLOOM,
    FILTER_BLOOM,
    FILTER_SPLIT_BLOCK,
    FILTER_FUSE3,
    FILTER_FUSE4,
    FILTER_CUCKOO,
    FILTER_COUNTING_BLOOM,
    FILTER_FINGERPRINT,
    FILTER_KIND_COUNT,
    FILTER_RANGE /* range_filter.h, which is chosen and stored apart from the others */
} filter_kind;

enum { FILTER_ALIGNMENT = 64, FILTER_MAX_COLUMNS = 32 };

/* The most places that a key may set: anywhere in a Bloom filter, or within one block. */
enum { BLOOM_MAX_HASHES = 64, BLOCK_MAX_HASHES = 16 };

/* Indexed by kind, and ending with NULL. */
extern const char *const filter_kind_names[];

/* What to build. Zero in any field after `bits_per_key` leaves the choice to the kind, and a kind
 * ignores the fields that are not about it. */
typedef struct {
    filter_kind kind;
    double bits_per_key; /* real memory; used when `fpr` is 0 */
    double fpr;
    uint64_t hashes, block_bits, groups; /* the Bloom kinds' shape */
    uint64_t seed;
    unsigned columns;  /* how many a Ribbon stores, in place of a size */
    uint64_t capacity; /* for kinds that take inserts: the keys to size for, if more than given */
} filter_spec;

/* TAMIS_INVALID, with the cause, if `hashes`, `block_bits` and `groups` do not suit the kind. */
tamis_status filter_spec_check(const filter_spec *spec);

/* By the kind's theory for large sets: the bits a key that reach `fpr`. Budgets plan with it. */
double filter_bits_for_fpr(const filter_spec *spec, double fpr);

#endif
