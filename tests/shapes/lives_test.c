/* Stores that are opened briefly. */
#include <stdio.h>

#include "base/hash.h"
#include "tests/shapes/shape.h"
#include "tests/support/scale.h"

enum { N = IS_SANITIZED ? 30 : 100, VALUE = 100, FILE_SIZE = 128 << 10 };

#define SMALL_FILES "memtable_size=128K, file_size=128K"

TEST(a_clean_close_leaves_little_to_replay) {
    for (uint64_t n = 100 * N; n <= 1000 * N; n *= 10) {
        shaped_store store = shape_open("", 0);
        shape_fill(&store, 0, n, 4);
        shape_reopen(&store);
        require(stats_of(store.db).memtable_entries == 0 && count_keys(store.db, NULL) == n);
        shape_close(&store);
    }
}

TEST(opens_of_one_write_leave_few_files_and_a_short_log) {
    shaped_store store = shape_open("", 0);
    for (uint64_t life = 0; life < 30 * N; life++) {
        shape_put(&store, life, VALUE);
        shape_reopen(&store);
        require(sim_find_files(store.disk, "/db", "", 0, NULL) <= 12 &&
                shape_file_bytes(&store, ".log") <= 16 << 10);
    }
    shape_close(&store);
}

typedef enum { SCATTERED_PUTS, ASCENDING_PUTS, LOADS, OVERWRITES, LIVES } life_kind;

static void live(shaped_store *store, life_kind kind, uint64_t life) {
    enum { WRITES = 160 };
    if (kind == LOADS)
        shape_load(store, life << 20, UINT64_MAX - (1ull << 58), UINT64_MAX / WRITES / 2 * 2,
                   VALUE);
    for (uint64_t i = 0; kind != LOADS && i < WRITES; i++) {
        uint64_t number = kind == OVERWRITES ? test_random_below(10 * WRITES) : life * WRITES + i;
        require_ok(tamis_put(store->db,
                             shape_key(store, kind == SCATTERED_PUTS ? mix64(number) : number),
                             shape_key(store, test_random())));
    }
}

static void count_bytes(void *context, sim *disk, sim_call call, const char *path) {
    tamis_buf bytes = {0};
    if (call == SIM_SYNC && strstr(path, ".sst"))
        sim_load(disk, path, &bytes);
    *(uint64_t *)context += bytes.size;
    tamis_buf_free(&bytes);
}

/* A stepped store does no work but what its closes do. */
TEST_EACH(short_lives_keep_few_runs_with_short_closes, 2 * LIVES) {
    bool is_tiered = _i / LIVES;
    char options[128];
    snprintf(options, sizeof options, SMALL_FILES ", compaction=%s, compression=%s",
             is_tiered ? "tiered" : "leveled", _i % LIVES == ASCENDING_PUTS ? "lz4" : "none");
    shaped_store brief = shape_open(options, VALUE), lasting = shape_open(options, VALUE);
    uint64_t runs[2] = {0}, files = 0, longest_close = 0;
    for (uint64_t life = 0; life < 4 * N; life++) {
        live(&lasting, _i % LIVES, life);
        require_ok(tamis_flush(lasting.db));
        require_ok(tamis_settle(lasting.db));
        live(&brief, _i % LIVES, life);
        uint64_t work = 0;
        sim_observe(brief.disk, count_bytes, &work);
        shape_reopen(&brief);
        sim_observe(brief.disk, NULL, NULL);
        longest_close = max_u64(longest_close, work);
        runs[0] = max_u64(runs[0], stats_of(brief.db).runs);
        runs[1] = max_u64(runs[1], stats_of(lasting.db).runs);
        files = max_u64(files, stats_of(brief.db).run_files);
    }
    ck_assert_uint_le(runs[0], is_tiered ? 20 : runs[1] + 4);
    ck_assert_uint_le(files, stats_of(brief.db).run_bytes / (FILE_SIZE / 8) + 20);
    require(is_tiered || longest_close <= 6 * FILE_SIZE);
    shape_close(&brief);
    shape_close(&lasting);
}
