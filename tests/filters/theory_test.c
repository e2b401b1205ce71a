/* Filters keep to the size or the rate that was asked for, and err as often as they predict. */
#include <math.h>
#include <stdlib.h>

#include "tests/filters/helpers.h"
#include "tests/filters/shapes.h"

enum { FIXED_BYTES = 256 };

static void require_fit(const char *what, double observed, double expected) {
    if (!fits_prediction(observed, expected))
        test_failed(__FILE__, __LINE__, "%s: %.0f false positives, but %.0f were predicted", what,
                    observed, expected);
}

/* Pools many filters, since a small one can be far from the mean. */
static void check_prediction(const char *shape, const char *size, size_t keys, size_t filters) {
    size_t queries = test_rounds(200000, 30000000) / filters;
    double observed = 0, expected = 0;
    for (size_t i = 0; i < filters; i++) {
        uint64_t *hashes = random_hashes(keys);
        tamis_filter *filter = build_filter(hashes, keys, "%s, %s", shape, size);
        observed += (double)count_false_positives(filter, queries);
        expected += info_of(filter).predicted_fpr * (double)queries;
        tamis_filter_free(filter);
        free(hashes);
    }
    require_fit(shape, observed, expected);
}

TEST_EACH(the_measured_rate_fits_the_prediction, SHAPE_COUNT) {
    check_prediction(shapes[_i], "bits_per_key=6.5", 40000, 1);
    check_prediction(shapes[_i], "fpr=0.3%", 40000, 1);
    check_prediction(shapes[_i], "bits_per_key=6.5", 300, 200);
    check_prediction(shapes[_i], "bits_per_key=6.5", 35, 1000);
}

TEST_EACH(counters_serve_as_hashes, SHAPE_COUNT) {
    enum { KEYS = 20000, QUERIES = 80000 };
    static const uint64_t steps[] = {1, 1000, (uint64_t)1 << 32, (uint64_t)1 << 46};
    uint64_t *hashes = random_hashes(KEYS + QUERIES);
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        for (size_t key = 0; key < KEYS + QUERIES; key++)
            hashes[key] = key * steps[i];
        tamis_filter *filter = build_filter(hashes, KEYS, "%s, fpr=2%%", shapes[_i]);
        require_holds(filter, hashes, KEYS);
        size_t passed = tamis_filter_may_contain_many(filter, hashes + KEYS, QUERIES, NULL);
        require_fit(shapes[_i], (double)passed, info_of(filter).predicted_fpr * QUERIES);
        tamis_filter_free(filter);
    }
    free(hashes);
}

TEST_EACH(different_seeds_err_on_different_keys, SHAPE_COUNT) {
    enum { KEYS = 20000, QUERIES = 100000 };
    uint64_t *hashes = random_hashes(KEYS);
    tamis_filter *one = build_filter(hashes, KEYS, "%s, fpr=10%%, seed=1", shapes[_i]);
    tamis_filter *two = build_filter(hashes, KEYS, "%s, fpr=10%%, seed=2", shapes[_i]);
    double both = 0;
    for (size_t i = 0; i < QUERIES; i++) {
        uint64_t hash = test_random();
        both += tamis_filter_may_contain(one, hash) && tamis_filter_may_contain(two, hash);
    }
    require_fit(shapes[_i], both,
                info_of(one).predicted_fpr * info_of(two).predicted_fpr * QUERIES);
    tamis_filter_free(one);
    tamis_filter_free(two);
    free(hashes);
}

TEST_EACH(a_filter_stays_within_its_size_or_its_rate, SHAPE_COUNT) {
    static const size_t most_keys[] = {20000, 1000, 1000, 100, 10};
    static const double rates[] = {0.5, 0.1, 0.01, 0.0039, 0.001};
    uint64_t *hashes = random_hashes(20000);
    for (size_t round = 0; round < test_rounds(15, 2000); round++) {
        size_t keys = 1 + test_random_below(most_keys[round % COUNT_OF(most_keys)]);
        double bits = 6 + (double)test_random_below(3000) / 100;
        tamis_filter *filter = build_filter(hashes, keys, "%s, bits_per_key=%g", shapes[_i], bits);
        require((double)tamis_filter_size(filter) < bits * (double)keys / 8 + FIXED_BYTES);
        tamis_filter_free(filter);

        double rate = rates[test_random_below(COUNT_OF(rates))];
        filter = build_filter(hashes, keys, "%s, fpr=%g", shapes[_i], rate);
        require(info_of(filter).predicted_fpr <= rate);
        tamis_filter_free(filter);
    }
    free(hashes);
}

/* From the papers and from Parquet's specification. */
static const struct {
    const char *options;
    double bits, fpr;
} published[] = {
    {"filter=bloom, bits_per_key=10", 10, 0.0082},
    {"filter=bloom, bits_per_key=12", 12, 0.00314},
    {"filter=bloom, bits_per_key=16", 16, 0.000459},
    {"filter=bloom, bits_per_key=10, hashes=1", 10, 0.0952},
    {"filter=counting_bloom, bits_per_key=40", 40, 0.0082},
    {"filter=blocked_bloom, bits_per_key=10", 10, 0.0096},
    {"filter=split_block, bits_per_key=10.5", 10.5, 0.01},
    {"filter=split_block, fpr=0.1%", 16.9, 0.001},
    {"filter=xor, bits_per_key=10", 9.84, 0x1p-8},
    {"filter=cuckoo, fpr=0.19%", 12.63, 0.00186},
    {"filter=fingerprint, fpr=0.00390625", 10.25, 0.0039},
    {"filter=ribbon, bits_per_key=7.52", 7.52, 0.75 * 0x1p-7},
};

TEST_EACH(the_theory_gives_the_published_figures, COUNT_OF(published)) {
    enum { KEYS = 100000 };
    uint64_t *hashes = random_hashes(KEYS);
    tamis_filter *filter = build_filter(hashes, KEYS, "%s", published[_i].options);
    tamis_filter_info info = info_of(filter);
    ck_assert_double_eq_tol((double)info.memory * 8 / KEYS / published[_i].bits, 1, 0.005);
    ck_assert_double_eq_tol(info.predicted_fpr / published[_i].fpr, 1, 0.02);
    tamis_filter_free(filter);
    free(hashes);
}

static const struct {
    const char *kind;
    size_t keys;
    double overhead;
} limits[] = {
    {"ribbon", 1000000, 0.005}, {"ribbon", 65536, 0.01},   {"ribbon", 10000, 0.02},
    {"fuse3", 1000000, 0.131},  {"fuse4", 1000000, 0.078}, {"fuse3", 10000, 0.30},
};

TEST_EACH(the_distance_from_the_bound_is_small, COUNT_OF(limits)) {
    size_t keys = limits[_i].keys;
    uint64_t *hashes = random_hashes(keys);
    tamis_filter *filter = build_filter(hashes, keys, "filter=%s, fpr=0.00390625", limits[_i].kind);
    require(tamis_filter_may_contain_many(filter, hashes, keys, NULL) == keys);
    tamis_filter_info info = info_of(filter);
    double bits = (double)info.memory * 8 / (double)keys;
    ck_assert_double_le(bits / -log2(info.predicted_fpr) - 1, limits[_i].overhead);
    tamis_filter_free(filter);
    free(hashes);
}
