/* Range filters in a store: what they save, how their memory moves, and what damage costs. */
#include <inttypes.h>
#include <stdio.h>

#include "base/coding.h"
#include "engine/db/store.h"
#include "repair/repair.h"
#include "tests/support/numbered.h"

#define ON "cache_size=0, range_bits_per_key=10.5"

enum { KEYS = 60000, SCANS = 10000, KEY_SIZE = 48 };

typedef enum {
    BYTES,
    HEX,
    DECIMAL,
    DENSE_IDS,
    RANDOM_IDS,
    TEXT_IDS,
    TENANTS,
    SHAPE_COUNT
} key_shape;

/* Of an event that is `later` seconds after the numbered one. Only the last byte of others moves.
 */
static tamis_slice key_of(key_shape shape, uint64_t number, uint64_t later, char key[KEY_SIZE]) {
    uint64_t random = mix64(number + 1), id = number % (shape == TENANTS ? 60 : KEYS / 10);
    uint64_t time = 1700000000 + random % (30 * 86400) + later;
    int size = 16;
    if (shape == HEX || shape == DECIMAL) {
        size = snprintf(key, KEY_SIZE, shape == HEX ? "%016" PRIx64 "%c" : "user%" PRIu64 "%c",
                        random >> 1, later ? 'z' : 'a');
    } else if (shape == TEXT_IDS) {
        size = snprintf(key, KEY_SIZE, "dev:%" PRIu64 ":%" PRIu64, id, time);
    } else {
        store_u64(key, __builtin_bswap64(shape == BYTES       ? random
                                         : shape == DENSE_IDS ? id
                                                              : mix64(id + 1)));
        store_u64(key + 8, __builtin_bswap64(time));
    }
    return slice_of(key, (size_t)size);
}

static void put_keys(tamis_db *db, key_shape shape, uint64_t first, uint64_t count) {
    char key[KEY_SIZE];
    for (uint64_t number = first; number < first + count; number++)
        require_ok(tamis_put(db, key_of(shape, number, 0, key), tamis_text("")));
    require_ok(tamis_flush(db));
}

static tamis_status scan(tamis_db *db, tamis_slice lower, tamis_slice upper, bool backwards) {
    tamis_iter *iter;
    require_ok(tamis_iter_new(
        db,
        &(tamis_iter_options){.size = sizeof(tamis_iter_options), .lower = lower, .upper = upper},
        &iter));
    tamis_status status = (backwards ? tamis_iter_last : tamis_iter_first)(iter);
    tamis_iter_free(iter);
    return status;
}

/* Of minutes from keys that were not written, in both directions. */
static double reads_per_empty_scan(tamis_db *db, key_shape shape) {
    uint64_t empty = 0, reads = 0;
    for (uint64_t i = 0; i < SCANS; i++) {
        char lower[KEY_SIZE], upper[KEY_SIZE];
        uint64_t number = 10 * (uint64_t)KEYS + i * 7, before = stats_of(db).block_reads;
        if (scan(db, key_of(shape, number, 0, lower), key_of(shape, number, 60, upper), i % 2) ==
            TAMIS_NOT_FOUND) {
            empty++;
            reads += stats_of(db).block_reads - before;
        }
    }
    return (double)reads / (double)empty;
}

TEST_EACH(empty_scans_seldom_read, SHAPE_COUNT) {
    static const double most[SHAPE_COUNT] = {0.007, 0.007, 0.007, 0.01, 0.02, 0.02, 0.02};
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, _i == RANDOM_IDS ? ON ", prefix_length=8" : ON);
    put_keys(db, (key_shape)_i, 0, KEYS);
    ck_assert_double_lt(reads_per_empty_scan(db, (key_shape)_i), most[_i]);
    tamis_stats stats = stats_of(db);
    require(stats.range_filter_memory * 8 <= KEYS * 21 / 2 &&
            stats.range_filter_memory * 8 > KEYS * 9);
    require(stats.range_filter_negatives > SCANS * 9 / 10 &&
            stats.range_filter_false_positives <= stats.block_reads);
    require_ok(store_verify(sim_file_system(disk), "/db", NULL, NULL));
    close_stepped(disk, db);
}

