/* No build fails and no key is lost, whatever the keys and however many. */
#include <stdio.h>
#include <stdlib.h>

#include "filters/hashes.h"
#include "tests/filters/helpers.h"
#include "tests/filters/shapes.h"

static void check_keys(const char *shape, const uint64_t *hashes, size_t count) {
    double bits = 6 + (double)test_random_below(3200) / 100;
    tamis_filter *filter = build_filter(hashes, count, "%s, bits_per_key=%g", shape, bits);
    require_holds(filter, hashes, count);
    tamis_filter_free(filter);
}

static void check_random_keys(const char *shape, size_t count) {
    uint64_t *hashes = random_hashes(count);
    check_keys(shape, hashes, count);
    free(hashes);
}

TEST_EACH(a_filter_of_no_keys_rejects_everything, SHAPE_COUNT) {
    tamis_filter *filter = build_filter(NULL, 0, "%s, fpr=10%%", shapes[_i]);
    require(count_false_positives(filter, 1000) == 0);
    require(!tamis_filter_may_contain(filter, 0));
    require(info_of(filter).predicted_fpr == 0);
    tamis_filter_free(filter);
}

TEST_EACH(every_small_size_builds, SHAPE_COUNT) {
    for (size_t round = 0; round < test_rounds(1, 100); round++)
        for (size_t count = 1; count <= 300; count++)
            check_random_keys(shapes[_i], count);
}

TEST_EACH(the_sizes_at_which_fuse_filters_seldom_peel_build, SHAPE_COUNT) {
    static const size_t sizes[] = {3551, 11480, 11500, 11521, 37454};
    for (size_t round = 0; round < test_rounds(1, 50); round++)
        for (size_t i = 0; i < COUNT_OF(sizes); i++)
            check_random_keys(shapes[_i], sizes[i]);
}

TEST(every_width_builds) {
    static const char *const kinds[] = {"ribbon", "xor", "fuse3", "fuse4", "cuckoo", "fingerprint"};
    uint64_t *hashes = random_hashes(1500);
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        uint64_t widths = 0;
        for (unsigned bits = 6; bits <= 50; bits++) {
            tamis_filter *filter =
                build_filter(hashes, 1500, "filter=%s, bits_per_key=%u", kinds[i], bits);
            require_holds(filter, hashes, 1500);
            widths |= (uint64_t)1 << (unsigned)info_of(filter).fingerprint_bits;
            tamis_filter_free(filter);
        }
        require(widths >> 5 == ((uint64_t)1 << 28) - 1);
    }
    free(hashes);
}

TEST_EACH(repeated_keys_are_held, SHAPE_COUNT) {
    static const size_t distinct[] = {1, 2, 300, 9999};
    enum { COUNT = 10000 };
    uint64_t *hashes = random_hashes(COUNT);
    for (size_t i = COUNT_OF(distinct); i-- > 0;) {
        for (size_t key = distinct[i]; key < COUNT; key++)
            hashes[key] = hashes[test_random_below(distinct[i])];
        check_keys(shapes[_i], hashes, COUNT);
    }
    free(hashes);
}

TEST(repeats_and_order_do_not_change_a_filter) {
    static const char *const kinds[] = {"ribbon", "xor",         "fuse3",         "fuse4",
                                        "cuckoo", "fingerprint", "counting_bloom"};
    enum { DISTINCT = 5000, COUNT = 3 * DISTINCT };
    uint64_t *once = random_hashes(DISTINCT), *thrice = random_hashes(COUNT);
    for (size_t i = 0; i < COUNT; i++)
        thrice[i] = once[i * 7 % DISTINCT];
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        tamis_filter *plain = build_filter(once, DISTINCT, "filter=%s", kinds[i]);
        tamis_filter *repeated = build_filter(thrice, COUNT, "filter=%s", kinds[i]);
        require(same_saved_bytes(plain, repeated));
        tamis_filter_free(plain);
        tamis_filter_free(repeated);
    }
    free(once);
    free(thrice);
}

TEST_EACH(keys_with_a_long_common_prefix_are_held, SHAPE_COUNT) {
    uint64_t hashes[3000];
    char key[1024];
    for (size_t i = 0; i < COUNT_OF(hashes); i++) {
        snprintf(key, sizeof key, "%01000zu", i);
        hashes[i] = tamis_filter_hash(tamis_text(key));
    }
    check_keys(shapes[_i], hashes, COUNT_OF(hashes));
}

/* They share a bin of the sort, a bucket of a Ribbon and the first slot of most other kinds. */
TEST(hashes_chosen_to_crowd_together_are_held) {
    uint64_t hashes[1500];
    for (size_t count = 0; count < COUNT_OF(hashes);) {
        hashes[count] = test_random();
        count += filter_mix(hashes[count], 0) >> 53 == 0;
    }
    for (size_t i = 0; i < SHAPE_COUNT; i++)
        check_keys(shapes[i], hashes, COUNT_OF(hashes));
}

TEST_EACH(a_batch_answers_as_single_queries_do, SHAPE_COUNT) {
    /* The larger filter is one that batches prefetch for. */
    static const size_t sizes[] = {100, 75000}, lengths[] = {0, 1, 15, 16, 17, 1000};
    uint64_t *hashes = random_hashes(76000);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        tamis_filter *filter = build_filter(hashes, sizes[i], "%s, bits_per_key=30", shapes[_i]);
        for (size_t j = 0; j < COUNT_OF(lengths); j++) {
            const uint64_t *asked = hashes + sizes[i] - min_u64(lengths[j] / 2, sizes[i]);
            bool answers[1000];
            size_t passed = tamis_filter_may_contain_many(filter, asked, lengths[j], answers);
            for (size_t key = 0; key < lengths[j]; key++) {
                require(answers[key] == tamis_filter_may_contain(filter, asked[key]));
                passed -= answers[key];
            }
            require(passed == 0);
        }
        tamis_filter_free(filter);
    }
    free(hashes);
}
