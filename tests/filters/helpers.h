/* What the filter suites share. */
#ifndef TAMIS_TESTS_FILTERS_HELPERS_H
#define TAMIS_TESTS_FILTERS_HELPERS_H

#include "base/buffer.h"
#include "tamis_filter.h"
#include "tests/support/suite.h"

/* The caller frees them. */
uint64_t *random_hashes(size_t count);

/* Builds with the options that `format` gives, or fails the test. */
tamis_filter *build_filter(const uint64_t *hashes, size_t count, const char *format, ...)
    PRINTF_LIKE(3);

tamis_filter_info info_of(const tamis_filter *filter);

/* Single and batched queries both find every hash. */
void require_holds(const tamis_filter *filter, const uint64_t *hashes, size_t count);

/* How many of `count` random hashes pass. */
size_t count_false_positives(const tamis_filter *filter, size_t count);

/* Whether a count of false positives fits its expectation: within five standard deviations, which
 * chance exceeds once in 1.7 million times, plus 2% for one filter's difference from the mean. */
bool fits_prediction(double observed, double expected);

bool same_saved_bytes(const tamis_filter *a, const tamis_filter *b);

#endif