TEST(memory_changes_live_and_off_costs_nothing) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "cache_size=0");
    put_keys(db, BYTES, 0, KEYS);
    uint64_t plain_bytes = stats_of(db).run_bytes;
    require_ok(tamis_set_options(db, ON));
    require(stats_of(db).range_filter_memory == 0 && reads_per_empty_scan(db, BYTES) > 0.99);
    require_ok(tamis_compact(db));
    uint64_t written = stats_of(db).bytes_written;
    require(stats_of(db).run_bytes > plain_bytes + 2 * (uint64_t)KEYS);
    require_ok(tamis_set_options(db, "range_bits_per_key=6"));
    ck_assert_double_eq_tol(reads_per_empty_scan(db, BYTES), 0.085, 0.025);
    require_ok(tamis_set_options(db, "range_bits_per_key=14.5"));
    ck_assert_double_lt(reads_per_empty_scan(db, BYTES), 0.001);
    require_ok(tamis_set_options(db, "range_bits_per_key=0"));
    require(stats_of(db).range_filter_memory == 0 && stats_of(db).bytes_written == written);
    require_ok(tamis_compact(db));
    require(stats_of(db).run_bytes < plain_bytes + 100);
    close_stepped(disk, db);
}

static void note_bits(void *bits, const tamis_run_stats *run) {
    ((double *)bits)[run->run] = 8 * (double)run->range_filter_memory / (double)run->keys;
}

TEST(small_runs_come_first_and_deletes_count_as_keys) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, ON);
    char lower[KEY_SIZE], upper[KEY_SIZE];
    put_keys(db, BYTES, 0, 2 * (uint64_t)KEYS);
    require_ok(tamis_delete(db, key_of(BYTES, 5, 0, lower)));
    put_keys(db, BYTES, 2 * (uint64_t)KEYS, KEYS / 8);
    double bits[2];
    require(stats_of(db).runs == 2);
    require_ok(tamis_get_run_stats(db, note_bits, bits));
    ck_assert_double_gt(bits[0], bits[1] + 3);
    require_status(scan(db, key_of(BYTES, 5, 0, lower), key_of(BYTES, 5, 1, upper), false),
                   TAMIS_NOT_FOUND);
    close_stepped(disk, db);
}

TEST(each_seek_asks_for_what_is_left_of_the_bounds) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "cache_size=0, range_bits_per_key=18");
    put_keys(db, BYTES, 0, KEYS);
    char lower[KEY_SIZE], upper[KEY_SIZE];
    tamis_iter_options options = {.size = sizeof options, .upper = key_of(BYTES, KEYS, 60, upper)};
    tamis_iter *iter;
    require_ok(tamis_iter_new(db, &options, &iter));
    require_status(tamis_iter_seek(iter, key_of(BYTES, KEYS, 0, lower)), TAMIS_NOT_FOUND);
    require(stats_of(db).block_reads == 0);
    require_ok(tamis_iter_seek_back(iter, key_of(BYTES, KEYS, 0, lower)));
    require_status(tamis_iter_next(iter), TAMIS_NOT_FOUND);
    tamis_iter_free(iter);
    close_stepped(disk, db);
}

TEST(bounds_that_share_a_prefix_ask_the_prefix_filter) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "cache_size=0, prefix_length=8");
    put_keys(db, BYTES, 0, KEYS);
    ck_assert_double_lt(reads_per_empty_scan(db, BYTES), 0.1);
    require(stats_of(db).prefix_skips > SCANS * 9 / 10);
    close_stepped(disk, db);
}

static void scan_beside_keys(tamis_db *db, size_t count) {
    for (uint64_t i = 0; i < count; i++) {
        char lower[KEY_SIZE], upper[KEY_SIZE];
        require_status(
            scan(db, key_of(BYTES, i % KEYS, 1, lower), key_of(BYTES, i % KEYS, 2, upper), false),
            TAMIS_NOT_FOUND);
    }
    require_ok(tamis_settle(db));
}

