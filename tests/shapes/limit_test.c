/* memory_limit holds on every path, costs nothing while there is room, and never shuts a store. */
#include <stdio.h>

#include "base/buffer.h"
#include "base/hash.h"
#include "engine/db/environment.h"
#include "tests/support/failing_memory.h"
#include "tests/support/numbered.h"

enum { MIB = 1 << 20, LIMIT = 8 * MIB, LARGE = 2 * MIB };

static char last_warning[ERROR_TEXT_SIZE];

static void note_warning(void *context, const tamis_event *event) {
    (void)context;
    snprintf(last_warning, sizeof last_warning, "%s", event->message);
}

static bool has_warned(tamis_db *db, const char *text) {
    tamis_set_event_handler(db, note_warning, NULL);
    return strstr(last_warning, text);
}

static tamis_db *numbered_keyspace(tamis_db *db, uint64_t number) {
    char name[24];
    snprintf(name, sizeof name, "space%u", (unsigned)number);
    require_ok(tamis_keyspace(db, name, NULL, &db));
    return db;
}

/* It starts with the number. The rest is random, or else zeros. */
static tamis_slice value_of(uint64_t number, size_t size, bool is_random) {
    static uint64_t words[LARGE / 8];
    for (size_t i = 0; i < size / 8; i++)
        words[i] = i == 0 ? number : is_random ? mix64(number + i) : 0;
    return slice_of(words, size);
}

static size_t memory_from_now(void) {
    memory_take_peak_bytes();
    return memory_live_bytes();
}

TEST_EACH(reads_hold_only_the_large_values_that_were_asked_for, 2) {
    enum { RUNS = 7 };
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "memory_limit=8M, filter=none");
    tamis_slice keys[RUNS];
    tamis_status results[RUNS];
    uint64_t numbers[RUNS];
    for (uint64_t run = 0; run < RUNS; run++) {
        numbers[run] = __builtin_bswap64(run);
        keys[run] = slice_of(&numbers[run], 8);
        require_ok(tamis_put(db, keys[run], value_of(run, LARGE, _i)));
        require_ok(tamis_put(db, tamis_text("last"), tamis_text("")));
        require_ok(tamis_flush(db));
    }
    size_t before = memory_from_now();
    for (int round = 0; round < 3; round++)
        require_ok(tamis_multi_get(db, NULL, keys, RUNS, NULL, results));
    require_ok(tamis_get(db, keys[0], NULL));
    require_status(tamis_insert(db, keys[1], tamis_text("")), TAMIS_CONFLICT);
    require_status(tamis_get(db, slice_of(numbers, 7), &(tamis_buf){0}), TAMIS_NOT_FOUND);
    ck_assert_uint_lt(memory_take_peak_bytes() - before, LARGE / 2);

    tamis_iter *iter;
    require_ok(tamis_iter_new(db, NULL, &iter));
    for (uint64_t run = 0; run < RUNS; run++) {
        require_ok(run ? tamis_iter_next(iter) : tamis_iter_first(iter));
        require(slice_equal(tamis_iter_value(iter), value_of(run, LARGE, _i)));
    }
    ck_assert_uint_lt(memory_take_peak_bytes() - before, 3 * LARGE / 2);
    require_ok(tamis_iter_prev(iter));
    require(slice_equal(tamis_iter_value(iter), value_of(RUNS - 2, LARGE, _i)));
    tamis_iter_free(iter);

    before = memory_from_now();
    require_ok(tamis_compact(db));
    ck_assert_uint_lt(memory_take_peak_bytes() - before, 6 * LARGE);
    tamis_buf value = {0};
    require_ok(tamis_get(db, keys[2], &value));
    require(slice_equal(buf_slice(&value), value_of(2, LARGE, _i)));
    tamis_buf_free(&value);
    close_stepped(disk, db);
}

TEST(damage_in_a_large_value_is_found_although_it_is_not_held) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "memory_limit=8M");
    require_ok(tamis_put(db, numbered_key(0), value_of(0, LARGE, true)));
    require_ok(tamis_close(db));
    char path[PATH_SIZE];
    tamis_buf bytes = {0};
    require(sim_find_files(disk, "/db", ".sst", 0, path) == 1);
    sim_load(disk, path, &bytes);
    ((uint8_t *)bytes.data)[LARGE / 2]++;
    sim_save(disk, path, buf_slice(&bytes));
    tamis_buf_free(&bytes);
    db = open_stepped(disk, "memory_limit=8M");
    require_error(tamis_get(db, numbered_key(0), NULL), TAMIS_CORRUPT, "checksum mismatch");
    close_stepped(disk, db);
}

