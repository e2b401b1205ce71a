/* At rest, space follows live data however the data died, and cleaning has a fair price. */
#include <stdlib.h>

#include "base/slice.h"
#include "engine/db/store.h"
#include "tests/shapes/shape.h"
#include "tests/support/scale.h"

enum { N = IS_SANITIZED ? 1000 : 3000, SMALL = 40, LARGE = 20000 };

/* Each starts from `n` keys with small values, in one run. */
static void delete_most(shaped_store *store, uint64_t n) {
    for (uint64_t number = 0; number < n; number++)
        if (number % 10 > 0)
            shape_delete(store, number);
}

static void delete_a_third(shaped_store *store, uint64_t n) {
    for (uint64_t number = 0; number < n; number += 3)
        shape_delete(store, number);
}

static void delete_absent_keys(shaped_store *store, uint64_t n) {
    shape_put(store, 10 * n, SMALL);
    require_ok(tamis_compact(store->db));
    for (uint64_t number = n; number < 6 * n; number++)
        shape_delete(store, number);
}

static void add_large_values(shaped_store *store, uint64_t n) {
    for (uint64_t number = 0; number < n; number += 100)
        shape_put(store, number, LARGE);
    require_ok(tamis_compact(store->db));
}

static void delete_large_values(shaped_store *store, uint64_t n) {
    add_large_values(store, n);
    for (uint64_t number = 0; number < n; number += 100)
        shape_delete(store, number);
}

static void shrink_large_values(shaped_store *store, uint64_t n) {
    add_large_values(store, n);
    for (uint64_t number = 0; number < n; number += 100)
        shape_put(store, number, 0);
}

static void load_over_large_values(shaped_store *store, uint64_t n) {
    add_large_values(store, n);
    shape_load(store, 0, n, 100, 0);
}

static void delete_what_does_not_compress(shaped_store *store, uint64_t n) {
    static const uint8_t zeros[1800];
    for (uint64_t number = 0; number < n; number += 2) {
        shape_put(store, number, 200);
        require_ok(
            tamis_put(store->db, shape_key(store, number + 1), slice_of(zeros, sizeof zeros)));
    }
    require_ok(tamis_compact(store->db));
    for (uint64_t number = 0; number < n; number += 2)
        shape_delete(store, number);
}

static void overwrite_all(shaped_store *store, uint64_t n) {
    shape_fill(store, 0, n, SMALL);
}

static void overwrite_one(shaped_store *store, uint64_t n) {
    for (uint64_t i = 0; i < n / 10; i++)
        shape_put(store, 7, 1000);
}

static void delete_one_range(shaped_store *store, uint64_t n) {
    shape_delete_range(store, n / 7, n - n / 7);
}

static void delete_small_ranges(shaped_store *store, uint64_t n) {
    for (uint64_t number = 0; number < n; number += 5)
        shape_delete_range(store, number, number + 3);
}

static void delete_growing_ranges(shaped_store *store, uint64_t n) {
    for (uint64_t number = 0; number < n * 3 / 4; number++)
        shape_delete_range(store, 0, number);
}

static void end_many_snapshots(shaped_store *store, uint64_t n) {
    for (uint64_t i = 0; i < n / 10; i++) {
        shape_put(store, i % 3, 1000);
        shape_snapshot(store);
    }
    require_ok(tamis_compact(store->db));
    require_ok(tamis_settle(store->db));
    shape_end_snapshots(store);
}

static void end_a_snapshot_of_deleted_keys(shaped_store *store, uint64_t n) {
    shape_snapshot(store);
    delete_most(store, n);
    require_ok(tamis_settle(store->db));
    shape_end_snapshots(store);
}

static void die_after_a_snapshot(shaped_store *store, uint64_t n) {
    shape_snapshot(store);
    shape_fill(store, n, 4 * n, SMALL);
    require_ok(tamis_compact(store->db));
    shape_delete_range(store, n + 1, 4 * n - 1);
}

static void leave_versions_behind(shaped_store *store, uint64_t n) {
    shape_snapshot(store);
    overwrite_all(store, n);
    require_ok(tamis_compact(store->db));
    shape_reopen(store);
}

static void (*const deaths[])(shaped_store *store, uint64_t n) = {delete_most,
                                                                  delete_a_third,
                                                                  delete_absent_keys,
                                                                  delete_large_values,
                                                                  shrink_large_values,
                                                                  load_over_large_values,
                                                                  delete_what_does_not_compress,
                                                                  overwrite_all,
                                                                  overwrite_one,
                                                                  delete_one_range,
                                                                  delete_small_ranges,
                                                                  delete_growing_ranges,
                                                                  end_many_snapshots,
                                                                  end_a_snapshot_of_deleted_keys,
                                                                  die_after_a_snapshot,
                                                                  leave_versions_behind};

/* All in one memtable and file, then in several, then without filters to tell what a delete hides.
 */
static const char *const settings[] = {"", "memtable_size=128K, file_size=64K",
                                       "memtable_size=256K, filter=none"};

static uint64_t used_bytes(const shaped_store *store) {
    return shape_file_bytes(store, ".sst") + shape_file_bytes(store, ".log");
}

