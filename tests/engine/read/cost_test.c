/* What reads cost in disk reads, descriptors and cache, and that the statistics tell the truth. */
#include <stdio.h>

#include "base/buffer.h"
#include "base/hash.h"
#include "base/slice.h"
#include "filters/stored.h"
#include "tests/support/machine.h"
#include "tests/support/numbered.h"

enum { KEYS = 40000 };

static uint64_t kernel_reads(void) {
    return process_counter("/proc/self/io", "syscr:");
}

/* Tiered, so that on a slow machine the wasted reads start no merge. */
static uint64_t reads_of_misses(const char *kind) {
    char options[100];
    snprintf(options, sizeof options,
             "filter=%s, cache_size=0, filter_allocation=optimal, compaction=tiered", kind);
    tamis_db *db;
    require_ok(tamis_open(test_path(kind), options, &db));
    put_numbers(db, 0, 2 * KEYS, 4);
    require_ok(tamis_flush(db));
    put_numbers(db, 2, 2 * KEYS, 4);
    require_ok(tamis_flush(db));

    uint64_t first = kernel_reads(), before = kernel_reads();
    for (uint64_t number = 1; number < 2 * KEYS; number += 2)
        require(!has_number(db, number));
    uint64_t counted = kernel_reads() - before - (before - first);
    tamis_stats stats = stats_of(db);
    ck_assert_uint_eq(stats.miss_block_reads, counted);
    require(stats.misses == KEYS && stats.wasted_block_reads == counted &&
            stats.block_reads == counted);
    require(stats.filter_probes == stats.filter_negatives + stats.filter_false_positives);
    require_ok(tamis_close(db));
    return counted;
}

TEST(reads_agree_with_the_kernel_and_filters_save_fifty_times) {
    uint64_t unfiltered = reads_of_misses("none");
    require(unfiltered > 2 * KEYS - 10);
    require(50 * reads_of_misses("ribbon") < unfiltered);
    require(50 * reads_of_misses("xor") < unfiltered);
    require(50 * reads_of_misses("blocked_bloom") < unfiltered);
}

TEST(open_files_stay_within_the_bound) {
    tamis_db *db;
    size_t before = open_descriptors();
    require_ok(tamis_open(test_path("db"), "max_open_files=5, file_size=8K, cache_size=0", &db));
    put_numbers(db, 0, KEYS, 1);
    require_ok(tamis_compact(db));
    require(stats_of(db).run_files > 40);
    for (size_t i = 0; i < 2000; i++)
        require(has_number(db, test_random_below(KEYS)));
    require(count_keys(db, NULL) == KEYS && stats_of(db).open_files <= 5);
    ck_assert_uint_le(open_descriptors() - before, 5 + 5); /* the lock, the log and the manifest */
    require(inheritable_descriptors() <= before);
    require_ok(tamis_close(db));
    require(open_descriptors() == before);
}

TEST(scans_read_ahead_and_leave_the_cache_alone) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, "cache_size=64K");
    put_numbers(db, 0, 4 * KEYS, 1);
    require_ok(tamis_flush(db));
    require(has_number(db, KEYS));
    require(count_keys(db, NULL) == 4 * KEYS);
    tamis_stats before = stats_of(db);
    require(before.block_reads < before.run_bytes / 50000 && before.cache_memory < 12000);
    require(has_number(db, KEYS));
    require(stats_of(db).cache_hits == before.cache_hits + 1 &&
            stats_of(db).block_reads == before.block_reads);
    close_stepped(disk, db);
}

TEST(a_multi_get_reads_each_block_once) {
    enum { COUNT = 60 };
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, "cache_size=0");
    put_numbers(db, 0, KEYS, 1);
    require_ok(tamis_flush(db));
    uint64_t bytes[COUNT];
    tamis_slice keys[COUNT];
    tamis_buf values[COUNT] = {0};
    tamis_status results[COUNT];
    for (size_t i = 0; i < COUNT; i++) {
        bytes[i] = __builtin_bswap64(i % 2 ? i : KEYS - 1);
        keys[i] = slice_of(&bytes[i], sizeof bytes[i]);
    }
    require_ok(tamis_multi_get(db, NULL, keys, COUNT, values, results));
    require(stats_of(db).block_reads == 2 && stats_of(db).gets == COUNT);
    for (size_t i = 0; i < COUNT; i++) {
        require(results[i] == TAMIS_OK &&
                slice_equal(slice_of(values[i].data, values[i].size), keys[i]));
        tamis_buf_free(&values[i]);
    }
    close_stepped(disk, db);
}