TEST(a_load_into_many_keyspaces_fits) {
    enum { SPACES = 60, KEYS = 30000 };
    sim *disk = sim_new(1);
    size_t before = memory_from_now();
    tamis_db *db = open_stepped(disk, "memory_limit=8M"), *spaces[SPACES];
    tamis_loader *loader;
    for (size_t i = 0; i < SPACES; i++)
        spaces[i] = numbered_keyspace(db, i);
    require_ok(tamis_loader_new(db, &loader));
    for (uint64_t i = 0; i < KEYS; i++) {
        require_ok(tamis_loader_use(loader, spaces[i % SPACES]));
        require_ok(tamis_loader_put(loader, numbered_key(mix64(i)), value_of(i, 1000, true)));
    }
    require_ok(tamis_loader_commit(loader));
    tamis_loader_free(loader);
    ck_assert_uint_lt(memory_take_peak_bytes() - before, LIMIT);
    require(count_keys(spaces[SPACES - 1], NULL) == KEYS / SPACES);
    close_stepped(disk, db);
}

enum { LOGGED_KEYS = 20000 };

/* Leaves a log of 20 MB, in which later writes delete and overwrite earlier ones. */
static tamis_db *write_large_log(sim *disk) {
    tamis_db *db = open_stepped(disk, ""), *named = numbered_keyspace(db, 1);
    for (uint64_t i = 0; i < LOGGED_KEYS; i++) {
        require_ok(tamis_put(i % 2 ? named : db, numbered_key(i), value_of(i, 1000, true)));
        if (i == LOGGED_KEYS / 2)
            require_ok(tamis_delete_range(db, numbered_key(100), numbered_key(200)));
    }
    require_ok(tamis_delete(db, numbered_key(0)));
    require_ok(tamis_put(db, numbered_key(100), tamis_text("again")));
    return db;
}

static void require_logged_writes(tamis_db *db) {
    require(!has_number(db, 0) && has_number(db, 100) && !has_number(db, 102));
    require(count_keys(db, NULL) == LOGGED_KEYS / 2 - 50);
    require(count_keys(numbered_keyspace(db, 1), NULL) == LOGGED_KEYS / 2);
}

TEST_EACH(a_log_that_a_crash_left_is_replayed_within_the_limit_if_the_disk_has_room, 2) {
    sim *crashed = sim_new(1);
    tamis_db *db = write_large_log(crashed);
    sim *disk = sim_after_kill(crashed, 1);
    close_stepped(crashed, db);
    sim_set_capacity(disk, _i ? sim_used_bytes(disk) + LIMIT / 2 : UINT64_MAX);
    size_t before = memory_from_now();
    db = open_stepped(disk, "memory_limit=8M");
    require(_i || memory_take_peak_bytes() - before < LIMIT);
    require(has_warned(db, "too full to save the log") == _i);
    require_logged_writes(db);
    sim *again = sim_after_kill(disk, 1);
    close_stepped(disk, db);
    db = open_stepped(again, "");
    require_logged_writes(db);
    close_stepped(again, db);
}

TEST(a_reader_that_cannot_keep_its_limit_warns_and_goes_on) {
    sim *disk = sim_new(1);
    require_ok(tamis_close(open_stepped(disk, "")));
    tamis_db *reader = open_stepped(disk, "read_only=true, memory_limit=8M, bits_per_key=10");
    tamis_db *db = write_large_log(disk), *wide;
    require_ok(tamis_refresh(reader));
    require(has_warned(reader, "unflushed writes") && stats_of(reader).cache_share == 0);
    require_logged_writes(reader);
    require_ok(tamis_keyspace(db, "wide", "block_size=4M", &wide));
    require_ok(tamis_refresh(reader));
    require(stats_of(reader).cache_share > 0);
    require_ok(tamis_close(reader));
    close_stepped(disk, db);
}

TEST_EACH(remembered_sizes_give_way_for_one_opening, 2) {
    const char *option = _i ? "block_size=4MiB" : "memtable_size=32MiB";
    sim *disk = sim_new(1);
    require_ok(tamis_close(open_stepped(disk, option)));
    tamis_db *db = open_stepped(disk, "memory_limit=8M");
    require(has_warned(db, _i ? "block_size" : "memtable_size"));
    put_numbers(db, 0, 50000, 1);
    require_ok(tamis_close(db));
    tamis_buf text = {0};
    db = open_stepped(disk, "");
    require_ok(tamis_get_options(db, &text));
    require(strstr(text.data, option));
    tamis_buf_free(&text);
    close_stepped(disk, db);
}

static void require_filters(void *db, sim *disk, sim_call call, const char *path) {
    (void)disk, (void)path;
    static bool is_inside;
    if (call != SIM_COMMIT || is_inside)
        return;
    is_inside = true;
    uint64_t reads = stats_of(db).miss_block_reads;
    for (uint64_t i = 0; i < 1000; i++)
        require(!has_number(db, 600 * i + 1));
    require(stats_of(db).miss_block_reads - reads < 50);
    snprintf(last_warning, sizeof last_warning, "looked");
    is_inside = false;
}

TEST(the_inputs_of_a_merge_keep_their_filters_while_there_is_room) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "memory_limit=8M, bits_per_key=16");
    put_numbers(db, 0, 800000, 2);
    require_ok(tamis_compact(db));
    uint64_t cache_share = stats_of(db).cache_share;
    sim_observe(disk, require_filters, db);
    require_ok(tamis_compact(db));
    sim_observe(disk, NULL, NULL);
    require(has_warned(db, "looked") && stats_of(db).cache_share >= cache_share / 4 * 3);
    close_stepped(disk, db);
}
