#include "tests/filters/helpers.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

uint64_t *random_hashes(size_t count) {
    uint64_t *hashes = calloc(count + 1, sizeof *hashes);
    require(hashes);
    for (size_t i = 0; i < count; i++)
        hashes[i] = test_random();
    return hashes;
}

tamis_filter *build_filter(const uint64_t *hashes, size_t count, const char *format, ...) {
    char options[200];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(options, sizeof options, format, arguments);
    va_end(arguments);
    tamis_filter *filter;
    if (tamis_filter_build(options, hashes, count, &filter) != TAMIS_OK)
        test_failed(__FILE__, __LINE__, "%s, %zu keys: %s", options, count, tamis_last_error());
    return filter;
}

tamis_filter_info info_of(const tamis_filter *filter) {
    tamis_filter_info info = {.size = sizeof info};
    require_ok(tamis_filter_get_info(filter, &info));
    return info;
}

void require_holds(const tamis_filter *filter, const uint64_t *hashes, size_t count) {
    for (size_t i = 0; i < count; i++)
        if (!tamis_filter_may_contain(filter, hashes[i]))
            test_failed(__FILE__, __LINE__, "%s lost key %zu of %zu", info_of(filter).kind, i,
                        count);
    require(tamis_filter_may_contain_many(filter, hashes, count, NULL) == count);
}

size_t count_false_positives(const tamis_filter *filter, size_t count) {
    uint64_t *hashes = random_hashes(count);
    size_t passed = tamis_filter_may_contain_many(filter, hashes, count, NULL);
    free(hashes);
    return passed;
}

bool fits_prediction(double observed, double expected) {
    return fabs(observed - expected) <= 5 * sqrt(expected) + 0.02 * expected;
}

bool same_saved_bytes(const tamis_filter *a, const tamis_filter *b) {
    tamis_buf first = {0}, second = {0};
    require_ok(tamis_filter_save(a, &first));
    require_ok(tamis_filter_save(b, &second));
    bool same = slice_equal(buf_slice(&first), buf_slice(&second));
    tamis_buf_free(&first);
    tamis_buf_free(&second);
    return same;
}
