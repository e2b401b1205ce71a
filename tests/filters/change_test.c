/* Inserts, deletes, unions and intersections. */
#include <math.h>
#include <stdlib.h>

#include "tests/filters/helpers.h"
#include "tests/filters/shapes.h"

enum { KEYS = 6000, THIRD = KEYS / 3 };

static void insert_all(tamis_filter *filter, const uint64_t *hashes, size_t count) {
    for (size_t i = 0; i < count; i++)
        require_ok(tamis_filter_insert(filter, hashes[i]));
}

TEST_EACH(a_kind_does_what_it_says_and_refuses_the_rest, SHAPE_COUNT) {
    uint64_t hash = test_random();
    tamis_filter *filter = build_filter(&hash, 1, "%s", shapes[_i]);
    tamis_filter_info info = info_of(filter);
    bool is_cuckoo = strcmp(info.kind, "cuckoo") == 0;
    bool is_bloom = strstr(info.kind, "bloom") || strcmp(info.kind, "split_block") == 0;
    require(info.can_merge == is_bloom && info.can_insert == (is_bloom || is_cuckoo));
    require(info.can_delete == (is_cuckoo || strcmp(info.kind, "counting_bloom") == 0));
    if (!info.can_insert)
        require_error(tamis_filter_insert(filter, 1), TAMIS_UNSUPPORTED, "cannot insert");
    if (!info.can_delete)
        require_error(tamis_filter_delete(filter, hash), TAMIS_UNSUPPORTED, info.kind);
    if (!info.can_merge) {
        require_error(tamis_filter_union(filter, filter), TAMIS_UNSUPPORTED, "union");
        require_error(tamis_filter_intersect(filter, filter), TAMIS_UNSUPPORTED, "intersection");
    }
    require_holds(filter, &hash, 1);
    tamis_filter_free(filter);
}

TEST_FROM(inserting_gives_the_filter_that_building_gives, FIRST_BLOOM_SHAPE, SHAPE_COUNT) {
    uint64_t *hashes = random_hashes(KEYS);
    tamis_filter *built = build_filter(hashes, KEYS, "%s, fpr=1%%", shapes[_i]);
    tamis_filter *grown = build_filter(hashes, 10, "%s, fpr=1%%, capacity=%d", shapes[_i], KEYS);
    insert_all(grown, hashes + 10, KEYS - 10);
    require(same_saved_bytes(built, grown));
    tamis_filter_free(built);
    tamis_filter_free(grown);
    free(hashes);
}

TEST_FROM(a_union_holds_the_keys_of_either_and_an_intersection_those_of_both, FIRST_BLOOM_SHAPE,
          SHAPE_COUNT) {
    uint64_t *hashes = random_hashes(KEYS);
    tamis_filter *sides[3];
    for (size_t i = 0; i < COUNT_OF(sides); i++)
        sides[i] = build_filter(hashes + (i == 2 ? THIRD : 0), 2 * THIRD,
                                "%s, fpr=1%%, capacity=%d", shapes[_i], KEYS);
    tamis_filter *either = sides[0], *both = sides[1];
    require_ok(tamis_filter_union(either, sides[2]));
    require_holds(either, hashes, KEYS);
    require(fabs((double)info_of(either).keys / KEYS - 1) < 0.05);
    require(count_false_positives(either, 10000) < 200);

    require_ok(tamis_filter_intersect(both, sides[2]));
    require_holds(both, hashes + THIRD, THIRD);
    require(tamis_filter_may_contain_many(both, hashes, THIRD, NULL) < THIRD / 30);
    require(info_of(both).keys >= THIRD * 9 / 10 && info_of(both).keys < 2 * THIRD);
    for (size_t i = 0; i < COUNT_OF(sides); i++)
        tamis_filter_free(sides[i]);
    free(hashes);
}