/* Some keys are in no run, some in several, some deleted and some in the memtable. */
TEST_EACH(a_long_multi_get_answers_and_counts_as_single_gets_do, 6) {
    enum { COUNT = 3000, SPAN = 4000 };
    const char *options[] = {"cache_size=0", "filter=none", "filter_partition=256, bits_per_key=2"};
    uint64_t random = test_seed();
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, options[_i / 2]);
    for (size_t i = 1; i <= 4400; i++) {
        uint64_t bytes = __builtin_bswap64(i / 10 + random_next(&random) % (SPAN - 1000));
        tamis_slice key = slice_of(&bytes, sizeof bytes);
        require_ok(i % 7 ? tamis_put(db, key, slice_of(&i, sizeof i)) : tamis_delete(db, key));
        if (i % 1000 == 0)
            require_ok(tamis_flush(db));
    }
    static uint64_t bytes[COUNT];
    static tamis_slice keys[COUNT];
    static tamis_buf values[COUNT];
    static tamis_status results[COUNT];
    for (size_t i = 0; i < COUNT; i++) {
        bytes[i] = __builtin_bswap64(_i % 2 ? i * SPAN / COUNT : random_next(&random) % SPAN);
        keys[i] = slice_of(&bytes[i], sizeof bytes[i]);
    }
    require_ok(tamis_multi_get(db, NULL, keys, COUNT, values, results));
    tamis_stats batched = stats_of(db);
    tamis_buf value = {0};
    for (size_t i = 0; i < COUNT; i++) {
        require(tamis_get(db, keys[i], &value) == results[i] &&
                slice_equal(buf_slice(&value), buf_slice(&values[i])));
        tamis_buf_free(&values[i]);
    }
    require(batched.gets == COUNT && stats_of(db).misses == 2 * batched.misses);
    tamis_buf_free(&value);
    close_stepped(disk, db);
}

enum { RUNS = 6, USERS = 3000 };

static uint64_t reads_of_prefix_scans(tamis_db *db) {
    uint64_t before = stats_of(db).block_reads;
    for (unsigned user = 0; user < USERS; user++) {
        char prefix[20];
        snprintf(prefix, sizeof prefix, user % 2 ? "%05u:" : "%05u:item", user);
        require(count_keys(db, &(tamis_iter_options){sizeof(tamis_iter_options),
                                                     .prefix = tamis_text(prefix)}) == 3);
    }
    return stats_of(db).block_reads - before;
}

/* Each user's keys are in one of the runs. */
static uint64_t prefix_reads_under(const char *rule) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, rule);
    for (unsigned run = 0; run < RUNS; run++) {
        for (unsigned item = 3 * run; item < 3 * USERS; item += item % 3 == 2 ? 3 * RUNS - 2 : 1) {
            char key[20];
            snprintf(key, sizeof key, "%05u:item%u", item / 3, item % 3);
            require_ok(tamis_put(db, tamis_text(key), tamis_text("")));
        }
        require_ok(tamis_flush(db));
    }
    require_ok(tamis_set_options(db, "cache_size=0, prefix_length=3"));
    uint64_t reads = reads_of_prefix_scans(db);
    require(count_keys(db, &(tamis_iter_options){sizeof(tamis_iter_options),
                                                 .prefix = tamis_text("001")}) == 300);
    close_stepped(disk, db);
    return reads;
}

TEST(prefix_filters_keep_scans_out_of_runs_whatever_the_option_becomes) {
    uint64_t plain = prefix_reads_under(NULL);
    require(plain > (RUNS - 0.1) * USERS);
    require(prefix_reads_under("prefix_delimiter=:") < plain / 5);
    require(prefix_reads_under("prefix_length=5") < plain / 5);
}
