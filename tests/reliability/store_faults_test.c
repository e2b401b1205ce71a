/* Faults of compaction, space and limits that other stores have shipped. */
#include <sys/mman.h>

#include "base/buffer.h"
#include "base/clock.h"
#include "engine/db/environment.h"
#include "tests/reliability/entries.h"
#include "tests/support/failing_memory.h"
#include "tests/support/scale.h"

#define SMALL "memtable_size=16K, file_size=4K"

static const char *const policies[] = {SMALL ", compaction=leveled", SMALL ", compaction=tiered"};

TEST_EACH(compacting_in_parts_brings_no_deleted_key_back, 4) {
    sim *disk = sim_new(test_random());
    tamis_db *db = open_stepped(disk, policies[_i % 2]);
    put_entries(db, 0, 2000);
    require_ok(tamis_compact(db));
    put_entries(db, 500, 1500);
    if (_i < 2)
        delete_entries(db, 0, 1000);
    else
        require_ok(tamis_delete_range(db, numbered_key(0), numbered_key(1000)));
    for (int part = 0; part < 20; part++) {
        uint64_t first = test_random_below(2000);
        require_ok(tamis_compact_range(db, numbered_key(first), numbered_key(first + 100)));
        require(require_entries_from(db, 1000) == 2000);
    }
    require_ok(tamis_close(db));
    db = open_stepped(disk, NULL);
    require(require_entries_from(db, 1000) == 2000);
    discard_stepped(disk, db);
}

TEST_EACH(the_versions_of_a_hot_key_keep_their_order_across_tiny_files, 2) {
    enum { VERSIONS = 200, HOT = 50 };
    sim *disk = sim_new(test_random());
    tamis_db *db = open_stepped(disk, policies[_i]);
    require_ok(tamis_set_options(db, "file_size=256, block_size=64"));
    tamis_snapshot *snapshots[VERSIONS];
    tamis_buf found = {0};
    for (uint64_t version = 0; version < VERSIONS; version++) {
        require_ok(tamis_put(db, numbered_key(HOT), numbered_key(version)));
        require_ok(put_entry(db, HOT - 9 + 2 * test_random_below(10)));
        require_ok(tamis_snapshot_new(db, &snapshots[version]));
        if (version % 10 < 9)
            continue;
        uint64_t first = HOT - test_random_below(3);
        require_ok(tamis_compact_range(db, numbered_key(first), numbered_key(first + 1)));
        for (uint64_t seen = 0; seen <= version + 1; seen++) {
            require_ok(tamis_get_at(db, seen <= version ? snapshots[seen] : NULL, numbered_key(HOT),
                                    &found));
            require(number_of(buf_slice(&found)) == min_u64(seen, version));
        }
    }
    for (size_t i = 0; i < VERSIONS; i++)
        tamis_snapshot_free(snapshots[i]);
    tamis_buf_free(&found);
    discard_stepped(disk, db);
}

TEST_EACH(a_full_disk_at_any_commit_leaves_a_store_that_opens, 2) {
    for (uint64_t skip = 0;; skip++) {
        sim *disk = sim_new(test_random());
        tamis_db *db = open_stepped(disk, SMALL ", sync=true");
        sim_fail(disk, (sim_fault){SIM_COMMIT, NULL, skip, true, _i, TAMIS_NO_SPACE});
        uint64_t count = 0;
        while (count < 500 && put_entry(db, count) == TAMIS_OK)
            count++;
        tamis_status status = tamis_compact(db);
        require_status(status, sim_failures(disk) ? TAMIS_NO_SPACE : TAMIS_OK);
        for (int round = 0; round < 4; round++)
            require(entries_left_on(sim_after_power_cut(disk, test_random())) >= count);
        tamis_close(db);
        sim_fail(disk, (sim_fault){0});
        require(entries_left_on(disk) >= count);
        if (status == TAMIS_OK) {
            require(skip > 3);
            break;
        }
    }
}

TEST_EACH(writes_go_on_once_space_is_freed, 2) {
    sim *disk = sim_new(test_random());
    tamis_db *db = _i ? open_with_threads(disk, SMALL) : open_stepped(disk, SMALL);
    uint64_t count = 0;
    for (int round = 0; round < 10; round++) {
        sim_set_capacity(disk, sim_used_bytes(disk) + test_random_below(40000));
        tamis_status status;
        while ((status = put_entry(db, count)) == TAMIS_OK)
            count++;
        require_error(status, TAMIS_NO_SPACE, "No space left");
        require(require_entries_from(db, 0) - count <= 1);
        require_ok(tamis_set_options(db, "cache_size=1M"));
        sim_set_capacity(disk, UINT64_MAX);
        require_ok(tamis_resume(db));
        require_ok(put_entry(db, count++));
    }
    require_ok(tamis_close(db));
    require(entries_left_on(disk) == count);
}

