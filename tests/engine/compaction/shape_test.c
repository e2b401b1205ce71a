/* The shape that compaction gives a store, and what that costs. */
#include <math.h>

#include "base/slice.h"
#include "engine/db/environment.h"
#include "tests/support/numbered.h"

enum { KEYS = 60000 };

#define SMALL_FILES "memtable_size=16K, file_size=16K, block_size=512, compression=none"

typedef struct {
    uint64_t bytes[16];
    uint32_t last;
    size_t ribbon_files, xor_files;
} store_shape;

static void note_file(void *context, const tamis_run_stats *run) {
    store_shape *shape = context;
    shape->bytes[run->level] += run->file_bytes;
    shape->last = run->level;
    shape->ribbon_files += strcmp(run->filter, "ribbon") == 0;
    shape->xor_files += strcmp(run->filter, "xor") == 0;
}

static store_shape shape_of(tamis_db *db) {
    store_shape shape = {0};
    require_ok(tamis_get_run_stats(db, note_file, &shape));
    return shape;
}

static tamis_db *open_filled(sim *disk, const char *options) {
    tamis_db *db = open_stepped(disk, options);
    put_scrambled_evens(db, KEYS);
    require_ok(tamis_flush(db));
    require_ok(tamis_settle(db));
    return db;
}

TEST(tiered_writes_less_and_keeps_more_runs) {
    sim *disks[] = {sim_new(test_seed()), sim_new(test_seed())};
    tamis_db *leveled = open_filled(disks[0], SMALL_FILES);
    tamis_db *tiered = open_filled(disks[1], SMALL_FILES ", compaction=tiered");
    require(stats_of(tiered).compaction_bytes_written <
            stats_of(leveled).compaction_bytes_written / 2);
    require(stats_of(tiered).runs >= stats_of(leveled).runs);
    store_shape shape = shape_of(leveled);
    require(shape.last >= 2 &&
            shape.bytes[shape.last] > 0.75 * (double)stats_of(leveled).run_bytes);

    require_ok(tamis_set_options(tiered, "compaction=leveled"));
    require_ok(tamis_settle(tiered));
    require(stats_of(tiered).runs <= shape_of(tiered).last + 3 && count_keys(tiered, NULL) == KEYS);
    close_stepped(disks[0], leveled);
    close_stepped(disks[1], tiered);
}

/* The sizes cover every phase between two merges of level 0. */
TEST_EACH(at_rest_a_miss_wastes_little_more_than_with_one_run, 16) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, SMALL_FILES);
    put_scrambled_evens(db, 4000 + 700 * (uint64_t)_i);
    require_ok(tamis_flush(db));
    uint64_t before = stats_of(db).compaction_bytes_written;
    require_ok(tamis_settle(db));
    tamis_stats stats = stats_of(db);
    double with_one_run = exp2(-8 * (double)stats.filter_memory / (double)stats.run_keys);
    ck_assert_double_lt(stats.bound_reads_per_miss, 1.65 * with_one_run);
    ck_assert_uint_lt(stats.compaction_bytes_written - before, stats.run_bytes * 5 / 4);
    close_stepped(disk, db);
}

static void note_peak(void *peak, sim *disk, sim_call call, const char *path) {
    (void)path;
    if (call == SIM_COMMIT)
        *(uint64_t *)peak = max_u64(*(uint64_t *)peak, sim_used_bytes(disk));
}

TEST(a_large_store_is_never_copied_whole_to_tidy_it) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, SMALL_FILES ", memtable_size=2K");
    uint64_t peak = 0;
    for (uint64_t first = 0; first < 2; first++) {
        tamis_loader *loader;
        require_ok(tamis_loader_new(db, &loader));
        for (uint64_t number = first; number < 2 * KEYS; number += 2)
            require_ok(tamis_loader_put(loader, numbered_key(number), numbered_key(number)));
        require_ok(tamis_loader_commit(loader));
        tamis_loader_free(loader);
        sim_observe(disk, note_peak, &peak);
        require_ok(tamis_settle(db));
    }
    require(count_keys(db, NULL) == 2 * KEYS);
    ck_assert_uint_lt(peak, stats_of(db).run_bytes * 7 / 4);
    close_stepped(disk, db);
}

TEST_EACH(overwrites_do_not_grow_the_store, 2) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, _i ? SMALL_FILES ", compaction=tiered" : SMALL_FILES);
    for (size_t round = 0; round < 20; round++) {
        put_scrambled_evens(db, 4000);
        require(stats_of(db).run_keys <= (_i ? 6 : 3) * 4000u);
    }
    require(shape_of(db).last <= 3);
    close_stepped(disk, db);
}

TEST(ascending_keys_are_moved_down_and_never_rewritten) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, SMALL_FILES);
    put_numbers(db, 0, KEYS, 1);
    require_ok(tamis_settle(db));
    tamis_stats stats = stats_of(db);
    require(stats.compactions > 0 && stats.compaction_bytes_written == 0 && shape_of(db).last >= 2);
    close_stepped(disk, db);
}

TEST(kinds_follow_the_levels_and_live_side_by_side) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, "filter=xor:ribbon");
    put_numbers(db, 0, 1000, 2);
    require_ok(tamis_compact(db));
    put_numbers(db, 1, 1000, 2);
    require_ok(tamis_flush(db));
    require(shape_of(db).ribbon_files == 1 && shape_of(db).xor_files == 1);
    require(count_keys(db, NULL) == 1000);
    require_ok(tamis_compact(db));
    require(stats_of(db).run_files == 1 && shape_of(db).ribbon_files == 1);
    close_stepped(disk, db);
}

