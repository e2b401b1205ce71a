/* The variants behind checksum_of. They give the same results. */
#ifndef TAMIS_BASE_HASH_KERNELS_H
#define TAMIS_BASE_HASH_KERNELS_H

#include "tamis.h"

uint64_t checksum_portable(const void *data, size_t size, uint64_t seed);

/* On x86-64 only. */
uint64_t checksum_avx2(const void *data, size_t size, uint64_t seed);

#endif
