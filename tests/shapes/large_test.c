/* What must not grow with the store: the work of a commit, and the room that a merge needs. */
#include "base/slice.h"
#include "engine/db/store.h"
#include "tests/shapes/shape.h"
#include "tests/support/failing_memory.h"

/* ---- Commits ---- */

typedef struct {
    uint64_t calls, memory;
} commit_cost;

static shaped_store open_partitioned(const char *options, uint64_t keys) {
    shaped_store store = shape_open(options, 0);
    shape_load(&store, 0, 2 * keys, 2, 8);
    require_ok(tamis_settle(store.db));
    return store;
}

/* A plan takes memory for each partition in it, and so does the index of a run. */
static commit_cost cost_of_flush(uint64_t keys) {
    shaped_store store = open_partitioned("filter_partition=4,block_size=64,file_size=4K", keys);
    require_ok(tamis_put(store.db, shape_key(&store, 1), tamis_text("")));
    uint64_t calls = sim_call_count(store.disk, SIM_ANY_CALL), before = memory_live_bytes();
    memory_take_peak_bytes();
    require_ok(tamis_flush(store.db));
    commit_cost cost = {.calls = sim_call_count(store.disk, SIM_ANY_CALL) - calls,
                        .memory = memory_take_peak_bytes() - before};
    shape_close(&store);
    return cost;
}

TEST(a_flush_costs_about_the_same_in_a_store_ten_times_as_large) {
    commit_cost small = cost_of_flush(8000), large = cost_of_flush(80000);
    ck_assert_uint_le(large.calls, 2 * small.calls);
    ck_assert_uint_le(large.memory, 2 * small.memory);
}

static double wasted_reads(shaped_store *store, uint64_t keys) {
    uint64_t before = stats_of(store->db).filter_false_positives;
    for (uint64_t number = 1; number < 2 * keys; number += 2)
        require(!has_number(store->db, number));
    return (double)(stats_of(store->db).filter_false_positives - before);
}

TEST(commits_that_plan_a_part_of_the_filters_keep_to_the_budget_and_spend_it_well) {
    enum { KEYS = 400000, BUDGET = 600 << 10 };
    shaped_store store = open_partitioned("filter_partition=256,block_size=256,file_size=64K,"
                                          "filter_memory=600K,filter_allocation=optimal",
                                          KEYS);
    for (uint64_t flush = 0; flush < 7; flush++) {
        put_numbers(store.db, 2 * flush, 2 * (uint64_t)KEYS, 2000);
        require_ok(tamis_flush(store.db));
        ck_assert_uint_le(stats_of(store.db).filter_memory, BUDGET);
    }
    double wasted = wasted_reads(&store, KEYS);
    version_set_review_budget(&store.db->store->versions, SPEND_EXACTLY);
    ck_assert_double_le(wasted, 1.2 * wasted_reads(&store, KEYS));
    shape_close(&store);
}

TEST_EACH(a_missing_file_among_many_is_noticed_within_a_few_commits_or_by_the_close, 2) {
    shaped_store store = open_partitioned("file_size=2K,block_size=256", 80000);
    char path[PATH_SIZE];
    size_t files = sim_find_files(store.disk, "/db", ".sst", 101, path);
    require(files > 200);
    sim_remove(store.disk, path);
    tamis_status status = TAMIS_OK;
    for (size_t i = 0; _i == 0 && status == TAMIS_OK && i <= files / 64; i++)
        if ((status = tamis_put(store.db, numbered_key(1), numbered_key(1))) == TAMIS_OK)
            status = tamis_flush(store.db);
    require_status(status, _i == 0 ? TAMIS_CORRUPT : TAMIS_OK);
    require_error(tamis_close(store.db), TAMIS_CORRUPT, "was removed or replaced");
    sim_free(store.disk);
}

/* ---- Merges in slices ---- */

enum { KEYS = 6000, RUNS = 4, VALUE_WORDS = 8 };

#define SLICED "compaction=tiered,file_size=8K"

/* Run r writes the numbers that leave r when divided by RUNS, and overwrites or deletes a few of
 * the oldest run's. This is the last run up to `runs` that touched a number, or RUNS. */
