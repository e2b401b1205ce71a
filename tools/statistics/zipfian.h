/* Zipfian ranks with YCSB's exponent of 0.99, drawn in constant time by the method of Gray,
 * Sundaresan, Englert, Baclawski and Weinberger (SIGMOD 1994). */
#ifndef TAMIS_TOOLS_STATISTICS_ZIPFIAN_H
#define TAMIS_TOOLS_STATISTICS_ZIPFIAN_H

#include "base/hash.h"

typedef struct {
    uint64_t count;
    double zeta, eta;
    double eta_numerator; /* of the first count, which YCSB keeps when the count grows */
} zipfian;

/* A uniform number in [0, 1). */
static inline double random_fraction(uint64_t *state) {
    return (double)(random_next(state) >> 11) * 0x1p-53;
}

static inline uint64_t random_below(uint64_t *state, uint64_t limit) {
    return scale_to(random_next(state), limit);
}

/* The sum of i^-0.99 for i from 1 to `count`, in constant time. */
double zipfian_zeta(uint64_t count);

zipfian zipfian_of(uint64_t count);
void zipfian_grow(zipfian *ranks, uint64_t count);

/* A rank below the count, 0 being the likeliest. A count of 0 gives 0 too. */
uint64_t zipfian_next(const zipfian *ranks, uint64_t *random);

#endif