TEST(a_queue_does_not_slow_down_over_its_deletes) {
    enum { LENGTH = 100, SEEK_EVERY = 50 };
    sim *disk = sim_new(test_random());
    tamis_db *db = open_stepped(disk, "memtable_size=256K");
    uint64_t count = scaled_rounds(100000, 400000);
    put_entries(db, 0, LENGTH);
    for (uint64_t head = 0; head < count; head += SEEK_EVERY) {
        tamis_iter *iter;
        require_ok(tamis_iter_new(db, NULL, &iter));
        require_ok(tamis_iter_first(iter));
        require(number_of(tamis_iter_key(iter)) == head);
        tamis_iter_free(iter);
        put_entries(db, head + LENGTH, head + LENGTH + SEEK_EVERY);
        delete_entries(db, head, head + SEEK_EVERY);
        db_step(db);
    }
    /* At most 1,000 a seek. A store that walks all the deletes skips about `count`. */
    ck_assert_uint_le(stats_of(db).entries_skipped * SEEK_EVERY, 1000 * count);
    require_ok(tamis_flush(db));
    require_ok(tamis_settle(db));
    ck_assert_uint_le(stats_of(db).run_bytes, 512 << 10);
    discard_stepped(disk, db);
}

TEST(sizes_past_the_limits_are_refused_before_a_byte_is_read) {
    sim *disk = sim_new(test_random());
    tamis_db *db = open_stepped(disk, SMALL);
    put_entries(db, 0, 10);
    tamis_batch *batch;
    tamis_loader *loader;
    require_ok(tamis_batch_new(&batch));
    require_ok(tamis_loader_new(db, &loader));
    uint64_t changes = sim_call_count(disk, SIM_ANY_CHANGE);
    const void *unreadable = mmap(NULL, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    const size_t sizes[][2] = {{TAMIS_MAX_KEY_SIZE + 1, 0},   {SIZE_MAX, 0}, {SIZE_MAX, SIZE_MAX},
                               {0, TAMIS_MAX_VALUE_SIZE + 1}, {0, SIZE_MAX}, {0, (size_t)1 << 32}};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        tamis_slice key = {unreadable, sizes[i][0]}, value = {unreadable, sizes[i][1]};
        const char *what = key.size ? "key" : "value";
        require_error(tamis_put(db, key, value), TAMIS_INVALID, what);
        require_error(tamis_batch_put(batch, key, value), TAMIS_INVALID, what);
        require_error(tamis_loader_put(loader, key, value), TAMIS_INVALID, what);
    }
    require(tamis_batch_count(batch) == 0 && sim_call_count(disk, SIM_ANY_CHANGE) == changes);
    tamis_batch_free(batch);
    tamis_loader_free(loader);
    require(require_entries_from(db, 0) == 10);
    discard_stepped(disk, db);
}

/* The value at its limit takes gibibytes of memory, so only the long form has it. */
TEST(the_largest_key_and_a_huge_value_come_back) {
    size_t size = test_rounds(3 << 20, TAMIS_MAX_VALUE_SIZE);
    uint8_t *bytes = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    require(bytes != MAP_FAILED);
    for (size_t offset = size - 1; offset < size; offset -= 100000)
        bytes[offset] = (uint8_t)test_random();
    tamis_slice key = {bytes, TAMIS_MAX_KEY_SIZE}, value = {bytes, size};
    tamis_db *db, *reader;
    tamis_buf found = {0};
    require_ok(tamis_open(test_path("store"), SMALL, &db));
    require_ok(tamis_put(db, key, value));
    require_ok(tamis_open(test_path("store"), "read_only=true", &reader));
    require_ok(tamis_get(reader, key, &found));
    require(slice_equal(buf_slice(&found), value));
    require_ok(tamis_close(reader));
    require_ok(put_entry(db, 1));
    require_ok(tamis_compact(db));
    require_ok(tamis_get(db, key, &found));
    require(slice_equal(buf_slice(&found), value));
    tamis_buf_free(&found);
    require_ok(tamis_close(db));
}

TEST(a_scan_takes_little_memory_however_much_it_reads) {
    enum { CACHE_SIZE = 256 << 10, BUDGET = 2 * CACHE_SIZE, COUNT = 20 * BUDGET / 100 };
    sim *disk = sim_new(test_random());
    tamis_db *db = open_stepped(disk, "memtable_size=512K, file_size=512K, cache_size=256K");
    put_entries(db, 0, COUNT);
    require_ok(tamis_settle(db));
    require(stats_of(db).run_bytes > 19 * BUDGET);
    size_t before = memory_live_bytes();
    memory_take_peak_bytes();
    require(require_entries_from(db, 0) == COUNT);
    ck_assert_uint_le(memory_take_peak_bytes() - before, BUDGET);
    discard_stepped(disk, db);
}

