/* The filter budget: what it takes in memory, and what it saves in reads. */
#include <math.h>
#include <stdio.h>

#include "base/hash.h"
#include "engine/db/environment.h"
#include "engine/db/rebuild.h"
#include "filters/stored.h"
#include "tests/support/numbered.h"

enum { KEYS = 130000, MISSES = 150000 };

/* Three runs that all span the key space, with 100,000, 25,000 and 5,000 keys. */
static tamis_db *open_three_runs(sim *disk, const char *options) {
    tamis_db *db = open_stepped(disk, options);
    require_ok(tamis_set_options(db, "cache_size=0, block_size=256"));
    for (uint64_t run = 0; run < 3; run++) {
        for (uint64_t i = 0; i < KEYS; i++)
            if ((uint64_t)(i % 26 >= 20) + (i % 26 == 25) == run)
                put_numbers(db, 2 * i, 2 * i + 1, 1);
        require_ok(tamis_flush(db));
    }
    require(stats_of(db).runs == 3);
    return db;
}

typedef uint64_t (*miss_source)(void);

/* An absent key is a stored one with more bytes, so there are as many as a test needs. */
static double wasted_per_miss(tamis_db *db, miss_source draw, size_t count) {
    uint64_t before = stats_of(db).wasted_block_reads;
    for (size_t i = 0; i < count; i++) {
        uint64_t number = draw(), key[] = {__builtin_bswap64((uint32_t)number), number >> 32};
        require_status(tamis_get(db, (tamis_slice){key, sizeof key}, NULL), TAMIS_NOT_FOUND);
    }
    return (double)(stats_of(db).wasted_block_reads - before) / (double)count;
}

static uint64_t anywhere(void) {
    return test_random() << 32 | test_random_below(2 * KEYS);
}

static uint64_t mostly_in_a_tenth(void) {
    uint64_t tenth = 2 * KEYS / 10;
    return test_random() << 32 | (test_random_below(10) ? test_random_below(tenth)
                                                        : tenth + test_random_below(9 * tenth));
}

static uint64_t one_of_a_few(void) {
    uint64_t hash = mix64(test_random_below(600));
    return hash << 32 | scale_to(hash, 2 * KEYS);
}

static void require_every_key(tamis_db *db, uint64_t step) {
    for (uint64_t i = 0; i < KEYS; i += step)
        require(has_number(db, 2 * i));
}

TEST(optimal_shares_come_within_a_tenth_of_the_bound) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_three_runs(disk, "filter_allocation=uniform, bits_per_key=5");
    double uniform = wasted_per_miss(db, anywhere, MISSES);
    require_ok(tamis_set_options(db, "filter_allocation=optimal"));
    double optimal = wasted_per_miss(db, anywhere, MISSES);

    double entropy = -(20 * log2(20 / 26.0) + 5 * log2(5 / 26.0) + log2(1 / 26.0)) / 26;
    tamis_stats stats = stats_of(db);
    require(stats.filter_memory <= 5 * KEYS / 8);
    ck_assert_double_eq_tol(stats.bound_reads_per_miss / exp2(entropy - 5), 1, 0.02);
    ck_assert_double_eq_tol(optimal / stats.predicted_reads_per_miss, 1, 0.05);
    ck_assert_double_le(stats.predicted_reads_per_miss, 1.1 * stats.bound_reads_per_miss);
    ck_assert_double_eq_tol(uniform / (3 * exp2(-5)), 1.05, 0.08);
    close_stepped(disk, db);
}