static uint64_t writer_of(uint64_t number, uint64_t runs) {
    uint64_t later = number % RUNS == 0 && number % 7 < RUNS ? number % 7 : 0;
    return later > 0 && later < runs ? later : number % RUNS < runs ? number % RUNS : RUNS;
}

static bool is_deleted(uint64_t number, uint64_t run) {
    return run == 2 && number % RUNS == 0;
}

static tamis_slice value_of(uint64_t number, uint64_t run, uint64_t *words) {
    uint64_t state = number * RUNS + run;
    for (size_t i = 0; i < VALUE_WORDS; i++)
        words[i] = random_next(&state);
    return slice_of(words, VALUE_WORDS * sizeof *words);
}

static void write_run(tamis_db *db, uint64_t run) {
    uint64_t words[VALUE_WORDS];
    for (uint64_t number = 0; number < KEYS; number++)
        if (writer_of(number, run + 1) == run)
            require_ok(is_deleted(number, run)
                           ? tamis_delete(db, numbered_key(number))
                           : tamis_put(db, numbered_key(number), value_of(number, run, words)));
    require_ok(tamis_flush(db));
}

static void require_contents(tamis_db *db, const tamis_snapshot *snapshot, uint64_t runs) {
    tamis_iter *iter;
    tamis_iter_options options = {.size = sizeof options, .snapshot = snapshot};
    require_ok(tamis_iter_new(db, &options, &iter));
    tamis_status status = tamis_iter_first(iter);
    for (uint64_t number = 0; number < KEYS; number++) {
        uint64_t run = writer_of(number, runs), words[VALUE_WORDS];
        if (run == RUNS || is_deleted(number, run))
            continue;
        require(status == TAMIS_OK && slice_equal(tamis_iter_key(iter), numbered_key(number)));
        require(slice_equal(tamis_iter_value(iter), value_of(number, run, words)));
        status = tamis_iter_next(iter);
    }
    require_status(status, TAMIS_NOT_FOUND);
    tamis_iter_free(iter);
}

typedef struct {
    tamis_db *follower;
    uint64_t cuts;
    bool is_inside; /* the observer's own calls come to it too */
} merge_watch;

/* Before each commit and each removal, cuts the power and lets a follower catch up. */
static void watch_merge(void *context, sim *disk, sim_call call, const char *path) {
    merge_watch *watch = context;
    (void)path;
    if (watch->is_inside || (call != SIM_COMMIT && (call != SIM_REMOVE || test_random_below(4))))
        return;
    watch->is_inside = true;
    sim *left = sim_after_power_cut(disk, test_random());
    sim_set_capacity(left, UINT64_MAX);
    tamis_db *db = open_stepped(left, SLICED);
    require_contents(db, NULL, RUNS);
    if (watch->cuts++ % 8 == 0) {
        require_ok(tamis_settle(db));
        require_contents(db, NULL, RUNS);
    }
    close_stepped(left, db);
    require_ok(tamis_refresh(watch->follower));
    require_contents(watch->follower, NULL, RUNS);
    watch->is_inside = false;
}

/* First by the policy, and then by tamis_compact. */
TEST_EACH(a_merge_of_the_whole_store_needs_only_a_part_of_it_in_free_space, 2) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, SLICED);
    tamis_snapshot *snapshot = NULL;
    for (uint64_t run = 0; run < RUNS; run++) {
        write_run(db, run);
        if (run == 1)
            require_ok(tamis_snapshot_new(db, &snapshot));
    }
    merge_watch watch = {.follower = open_stepped(disk, "read_only=true")};
    tamis_stats before = stats_of(db);
    require(before.runs == RUNS);
    sim_set_capacity(disk, sim_used_bytes(disk) + before.run_bytes / 3);
    sim_observe(disk, watch_merge, &watch);
    require_ok(_i == 0 ? tamis_settle(db) : tamis_compact(db));
    sim_observe(disk, NULL, NULL);
    require(stats_of(db).runs == 1 && watch.cuts > 20);
    ck_assert_uint_le(stats_of(db).compaction_bytes_written, 2 * before.run_bytes);
    require_contents(db, NULL, RUNS);
    require_contents(db, snapshot, 2);
    tamis_snapshot_free(snapshot);
    require_ok(tamis_close(watch.follower));
    close_stepped(disk, db);
}