TEST(memory_leaves_where_it_does_not_help_and_is_tried_there_again) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "range_bits_per_key=7"), *other;
    require_ok(tamis_keyspace(db, "other", NULL, &other));
    put_keys(db, BYTES, 0, KEYS);
    scan_beside_keys(db, 300);
    require(stats_of(db).range_filter_memory > 0); /* nothing else could use it */
    require(reads_per_empty_scan(db, BYTES) < 0.1);
    require_ok(tamis_settle(db));
    put_keys(other, BYTES, 0, KEYS);
    uint64_t even = stats_of(other).range_filter_memory;
    scan_beside_keys(db, 5000);
    require(stats_of(db).range_filter_memory == 0 &&
            stats_of(other).range_filter_memory > even * 3 / 2);
    scan_beside_keys(db, 21000);
    require(stats_of(db).range_filter_memory > 0);
    close_stepped(disk, db);
}

TEST(they_count_towards_the_memory_limit) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "range_bits_per_key=22");
    put_keys(db, BYTES, 0, 8 * (uint64_t)KEYS);
    require_error(tamis_set_options(db, "memory_limit=8M, cache_size=2M, range_bits_per_key=23"),
                  TAMIS_INVALID, "for range filters");
    require_ok(tamis_close(db));
    db = open_stepped(disk, "memory_limit=8M, cache_size=2M");
    tamis_stats stats = stats_of(db);
    require(stats.range_filter_memory > 0 && stats.range_filter_memory < 8 * (uint64_t)KEYS * 2);
    require(stats.filter_memory > 0 &&
            stats.filter_memory + stats.range_filter_memory <= stats.filter_share);
    close_stepped(disk, db);
}

TEST(a_damaged_one_passes_everything_until_a_repair) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, ON);
    put_keys(db, HEX, 0, KEYS);
    tree_version *version = tree_acquire_version(&db->tree);
    uint64_t offset = table_filter_offset(&version->files[0]->table, RANGE_FILTERS, 0) + 5000;
    version_release(version);
    require_ok(tamis_close(db));
    char path[PATH_SIZE];
    tamis_buf bytes = {0};
    require(sim_find_files(disk, "/db", ".sst", 0, path) == 1);
    sim_load(disk, path, &bytes);
    ((uint8_t *)bytes.data)[offset] ^= 1;
    sim_save(disk, path, buf_slice(&bytes));
    tamis_buf_free(&bytes);

    db = open_stepped(disk, "cache_size=0");
    require(stats_of(db).damaged_filters == 1 && reads_per_empty_scan(db, HEX) > 0.99);
    require_ok(tamis_close(db));
    require_status(store_verify(sim_file_system(disk), "/db", NULL, NULL), TAMIS_CORRUPT);
    require_ok(store_repair(sim_file_system(disk), "/db", NULL, NULL));
    db = open_stepped(disk, "cache_size=0");
    require(count_keys(db, NULL) == KEYS && reads_per_empty_scan(db, HEX) < 0.01);
    close_stepped(disk, db);
}

TEST(after_many_scans_that_found_keys_only_the_first_empty_one_reads) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, ON);
    put_keys(db, BYTES, 0, KEYS);
    for (uint64_t i = 0; i < 1100; i++) {
        char lower[KEY_SIZE], upper[KEY_SIZE];
        require_ok(scan(db, key_of(BYTES, i, 0, lower), key_of(BYTES, i, 1, upper), i % 2));
    }
    ck_assert_double_lt(reads_per_empty_scan(db, BYTES), 0.007);
    require(stats_of(db).range_filter_negatives + stats_of(db).range_filter_false_positives ==
            SCANS);
    close_stepped(disk, db);
}

TEST(tiny_partitions_do_not_break_the_budget) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, ON ", filter_partition=block");
    put_keys(db, HEX, 0, KEYS / 10);
    require(stats_of(db).range_filter_memory * 8 <= KEYS / 10 * 21 / 2);
    close_stepped(disk, db);
}