TEST(a_live_change_reads_only_columns_and_writes_no_run) {
    static const double budgets[] = {4, 0, 12.5, 0.3, 16, 10};
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_three_runs(disk, NULL);
    for (size_t i = 0; i < sizeof budgets / sizeof *budgets; i++) {
        char text[40];
        snprintf(text, sizeof text, "bits_per_key=%g", budgets[i]);
        tamis_stats before = stats_of(db);
        require_ok(tamis_set_options(db, text));
        tamis_stats after = stats_of(db);
        double bytes = budgets[i] * KEYS / 8;
        require(after.filter_memory <= bytes && after.filter_memory >= 0.96 * bytes - 9000);
        require(after.bytes_written == before.bytes_written &&
                after.block_reads == before.block_reads);
        require(after.bytes_read - before.bytes_read <= bytes + KEYS / 8.0 + 2000);
        require_every_key(db, 7);
    }
    close_stepped(disk, db);
}

TEST_FROM(the_cap_holds_for_every_kind, FILTER_RIBBON, FILTER_KIND_COUNT) {
    char text[100];
    snprintf(text, sizeof text, "filter=%s, filter_partition=5000, cache_size=0",
             filter_kind_names[_i]);
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, text);
    put_numbers(db, 0, 2 * KEYS, 6);
    require_ok(tamis_flush(db));
    uint64_t whole = stats_of(db).filter_memory;
    require(whole <= 10 * (KEYS / 3 + 1) / 8);
    double last_reads = 0;
    for (uint64_t cap = 2 * whole; cap > 0; cap = cap * 2 / 5) {
        snprintf(text, sizeof text, "filter_memory=%llu", (unsigned long long)cap);
        require_ok(tamis_set_options(db, text));
        tamis_stats stats = stats_of(db);
        require(stats.filter_memory <= cap &&
                stats.filter_memory + whole / 6 >= (cap < whole ? cap : whole));
        require(stats.predicted_reads_per_miss >= last_reads);
        last_reads = stats.predicted_reads_per_miss;
        require_every_key(db, 303);
    }
    require(last_reads > 0.99);
    close_stepped(disk, db);
}

static void note_memory(void *memory, const tamis_run_stats *run) {
    ((double *)memory)[run->run] += 8.0 * (double)run->filter_memory / (double)run->keys;
}

TEST(fixed_kinds_share_the_budget_and_lose_the_largest_run_first) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_three_runs(disk, NULL);
    require_ok(tamis_set_options(db, "filter=blocked_bloom"));
    require_ok(db_rebuild_filters(db));
    double bits[3] = {0}, capped[3] = {0};
    require_ok(tamis_get_run_stats(db, note_memory, bits));
    require(bits[0] > bits[2] + 2 && bits[1] > bits[2] + 2);
    require(stats_of(db).filter_memory <= 10.2 * KEYS / 8);

    require_ok(tamis_set_options(db, "filter_memory=60K"));
    require_ok(tamis_get_run_stats(db, note_memory, capped));
    require(capped[0] > 12 && capped[1] > 10 && capped[2] == 0);
    close_stepped(disk, db);
}

TEST(fpr_sizes_every_filter_alike) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_three_runs(disk, "fpr=2%");
    ck_assert_double_eq_tol(wasted_per_miss(db, anywhere, MISSES), 3 * 0.02, 0.005);
    close_stepped(disk, db);
}

static double adaptive_over_optimal(miss_source draw, const char *options) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_three_runs(disk, options);
    require_ok(tamis_set_options(db, "filter_allocation=optimal"));
    double optimal = wasted_per_miss(db, draw, MISSES);
    uint64_t memory = stats_of(db).filter_memory;
    require_ok(tamis_set_options(db, "filter_allocation=adaptive"));
    require_ok(tamis_settle(db));
    double adaptive = wasted_per_miss(db, draw, MISSES);
    require(stats_of(db).filter_memory <= memory + 4096);
    require_every_key(db, 11);
    close_stepped(disk, db);
    return adaptive / optimal;
}

TEST(adaptive_halves_the_waste_of_skewed_misses) {
    ck_assert_double_le(
        adaptive_over_optimal(mostly_in_a_tenth, "bits_per_key=6, filter_partition=4200"), 0.5);
}

