/* The index is small, and everything fits memory_limit. */
#include "base/buffer.h"
#include "base/hash.h"
#include "tests/shapes/shape.h"
#include "tests/support/machine.h"
#include "tests/support/scale.h"

enum { MIB = 1 << 20, LIMIT = 8 * MIB };

static void add_blocks(void *blocks, const tamis_run_stats *run) {
    *(uint64_t *)blocks += run->blocks;
}

static tamis_slice scattered_key(uint64_t number) {
    static uint64_t key[2];
    key[0] = mix64(number);
    key[1] = mix64(~key[0]);
    return slice_of(key, sizeof key);
}

static void put_scattered(tamis_db *db, uint64_t begin, uint64_t end) {
    for (uint64_t number = begin; number < end; number++)
        require_ok(tamis_put(db, scattered_key(number), numbered_key(number)));
}

/* A sample of the stored keys and of as many absent ones, and then all by a scan. */
static void require_scattered(tamis_db *db, uint64_t count) {
    tamis_buf value = {0};
    for (uint64_t number = 0; number < 2 * count; number += 37) {
        require_status(tamis_get(db, scattered_key(number), &value),
                       number < count ? TAMIS_OK : TAMIS_NOT_FOUND);
        require(number >= count || slice_equal(buf_slice(&value), numbered_key(number)));
    }
    tamis_buf_free(&value);
    require(count_keys(db, NULL) == count);
}

TEST(the_index_takes_at_most_ten_bytes_a_block) {
    static const char value[100];
    shaped_store store = shape_open("", 0);
    for (uint64_t number = 0; number < 300000; number++)
        require_ok(tamis_put(store.db, scattered_key(number), slice_of(value, sizeof value)));
    require_ok(tamis_compact(store.db));
    uint64_t blocks = 0;
    require_ok(tamis_get_run_stats(store.db, add_blocks, &blocks));
    ck_assert_double_le((double)stats_of(store.db).index_memory / (double)blocks, 10);
    shape_close(&store);
}

/* So many keys in a row share all but their last bytes, and the next share almost nothing. */
static const uint64_t keys_per_prefix[] = {1, 2, 3, 50, 1500};

TEST_EACH(long_keys_are_never_whole_in_the_index, COUNT_OF(keys_per_prefix)) {
    enum { KEYS = 3000, KEY_WORDS = 1024 };
    static uint64_t key[KEY_WORDS];
    shaped_store store = shape_open("", 0);
    for (int pass = 0; pass < 2; pass++) {
        for (uint64_t number = 0; number < KEYS; number++) {
            key[0] = __builtin_bswap64(number / keys_per_prefix[_i]);
            key[KEY_WORDS - 1] = __builtin_bswap64(number);
            tamis_slice bytes = {key, sizeof key};
            require_ok(pass ? tamis_get(store.db, bytes, NULL)
                            : tamis_put(store.db, bytes, numbered_key(number)));
        }
        require_ok(tamis_compact(store.db));
    }
    ck_assert_uint_lt(stats_of(store.db).index_memory / KEYS, sizeof key / 16);
    shape_close(&store);
}

static tamis_stats require_within_shares(tamis_db *db) {
    tamis_stats stats = stats_of(db);
    require(stats.memtable_memory <= stats.memtable_share &&
            stats.cache_memory <= stats.cache_share);
    ck_assert_uint_le(stats.filter_memory, stats.filter_share);
    ck_assert_uint_le(stats.index_memory, stats.index_share);
    ck_assert_uint_le(stats.memtable_share + stats.cache_share + stats.filter_share +
                          stats.index_share + stats.work_share,
                      stats.memory_limit);
    return stats;
}

