/* Latency histograms, and the way that numbers are printed. */
#include <stdlib.h>

#include "base/slice.h"
#include "tests/support/suite.h"
#include "tools/ycsb/results.h"

static latency_histogram histogram, part;

TEST(small_latencies_are_exact) {
    for (uint64_t micros = 1; micros <= 1000; micros++)
        latency_record(&histogram, micros * 1000 + 250);
    latency_summary summary = latency_summarize(&histogram);
    require(summary.count == 1000 && summary.min == 1 && summary.max == 1000);
    ck_assert_double_eq_tol(summary.mean, 500.75, 1e-9);
    ck_assert_double_eq_tol(summary.variance, (1e6 - 1) / 12, 1e-6);
    require(latency_percentile(&histogram, 0) == 1 && latency_percentile(&histogram, 50) == 500);
    require(latency_percentile(&histogram, 99.9) == 999);
    require(latency_percentile(&histogram, 100) == 1000);
}

TEST(large_latencies_keep_three_digits) {
    for (int i = 0; i < 300; i++) {
        uint64_t micros = test_random() >> (28 + test_random_below(30));
        memset(&histogram, 0, sizeof histogram);
        latency_record(&histogram, micros * 1000);
        latency_summary summary = latency_summarize(&histogram);
        require(summary.min <= micros && micros <= summary.max);
        require(summary.max - summary.min <= micros / 1000);
    }
    latency_record(&part, UINT64_MAX);
    require(part.buckets[LATENCY_BUCKETS - 1] == 1);
}

TEST(subtracting_leaves_an_interval) {
    latency_record(&part, 900000);
    latency_add(&histogram, &part);
    latency_record(&histogram, 7000);
    latency_subtract(&histogram, &part);
    latency_summary summary = latency_summarize(&histogram);
    require(summary.count == 1 && summary.max == 7 && summary.mean == 7);
}

TEST(doubles_look_as_in_java) {
    static const char *const texts[] = {"0.0",   "1234.0", "54.9",   "98.91196834817013",
                                        "0.001", "9.5E-4", "1.0E7",  "9999999.0",
                                        "0.25",  "100.0",  "1.25E10"};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        java_number number = java_double(strtod(texts[i], NULL));
        ck_assert_str_eq(number.text, texts[i]);
    }
}
