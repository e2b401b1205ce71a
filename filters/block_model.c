#include "filters/block_model.h"

#include <math.h>

#include "filters/arithmetic.h"

/* The chance that a key leaves alone `bits` given bits of one sector. */
static double chance_to_miss(block_model model, unsigned bits) {
    return 1 - chance_of_any((double)bits / model.sector_bits, model.hashes) / model.sectors;
}

double block_coverage(block_model model) {
    return 1 - chance_to_miss(model, 1);
}

/* By inclusion and exclusion, a sector passes a query with the chance
 *
 *     the sum over i of  terms[i] * chance_to_miss(i)^(keys in the block)
 *
 * where terms[i] is (-1)^i times the mean number of sets of i among the query's distinct bits.
 * Bloom's own formula takes the bits for independent, which flatters small sectors. */
static void find_terms(block_model model, double terms[BLOCK_MAX_HASHES + 1]) {
    double sets[BLOCK_MAX_HASHES + 1] = {1};
    for (unsigned hash = 0; hash < model.hashes; hash++)
        for (unsigned i = hash + 1; i > 0; i--)
            sets[i] +=
                (sets[i - 1] * (model.sector_bits - i + 1) - sets[i] * i) / model.sector_bits;
    for (unsigned i = 0; i <= model.hashes; i++)
        terms[i] = i % 2 ? -sets[i] : sets[i];
}

/* The count in a block is binomial: Poisson in a large filter, and narrower in a small one. */
double block_fpr(block_model model, uint64_t keys, uint64_t blocks) {
    double mean = (double)keys / (double)blocks, reach = blocks > 1 ? 7 * sqrt(mean) + 12 : 0;
    if (mean * block_coverage(model) > 50)
        return 1;
    uint64_t first = whole_within(mean - reach, 0, keys),
             last = whole_within(mean + reach, 0, keys);
    double terms[BLOCK_MAX_HASHES + 1], misses[BLOCK_MAX_HASHES + 1];
    find_terms(model, terms);
    for (unsigned i = 0; i <= model.hashes; i++) {
        misses[i] = chance_to_miss(model, i);
        terms[i] *= power_of(misses[i], first);
    }
    double weight = 1, weights = 0, sum = 0;
    for (uint64_t count = first; count <= last; count++) {
        double passes = 0;
        for (unsigned i = 0; i <= model.hashes; i++) {
            passes += terms[i];
            terms[i] *= misses[i];
        }
        sum += count > 0 && passes > 0 ? weight * power_of(passes, model.groups) : 0;
        weights += weight;
        if (count < last)
            weight *= (double)(keys - count) / ((double)(count + 1) * (double)(blocks - 1));
    }
    /* The bits come from 32 bits of the hash, which another key of the block may share. */
    double fpr = sum / weights;
    return fpr < 1 ? fpr + (1 - fpr) * mean / 0x1p32 : 1;
}
