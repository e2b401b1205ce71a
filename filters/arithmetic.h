/* What choosing a shape needs of libm, written so that every CPU gets the same result. */
#ifndef TAMIS_FILTERS_ARITHMETIC_H
#define TAMIS_FILTERS_ARITHMETIC_H

#include "filters/filter.h"

static inline double power_of_two(unsigned exponent) {
    return (double)((uint64_t)1 << exponent);
}

static inline double power_of(double base, uint64_t exponent) {
    double result = 1;
    for (; exponent > 0; exponent /= 2) {
        if (exponent % 2)
            result *= base;
        base *= base;
    }
    return result;
}

/* 1 - (1 - chance)^trials, without losing a tiny chance to rounding. */
static inline double chance_of_any(double chance, uint64_t trials) {
    double result = 0;
    for (; trials > 0; trials /= 2) {
        if (trials % 2)
            result += chance * (1 - result);
        chance *= 2 - chance;
    }
    return result;
}

/* log2 of a number of 1 or more, one binary digit at a time. */
static inline double log2_of(double number) {
    double result = 0;
    while (number >= 2) {
        number /= 2;
        result++;
    }
    for (unsigned digit = 1; digit <= 32; digit++) {
        number *= number;
        if (number >= 2) {
            number /= 2;
            result += 1 / power_of_two(digit);
        }
    }
    return result;
}

/* `number` rounded down, and brought into a range. */
static inline uint64_t whole_within(double number, uint64_t least, uint64_t most) {
    if (number >= (double)most)
        return most;
    return number > (double)least ? (uint64_t)number : least;
}

/* The fewest fingerprint bits, from 1 to FILTER_MAX_WIDTH, whose FPR is at most `fpr`. */
static inline unsigned width_for_fpr(double fpr) {
    unsigned width = 1;
    while (width < FILTER_MAX_WIDTH && fpr * power_of_two(width) < 1)
        width++;
    return width;
}

#endif
