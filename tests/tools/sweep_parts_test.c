/* The sweep's intervals, samples and advice, apart from any store. */
#include <math.h>

#include "tests/support/suite.h"
#include "tools/sweep/lookups.h"
#include "tools/sweep/trial_set.h"

TEST(intervals_have_their_textbook_values) {
    estimate share = estimate_share(81, 263);
    require(fabs(share.low - 0.2553) < 1e-4 && fabs(share.high - 0.3662) < 1e-4);
    estimate never = estimate_rate(0, 1000), always = estimate_share(20, 20);
    require(never.low == 0 && fabs(never.high - 0.003841) < 1e-6);
    require(always.high == 1 && fabs(always.low - 0.8389) < 1e-4);
    require(isnan(estimate_share(0, 0).value));
}

TEST(intervals_hold_the_truth_19_times_in_20) {
    int shares = 0, rates = 0;
    for (int round = 0; round < 2000; round++) {
        uint64_t events = 0;
        for (int i = 0; i < 3000; i++)
            events += test_random_below(100) == 0;
        estimate share = estimate_share(events, 3000), rate = estimate_rate(events, 1000);
        shares += share.low <= 0.01 && 0.01 <= share.high;
        rates += rate.low <= 0.03 && 0.03 <= rate.high;
    }
    require(shares > 1840 && shares < 1960 && rates > 1840 && rates < 1960);
}

static void offer_numbers(key_sample *sample, uint64_t count) {
    for (uint64_t i = 0; i < count; i++) {
        uint64_t key = __builtin_bswap64(i);
        require_ok(key_sample_offer(sample, slice_of(&key, sizeof key)));
    }
}

TEST(a_sample_is_bounded_even_and_in_order) {
    key_sample sample = {.limit = 4000, .random = test_seed()};
    offer_numbers(&sample, 200000);
    size_t count = sample.places.count;
    require(count >= 2000 && count <= 4000);
    for (size_t i = 1; i < count; i++) {
        require(slice_compare(key_sample_at(&sample, i - 1), key_sample_at(&sample, i)) < 0);
        double place = (double)slice_head(key_sample_at(&sample, i), 0) / 200000;
        require(fabs(place - (double)i / (double)count) < 0.05);
    }
    key_sample_free(&sample);
}

TEST_FROM(misses_follow_their_pattern, MISSES_UNIFORM, MISSES_LISTED) {
    enum { KEYS = 1000, DRAWS = 50000 };
    static const double middle_tenth[] = {[MISSES_UNIFORM] = 0.1, [MISSES_SKEWED] = 0.9};
    sweep_plan plan = {.misses = (miss_pattern)_i, .seed = test_seed()};
    lookup_keys keys;
    require_ok(lookup_keys_init(&keys, &plan));
    offer_numbers(&keys.stored, KEYS);
    static uint16_t seen[1 << 20];
    double in_middle = 0, most_seen = 0;
    for (size_t i = 0; i < DRAWS; i++) {
        tamis_slice key = lookup_keys_absent(&keys, i);
        require(key.size == 16 && slice_head(key, 0) < KEYS);
        in_middle += slice_head(key, 0) >= 450 && slice_head(key, 0) < 550;
        most_seen = fmax(most_seen, ++seen[slice_head(key, 8) >> 44]);
    }
    if (plan.misses == MISSES_ZIPFIAN)
        require(fabs(most_seen / DRAWS - 1 / zipfian_zeta(1000000)) < 0.01);
    else
        require(fabs(in_middle / DRAWS - middle_tenth[_i]) < 0.01 && most_seen < 10);
    lookup_keys_free(&keys);
}

static trial ribbon_trial(allocation_policy allocation, double bits, estimate reads) {
    return (trial){{FILTER_RIBBON, allocation, bits},
                   .filter_memory = (uint64_t)(1000 * bits),
                   .reads = reads};
}

TEST(advice_needs_the_whole_interval) {
    sweep_plan plan = {.target_reads = 0.01};
    trial trials[] = {ribbon_trial(ALLOCATION_UNIFORM, 6, (estimate){0.009, 0.007, 0.011}),
                      ribbon_trial(ALLOCATION_UNIFORM, 9, (estimate){0.001, 0.000, 0.002}),
                      ribbon_trial(ALLOCATION_UNIFORM, 7, (estimate){0.008, 0.007, 0.009}),
                      ribbon_trial(ALLOCATION_OPTIMAL, 7, (estimate){0.005, 0.004, 0.006})};
    trial_set found = {.plan = &plan, .trials = {.items = trials, .count = COUNT_OF(trials)}};
    require(best_trial(&found) == &trials[3]);
    plan.target_reads = 0.001;
    require(best_trial(&found) == &trials[1] && !meets_target(&found, &trials[1]));
}

TEST(a_change_must_be_better_beyond_the_intervals) {
    sweep_plan plan = {.target_reads = 0.01};
    trial trials[] = {ribbon_trial(ALLOCATION_UNIFORM, 6.75, (estimate){0.0102, 0.0098, 0.0106}),
                      ribbon_trial(ALLOCATION_OPTIMAL, 6.75, (estimate){0.0095, 0.0091, 0.0099}),
                      ribbon_trial(ALLOCATION_UNIFORM, 7, (estimate){0.0084, 0.0081, 0.0087}),
                      ribbon_trial(ALLOCATION_OPTIMAL, 7, (estimate){0.0080, 0.0077, 0.0083}),
                      ribbon_trial(ALLOCATION_ADAPTIVE, 7, (estimate){0.0082, 0.0079, 0.0085})};
    trial_set found = {.plan = &plan,
                       .options.filter_allocation = ALLOCATION_UNIFORM,
                       .current = trials[2],
                       .trials = {.items = trials, .count = COUNT_OF(trials)}};
    require(best_trial(&found) == &trials[2] && !advises_change(&found));

    trials[2].reads = (estimate){0.0093, 0.0090, 0.0096};
    require(best_trial(&found) == &trials[4] && !advises_change(&found));
    found.current.reads = (estimate){0.012, 0.011, 0.013};
    require(advises_change(&found));
    found.current = ribbon_trial(ALLOCATION_UNIFORM, 10, (estimate){0.001, 0.0009, 0.0011});
    require(advises_change(&found));
}

/* One miss in a hundred reads a block, and a rival takes the processor for half of the time. */
TEST(the_typical_mean_counts_reads_but_not_other_programs) {
    static timings times = {.batch_nanos = 1000000};
    for (int i = 1; i <= 200000; i++)
        timings_record(&times, (i % 100 == 0 ? 10300 : 300) + (i % 10000 == 0 ? 4000000 : 0));
    latencies taken = timings_take(&times);
    require(fabs(taken.mean - 800) < 1 && taken.median == 300);
    require(fabs(taken.typical.value - 400) < 5 && taken.typical.low <= taken.typical.value &&
            taken.typical.high >= taken.typical.value);
}