TEST(filters_of_different_shapes_do_not_merge) {
    static const char *const others[][2] = {
        {"filter=bloom", "kind"},        {"seed=1", "seed"},      {"groups=2", "groups"},
        {"block_bits=64", "block_bits"}, {"capacity=2K", "size"}, {"hashes=2", "hashes"}};
    const char *shape = "filter=blocked_bloom, hashes=4, capacity=1K";
    tamis_filter *filter = build_filter(NULL, 0, "%s", shape);
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        tamis_filter *other = build_filter(NULL, 0, "%s, %s", shape, others[i][0]);
        require_error(tamis_filter_union(filter, other), TAMIS_INVALID, others[i][1]);
        require_error(tamis_filter_intersect(filter, other), TAMIS_INVALID, others[i][1]);
        tamis_filter_free(other);
    }
    tamis_filter_free(filter);
}

static const char *const deleting[] = {"filter=counting_bloom, fpr=1%", "filter=cuckoo, fpr=20%",
                                       "filter=cuckoo, fpr=0.1%", "filter=cuckoo, fpr=1e-7"};

TEST_EACH(deletes_take_out_their_own_keys_only, COUNT_OF(deleting)) {
    uint64_t *hashes = random_hashes(KEYS);
    tamis_filter *filter = build_filter(hashes, KEYS, "%s", deleting[_i]);
    for (size_t round = 0; round < test_rounds(5, 500) * KEYS; round++) {
        uint64_t *hash = &hashes[test_random_below(KEYS)];
        require_ok(tamis_filter_delete(filter, *hash));
        *hash = test_random();
        require_ok(tamis_filter_insert(filter, *hash));
    }
    require_holds(filter, hashes, KEYS);
    require(info_of(filter).keys == KEYS);
    for (size_t i = 0; i < KEYS; i++)
        require_ok(tamis_filter_delete(filter, hashes[i]));
    require(info_of(filter).keys == 0);
    require(tamis_filter_may_contain_many(filter, hashes, KEYS, NULL) == 0);
    require_status(tamis_filter_delete(filter, hashes[0]), TAMIS_NOT_FOUND);
    tamis_filter_free(filter);
    free(hashes);
}

TEST(a_counter_that_overflows_never_falls_to_zero) {
    tamis_filter *filter = build_filter(NULL, 0, "filter=counting_bloom, capacity=100, fpr=1%%");
    uint64_t hash = test_random();
    for (int i = 0; i < 40; i++)
        require_ok(tamis_filter_insert(filter, hash));
    require_ok(tamis_filter_union(filter, filter));
    for (int i = 0; i < 79; i++)
        require_ok(tamis_filter_delete(filter, hash));
    require_holds(filter, &hash, 1);
    tamis_filter_free(filter);
}

TEST(a_union_of_counters_can_be_undone_by_deletes) {
    uint64_t *hashes = random_hashes(KEYS);
    const char *options = "filter=counting_bloom, fpr=1%, capacity=6000";
    tamis_filter *filter = build_filter(hashes, 2 * THIRD, "%s", options);
    tamis_filter *other = build_filter(hashes + THIRD, 2 * THIRD, "%s", options);
    require_ok(tamis_filter_union(filter, other));
    for (size_t i = THIRD; i < KEYS; i++)
        require_ok(tamis_filter_delete(filter, hashes[i]));
    require_holds(filter, hashes, 2 * THIRD);
    require(tamis_filter_may_contain_many(filter, hashes + 2 * THIRD, THIRD, NULL) < THIRD / 50);
    tamis_filter_free(filter);
    tamis_filter_free(other);
    free(hashes);
}

TEST(a_cuckoo_filter_takes_its_capacity_and_when_full_loses_nothing) {
    uint64_t *hashes = random_hashes(2 * KEYS);
    for (size_t round = 0; round < test_rounds(60, 20000); round++) {
        size_t capacity = 1 + test_random_below(round % 10 == 0 ? KEYS : 300), held = capacity;
        tamis_filter *filter = build_filter(
            NULL, 0, "filter=cuckoo, fpr=1%%, capacity=%zu, seed=%zu", capacity, round);
        insert_all(filter, hashes, capacity);
        while (tamis_filter_insert(filter, hashes[held]) == TAMIS_OK)
            require(++held < 2 * KEYS);
        require_error(tamis_filter_insert(filter, hashes[held]), TAMIS_NO_SPACE, "full");
        require_holds(filter, hashes, held);
        require(info_of(filter).keys == held);
        tamis_filter_free(filter);
    }
    free(hashes);
}