TEST_EACH(space_follows_live_data_at_a_fair_price, COUNT_OF(deaths) * COUNT_OF(settings)) {
    for (uint64_t n = N; n <= 10 * N; n *= 10) {
        shaped_store store = shape_open(settings[_i % COUNT_OF(settings)], 0);
        shape_fill(&store, 0, n, SMALL);
        require_ok(tamis_compact(store.db));
        deaths[_i / COUNT_OF(settings)](&store, n);
        uint64_t before = used_bytes(&store), written = stats_of(store.db).compaction_bytes_written;
        require_ok(tamis_settle(store.db));
        uint64_t settled = used_bytes(&store);
        ck_assert_uint_le(stats_of(store.db).compaction_bytes_written - written,
                          9 * (before - min_u64(before, settled)) + (512 << 10));
        require_ok(tamis_compact(store.db));
        ck_assert_uint_le(settled, used_bytes(&store) * 3 / 2 + (16 << 10));
        shape_close(&store);
    }
}

TEST(a_flush_gets_a_new_estimate_of_garbage_although_its_writes_had_one) {
    shaped_store store = shape_open("", 0);
    for (size_t i = 0; i < 10; i++) {
        shape_fill(&store, 0, N, SMALL);
        shape_snapshot(&store);
    }
    work_scheduler *scheduler = &store.db->store->scheduler;
    require_ok(scheduler_await_rest(scheduler)); /* as when the store falls idle before a flush */
    require_ok(tamis_flush(store.db));
    uint64_t pinned = used_bytes(&store);
    shape_end_snapshots(&store);
    require_ok(tamis_settle(store.db));
    ck_assert_uint_lt(used_bytes(&store), pinned / 5);
    shape_close(&store);
}

TEST(a_little_garbage_is_left_alone) {
    shaped_store store = shape_open("file_size=64K", 0);
    shape_fill(&store, 0, 10 * N, SMALL);
    require_ok(tamis_compact(store.db));
    uint64_t written = stats_of(store.db).compaction_bytes_written;
    for (uint64_t number = 0; number < 10 * N; number += 100) {
        shape_delete(&store, number);
        shape_delete_range(&store, number + 50, number + 51);
        if (number % 1000 == 0)
            require_ok(tamis_settle(store.db));
    }
    require(stats_of(store.db).compaction_bytes_written == written);
    shape_close(&store);
}

typedef struct {
    uint64_t first_new_number, bytes, most;
} commit_sizes;

/* The bytes of the run files that each commit adds. */
static void weigh_commit(void *context, sim *disk, sim_call call, const char *path) {
    commit_sizes *sizes = context;
    char name[PATH_SIZE];
    tamis_buf bytes = {0};
    uint64_t added = 0, first = sizes->first_new_number;
    (void)path;
    for (size_t i = call == SIM_COMMIT ? sim_find_files(disk, "/db", ".sst", 0, NULL) : 0;
         i-- > 0;) {
        sim_find_files(disk, "/db", ".sst", i, name);
        uint64_t number = strtoull(name_in(name), NULL, 10);
        if (number < first)
            break;
        sim_load(disk, name, &bytes);
        added += bytes.size;
        sizes->first_new_number = max_u64(sizes->first_new_number, number + 1);
    }
    sizes->bytes += added;
    sizes->most = max_u64(sizes->most, added);
    tamis_buf_free(&bytes);
}

/* The snapshot keeps every range delete in force. */
TEST(no_commit_writes_all_range_deletes_again) {
    enum { RANGES = 2000, PER_FLUSH = 50 };
    commit_sizes sizes[2] = {0};
    for (uint64_t size = 0, n = RANGES; size < 2; size++, n *= 10) {
        shaped_store store = shape_open("", 0);
        shape_load(&store, 0, 2 * n, 1, 0);
        shape_snapshot(&store);
        sizes[size].first_new_number = 4;
        sim_observe(store.disk, weigh_commit, &sizes[size]);
        for (uint64_t i = 1; i <= n; i++) {
            shape_delete_range(&store, 2 * i - 1, 2 * i);
            if (i % PER_FLUSH == 0)
                require_ok(tamis_flush(store.db));
        }
        sim_observe(store.disk, NULL, NULL);
        require(stats_of(store.db).range_deletes == n && count_keys(store.db, NULL) == n);
        require(sim_find_files(store.disk, "/db", ".sst", 0, NULL) < 10 + n / 500);
        shape_reopen(&store);
        require(count_keys(store.db, NULL) == n);
        shape_close(&store);
    }
    ck_assert_uint_lt(sizes[1].most, 2 * sizes[0].most);
    ck_assert_uint_lt(sizes[1].bytes, 15 * sizes[0].bytes);
}

TEST(range_deletes_that_free_nothing_do_not_fill_the_memory) {
    shaped_store store = shape_open("memtable_size=256K", 0);
    shape_load(&store, 0, 100 * N, 10, SMALL);
    for (uint64_t number = 0; number < 100 * N; number += 10) {
        shape_delete_range(&store, number + 1, number + 2);
        if (number % 1000 == 0)
            ck_assert_uint_lt(stats_of(store.db).index_memory, 1 << 20);
    }
    shape_close(&store);
}