TEST_EACH(deleted_space_comes_back_by_itself, 2) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_filled(disk, "memtable_size=256K, file_size=64K");
    uint64_t full = stats_of(db).run_bytes;
    if (_i)
        require_ok(tamis_delete_range(db, numbered_key(KEYS / 5), numbered_key(2 * KEYS)));
    for (uint64_t number = KEYS / 5; !_i && number < 2 * KEYS; number += 2)
        require_ok(tamis_delete(db, numbered_key(number)));
    require_ok(tamis_settle(db));
    ck_assert_uint_lt(stats_of(db).run_bytes, full / 6);
    ck_assert_uint_eq(sim_find_files(disk, "/db", ".sst", 0, NULL),
                      stats_of(db).run_files + (stats_of(db).range_deletes > 0));
    require(count_keys(db, NULL) == KEYS / 10);
    close_stepped(disk, db);
}

TEST(a_snapshot_keeps_a_deleted_range_until_it_ends) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_filled(disk, "memtable_size=256K, file_size=64K");
    tamis_snapshot *snapshot;
    require_ok(tamis_snapshot_new(db, &snapshot));
    require_ok(tamis_delete_range(db, numbered_key(2), numbered_key(2 * KEYS - 2)));
    require_ok(tamis_settle(db));
    require(count_keys(db, &(tamis_iter_options){sizeof(tamis_iter_options),
                                                 .snapshot = snapshot}) == KEYS);

    tamis_stats before = stats_of(db);
    require(count_keys(db, NULL) == 2 && before.range_deletes == 1);
    require(stats_of(db).entries_skipped - before.entries_skipped < 200);
    tamis_snapshot_free(snapshot);
    require_ok(tamis_settle(db));
    tamis_stats after = stats_of(db);
    require(after.run_keys == 2 && after.range_deletes == 0);
    require(after.compaction_bytes_written - before.compaction_bytes_written <
            before.run_bytes / 100);
    close_stepped(disk, db);
}

TEST(range_deletes_do_not_pile_up_behind_rolling_snapshots) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_filled(disk, "memtable_size=256K");
    tamis_snapshot *older = NULL, *newer = NULL;
    for (uint64_t number = 0; number < 6000; number += 2) {
        require_ok(tamis_delete_range(db, numbered_key(number), numbered_key(number + 1)));
        if (number % 400 > 0)
            continue;
        tamis_snapshot_free(older);
        older = newer;
        require_ok(tamis_snapshot_new(db, &newer));
        require_ok(tamis_settle(db));
        ck_assert_uint_lt(stats_of(db).range_deletes, 1500);
    }
    tamis_snapshot_free(older);
    tamis_snapshot_free(newer);
    close_stepped(disk, db);
}

TEST(empty_range_deletes_do_not_grow_the_log_for_ever) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, "memtable_size=64K");
    put_numbers(db, 0, 10, 1);
    uint64_t before = sim_used_bytes(disk);
    for (size_t i = 0; i < 10000; i++)
        require_ok(tamis_delete_range(db, numbered_key(5), numbered_key(5)));
    require(sim_used_bytes(disk) < before + 100000 && count_keys(db, NULL) == 10);
    close_stepped(disk, db);
}

TEST(a_range_is_estimated_and_compacted_on_its_own) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_filled(disk, "memtable_size=256K, file_size=64K");
    require_ok(tamis_compact(db));
    put_numbers(db, 1, 2001, 2);
    uint64_t bytes, keys, run_bytes = stats_of(db).run_bytes;
    require_ok(tamis_estimate_range(db, numbered_key(0), numbered_key(KEYS / 2), &bytes, &keys));
    ck_assert_double_eq_tol(keys, KEYS / 4.0 + 1000, 300);
    ck_assert_double_eq_tol(bytes, run_bytes / 4.0 + 16000, run_bytes / 50.0);
    require_ok(tamis_estimate_range(db, numbered_key(3 * KEYS), slice_of(NULL, 0), NULL, &keys));
    require(keys == 0);

    uint64_t written = stats_of(db).compaction_bytes_written;
    require_ok(tamis_compact_range(db, numbered_key(0), numbered_key(100)));
    require(stats_of(db).runs == 1 &&
            stats_of(db).compaction_bytes_written - written < run_bytes / 5);
    require_error(tamis_compact_range(db, numbered_key(2), numbered_key(1)), TAMIS_INVALID,
                  "ends before");
    close_stepped(disk, db);
}

static void seek_often(tamis_db *db, size_t count) {
    tamis_iter *iter;
    require_ok(tamis_iter_new(db, NULL, &iter));
    for (size_t i = 0; i < count; i++)
        require_ok(
            (i % 2 ? tamis_iter_seek : tamis_iter_seek_back)(iter, numbered_key(i * 997 % 3000)));
    tamis_iter_free(iter);
    require_ok(tamis_settle(db));
}

TEST_EACH(runs_are_merged_once_seeks_have_paid_for_it, 3) {
    static const char *const options[] = {"cache_size=0", "cache_size=0, compaction=tiered",
                                          "cache_size=8M"};
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, options[_i]);
    for (uint64_t run = 0; run < 3; run++) {
        put_numbers(db, run, 3000, 3);
        require_ok(tamis_flush(db));
    }
    seek_often(db, 100);
    require(stats_of(db).runs == 3);
    seek_often(db, 3000);
    require(stats_of(db).runs == (_i ? 3 : 1) && count_keys(db, NULL) == 3000);
    close_stepped(disk, db);
}
