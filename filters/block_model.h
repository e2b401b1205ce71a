/* The theory of Bloom filters that keep a key's bits in one block. */
#ifndef TAMIS_FILTERS_BLOCK_MODEL_H
#define TAMIS_FILTERS_BLOCK_MODEL_H

#include "filters/spec.h"

/* How a key sets bits in a block: in each of `groups` groups it picks one of `sectors` sectors, and
 * sets `hashes` bits of it, which may coincide. */
typedef struct {
    unsigned groups, sectors, sector_bits, hashes;
} block_model;

/* The FPR of one block, averaged over the number of keys that it gets. */
double block_fpr(block_model model, uint64_t keys, uint64_t blocks);

/* The chance that a key sets a given bit of its block. */
double block_coverage(block_model model);

#endif