/* A writer that waits for ever ends this test by its time-out. */
TEST_EACH(writers_proceed_under_extreme_thresholds, 3) {
    static const char *const extremes[] = {
        "memtable_size=1K, file_size=256, block_size=64, max_open_files=1, cache_size=0",
        "memtable_size=1K, file_size=64G, block_size=16M, compaction=tiered",
        "memtable_size=1K, file_size=256, filter_memory=1, compaction=tiered",
    };
    sim *disk = sim_new(test_random());
    tamis_db *db = open_with_threads(disk, extremes[_i]);
    uint64_t count = 6 * scaled_rounds(100, 500) + 1;
    for (uint64_t i = 0; i < count; i++)
        require_ok(put_entry(db, i * 6 % count));
    require_ok(tamis_settle(db));
    require(require_entries_from(db, 0) == count);
    discard_stepped(disk, db);
}

static void count_errors(void *context, const tamis_event *event) {
    *(unsigned *)context += event->stops_writes;
}

TEST(a_compaction_that_lacks_an_input_fails_once) {
    sim *disk = sim_new(test_random());
    tamis_db *db = open_with_threads(disk, SMALL ", max_open_files=1");
    put_entries(db, 0, 500);
    require_ok(tamis_compact(db));
    require_ok(tamis_settle(db));
    char path[PATH_SIZE];
    unsigned errors = 0;
    sim_find_files(disk, "/db", ".sst", 3, path);
    sim_remove(disk, path);
    tamis_set_event_handler(db, count_errors, &errors);

    tamis_status status = TAMIS_OK;
    for (uint64_t i = 0; i < 100000 && status == TAMIS_OK; i++)
        status = put_entry(db, i * 7 % 500);
    require_error(status, TAMIS_CORRUPT, path);
    require_error(tamis_settle(db), TAMIS_CORRUPT, path);
    clock_sleep(20 * NANOS_PER_MILLI); /* for a flush that was under way */
    uint64_t created = sim_call_count(disk, SIM_CREATE);
    for (int round = 0; round < 20; round++) {
        require_status(put_entry(db, 0), TAMIS_CORRUPT);
        clock_sleep(NANOS_PER_MILLI);
    }
    require(sim_call_count(disk, SIM_CREATE) <= created + 1);
    require(sim_used_bytes(disk) < 1 << 20);
    require_ok(tamis_get(db, numbered_key(499), NULL));
    discard_stepped(disk, db);
    ck_assert_uint_eq(errors, 1);
}

TEST(files_that_the_store_did_not_make_are_left_alone) {
    static const char *const names[] = {"/db/notes.txt", "/db/backup.sst", "/db/000900.log",
                                        "/db/000901.sst"};
    sim *disk = sim_new(test_random());
    tamis_db *db = open_stepped(disk, SMALL);
    require_ok(tamis_close(db));
    tamis_slice text = tamis_text("somebody else's file, which is longer than a header would be");
    for (size_t i = 0; i < COUNT_OF(names); i++)
        sim_save(disk, names[i], text);
    db = open_stepped(disk, SMALL);
    put_entries(db, 0, 500);
    require_ok(tamis_compact(db));
    tamis_buf found = {0};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        sim_load(disk, names[i], &found);
        require(slice_equal(buf_slice(&found), text));
    }
    tamis_buf_free(&found);
    discard_stepped(disk, db);
}

TEST_EACH(a_lost_or_older_manifest_is_damage_and_costs_no_file, 3) {
    sim *disk = sim_new(test_random());
    tamis_db *db = open_stepped(disk, SMALL);
    tamis_buf older = {0};
    put_entries(db, 0, 100);
    sim_load(disk, "/db/manifest.mdb", &older);
    require_ok(tamis_flush(db));
    require_ok(tamis_close(db));
    sim_save(disk, "/db/manifest.mdb", slice_of(older.data, _i ? 0 : older.size));
    if (_i == 2)
        sim_remove(disk, "/db/manifest.mdb");
    require_status(try_stepped(disk, NULL, &db), TAMIS_CORRUPT);
    require(sim_find_files(disk, "/db", ".sst", 0, NULL) > 0);
    require(sim_find_files(disk, "/db", ".log", 0, NULL) > 0);
    tamis_buf_free(&older);
    sim_free(disk);
}