/* Small blocks and rich filters make a small store short of memory. */
TEST(a_limit_can_come_and_go_while_the_store_is_open) {
    enum { KEYS = 700000 };
    shaped_store store = shape_open("block_size=64, bits_per_key=30", 0);
    put_scattered(store.db, 0, KEYS);
    shape_reopen(&store);
    tamis_stats roomy = stats_of(store.db);
    require_error(tamis_set_options(store.db, "memory_limit=8M, bits_per_key=40, cache_size=1M"),
                  TAMIS_INVALID, "for filters");
    require(stats_of(store.db).filter_memory == roomy.filter_memory && roomy.memory_limit == 0);
    store.options = "";
    shape_reopen(&store);

    tamis_iter *iter;
    require_ok(tamis_iter_new(store.db, NULL, &iter));
    require_ok(tamis_iter_first(iter));
    require_ok(tamis_set_options(store.db, "memory_limit=8M"));
    tamis_stats tight = require_within_shares(store.db);
    require(tight.index_memory < roomy.index_memory / 4 &&
            tight.filter_memory < roomy.filter_memory);
    require_scattered(store.db, KEYS);
    for (uint64_t left = KEYS; left-- > 0;)
        require_status(tamis_iter_next(iter), left ? TAMIS_OK : TAMIS_NOT_FOUND);
    tamis_iter_free(iter);

    require_ok(tamis_set_options(store.db, "memory_limit=unset"));
    require(stats_of(store.db).index_memory == roomy.index_memory &&
            stats_of(store.db).filter_memory == roomy.filter_memory);
    shape_close(&store);
}

static void require_option(tamis_db *db, const char *expected) {
    tamis_buf text = {0};
    require_ok(tamis_get_options(db, &text));
    ck_assert_msg(strstr(text.data, expected), "%s lacks %s", (const char *)text.data, expected);
    require_ok(tamis_set_options(db, text.data));
    tamis_buf_free(&text);
}

TEST(named_options_hold_or_are_refused_and_derived_ones_are_not_remembered) {
    shaped_store store = shape_open("memory_limit=32M", 0);
    tamis_db *db;
    require_error(tamis_set_options(store.db, "cache_size=30M"), TAMIS_INVALID,
                  "cache_size (30.0 MiB)");
    require_error(tamis_set_options(store.db, "block_size=1M"), TAMIS_INVALID, "block_size");
    require_ok(tamis_set_options(store.db, "cache_size=3M, bits_per_key=12"));
    require(stats_of(store.db).cache_share == 3 * MIB &&
            stats_of(store.db).memtable_share == 12 * MIB);
    store.options = "";
    shape_reopen(&store);
    require_option(store.db, "memtable_size=64MiB");
    require_ok(tamis_set_options(store.db, "memtable_size=20M"));
    require_ok(tamis_close(store.db));

    require_error(try_stepped(store.disk, "memory_limit=32M, memtable_size=20M", &db),
                  TAMIS_INVALID, "memtable_size");
    store.db = open_stepped(store.disk, "memory_limit=128M");
    require_option(store.db, "memtable_size=20MiB");
    shape_close(&store);
}

/* bench_engine does the same with larger stores. */
TEST_EACH(resident_memory_stays_within_the_limit, IS_SANITIZED ? 0 : 2) {
    enum { KEYS = 1500000, SLACK = 8 * MIB };
    uint64_t before = process_counter("/proc/self/status", "VmRSS:");
    tamis_db *db;
    tamis_loader *loader;
    require_ok(tamis_open(test_path("db"),
                          _i ? "memory_limit=8M, block_size=128, filter=xor" : "memory_limit=8M",
                          &db));
    require_ok(tamis_loader_new(db, &loader));
    for (uint64_t number = 0; number < KEYS / 2; number++)
        require_ok(tamis_loader_put(loader, scattered_key(number), numbered_key(number)));
    require_ok(tamis_loader_commit(loader));
    tamis_loader_free(loader);
    put_scattered(db, KEYS / 2, KEYS);
    require_scattered(db, KEYS);
    require_ok(tamis_compact(db));
    require_scattered(db, KEYS);
    require_within_shares(db);
    require_ok(tamis_close(db));
    ck_assert_uint_le((process_counter("/proc/self/status", "VmHWM:") - before) << 10,
                      LIMIT + SLACK);
}

TEST(range_deletes_wait_for_their_sweep_under_a_limit) {
    enum { KEYS = 60000 };
    shaped_store store = shape_open("memory_limit=8M", 0);
    shape_load(&store, 0, 2 * KEYS, 2, 20);
    for (uint64_t i = 0; i < KEYS; i++) {
        uint64_t number = 2 * test_random_below(KEYS) + 1;
        require_ok(
            tamis_delete_range(store.db, shape_key(&store, number), shape_key(&store, number + 1)));
        if (i % 500 == 0)
            ck_assert_uint_lt(stats_of(store.db).index_memory, 2 * MIB);
    }
    require(count_keys(store.db, NULL) == KEYS);
    shape_close(&store);
}