TEST(adaptive_halves_the_waste_of_repeated_misses) {
    ck_assert_double_le(adaptive_over_optimal(one_of_a_few, "bits_per_key=7"), 0.5);
}

static uint64_t in_key_order(void) {
    static uint64_t next;
    return next++ % (2 * KEYS);
}

/* Background rounds alone, with no tamis_settle to vouch for the history. */
TEST_EACH(adaptive_follows_a_lasting_skew_but_not_a_sweep, 2) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_three_runs(disk, "bits_per_key=6, filter_partition=4200");
    double even = stats_of(db).predicted_reads_per_miss, wasted = 0;
    for (size_t round = 0; round < 10; round++) {
        wasted += wasted_per_miss(db, _i ? mostly_in_a_tenth : in_key_order, KEYS / 5) / 10;
        require(db_step(db));
    }
    ck_assert_double_le(wasted, (_i ? 0.6 : 1.1) * even);
    close_stepped(disk, db);
}

TEST(even_misses_move_no_filter) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_three_runs(disk, "filter_allocation=optimal, filter_partition=8000");
    require_ok(tamis_settle(db));
    double optimal = stats_of(db).predicted_reads_per_miss;
    require_ok(tamis_set_options(db, "filter_allocation=adaptive"));
    uint64_t bytes_read = stats_of(db).filter_bytes_read;
    for (size_t round = 0; round < 5; round++) {
        wasted_per_miss(db, anywhere, MISSES / 5);
        require_ok(tamis_settle(db));
    }
    require(stats_of(db).filter_bytes_read == bytes_read);
    ck_assert_double_le(stats_of(db).predicted_reads_per_miss, 1.03 * optimal);
    close_stepped(disk, db);
}

TEST(a_remembered_absent_key_is_found_once_it_is_written) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_three_runs(disk, "bits_per_key=8");
    uint64_t number = 1;
    while (!has_number(db, number) && stats_of(db).wasted_block_reads == 0)
        number += 2;
    uint64_t reads = stats_of(db).block_reads;
    require(!has_number(db, number) && stats_of(db).block_reads == reads);

    put_numbers(db, number, number + 1, 1);
    require(has_number(db, number));
    require_ok(tamis_flush(db));
    require(has_number(db, number));
    require_ok(tamis_compact(db));
    require(has_number(db, number));
    close_stepped(disk, db);
}

TEST(a_refused_budget_leaves_the_old_one_and_a_good_one_is_remembered) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, "bits_per_key=6, filter=ribbon:xor");
    put_numbers(db, 0, 20000, 1);
    require_ok(tamis_flush(db));
    uint64_t memory = stats_of(db).filter_memory;
    require_error(tamis_set_options(db, "filter_memory=-5M"), TAMIS_INVALID, "negative");
    require_error(tamis_set_options(db, "bits_per_key=3, io=mmap"), TAMIS_INVALID,
                  "io can only be set");
    require(stats_of(db).filter_memory == memory);

    require_ok(tamis_set_options(db, "bits_per_key=12, cache_size=1M"));
    require_ok(tamis_close(db));
    db = open_stepped(disk, NULL);
    tamis_buf text = {0};
    require_ok(tamis_get_options(db, &text));
    require(strstr(text.data, "filter=ribbon:xor, bits_per_key=12,") &&
            strstr(text.data, "cache_size=64MiB"));
    require(stats_of(db).filter_memory > 1.9 * (double)memory);
    tamis_buf_free(&text);
    close_stepped(disk, db);
}

TEST(the_cap_holds_through_flushes_and_compactions) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, "filter_memory=30K, memtable_size=128K, file_size=64K");
    for (uint64_t round = 0; round < 30; round++) {
        put_numbers(db, round, 60000, 30);
        require_ok(tamis_settle(db));
        require(stats_of(db).filter_memory <= 30 << 10);
    }
    require(stats_of(db).filter_memory > 29 << 10 && stats_of(db).compactions > 0);
    close_stepped(disk, db);
}
