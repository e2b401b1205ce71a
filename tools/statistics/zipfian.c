#include "tools/statistics/zipfian.h"

#include <math.h>

#include "base/slice.h"

#define THETA 0.99
#define ZETA_OF_TWO 1.5034777750283594

enum { SUMMED_TERMS = 32 };

/* By Euler and Maclaurin, the sum of the terms up to x is this plus a constant. */
static double zeta_without_constant(double x) {
    double term = pow(x, -THETA);
    double third_derivative = THETA * (THETA + 1) * (THETA + 2) / (x * x * x);
    return term * (x / (1 - THETA) + 0.5 - THETA / (12 * x) + third_derivative / 720);
}

double zipfian_zeta(uint64_t count) {
    const double riemann_zeta_of_theta = -99.4235129777281;
    if (count > SUMMED_TERMS)
        return riemann_zeta_of_theta + zeta_without_constant((double)count);
    double sum = 0;
    for (uint64_t i = 1; i <= count; i++)
        sum += pow((double)i, -THETA);
    return sum;
}

void zipfian_grow(zipfian *ranks, uint64_t count) {
    ranks->count = count;
    ranks->zeta = zipfian_zeta(count);
    ranks->eta = count > 2 ? ranks->eta_numerator / (1 - ZETA_OF_TWO / ranks->zeta) : 0;
}

zipfian zipfian_of(uint64_t count) {
    zipfian ranks = {.eta_numerator = 1 - pow(2 / (double)max_u64(count, 3), 1 - THETA)};
    zipfian_grow(&ranks, count);
    return ranks;
}

/* x^(1 / (1 - THETA)), several times faster than pow. */
static double hundredth_power(double x) {
    double x2 = x * x, x4 = x2 * x2, x8 = x4 * x4, x16 = x8 * x8, x32 = x16 * x16;
    return x32 * x32 * x32 * x4;
}

uint64_t zipfian_next(const zipfian *ranks, uint64_t *random) {
    double u = random_fraction(random);
    if (u * ranks->zeta < 1)
        return 0;
    if (u * ranks->zeta < ZETA_OF_TWO)
        return 1;
    double rank = (double)ranks->count * hundredth_power(ranks->eta * (u - 1) + 1);
    return min_u64((uint64_t)rank, ranks->count - 1);
}
