/* What keyspaces share, and what they do not. */
#include <stdio.h>

#include "base/buffer.h"
#include "base/hash.h"
#include "engine/db/environment.h"
#include "repair/repair.h"
#include "tests/support/numbered.h"

static tamis_db *keyspace_of(tamis_db *db, const char *name, const char *options) {
    require_ok(tamis_keyspace(db, name, options, &db));
    return db;
}

static bool has_option(tamis_db *db, const char *option) {
    tamis_buf text = {0};
    require_ok(tamis_get_options(db, &text));
    bool has = strstr(text.data, option);
    tamis_buf_free(&text);
    return has;
}

TEST(each_has_its_own_options_and_all_share_the_stores) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "filter=bloom, ttl=1h"), *other;
    tamis_db *seen =
        keyspace_of(db, "seen", "filter=xor, compaction=tiered, ttl=30d, bits_per_key=14");
    require(keyspace_of(seen, "seen", NULL) == seen && keyspace_of(seen, "", NULL) == db);
    require_ok(tamis_close(seen));
    keyspace_of(seen, "plain", NULL);
    require_error(tamis_keyspace(db, "bad", "ttl=30", &other), TAMIS_INVALID, "a unit");
    require_error(tamis_keyspace(db, "bad", "io=mmap", &other), TAMIS_INVALID,
                  "when a store opens");
    require_status(tamis_keyspace(db, "bad", "create=false", &other), TAMIS_NOT_FOUND);
    require_error(tamis_drop_keyspace(db), TAMIS_INVALID, "unnamed");
    require_ok(tamis_close(db));

    db = open_stepped(disk, "read_only=true");
    seen = keyspace_of(db, "seen", NULL);
    require(has_option(seen, "filter=xor") && has_option(seen, "ttl=30d") &&
            has_option(seen, "compaction=tiered"));
    require(has_option(db, "filter=bloom") && has_option(db, "ttl=1h") &&
            has_option(db, "bits_per_key=14"));
    other = keyspace_of(db, "plain", NULL);
    require(has_option(other, "filter=ribbon") && has_option(other, "ttl=unset") &&
            has_option(other, "bits_per_key=14"));
    require_error(tamis_keyspace(db, "new", NULL, &other), TAMIS_READ_ONLY, "no keyspace \"new\"");
    close_stepped(disk, db);
}

TEST(a_dropped_one_gives_its_space_back_and_refuses_writes_that_were_prepared) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "memtable_size=32K"), *gone = keyspace_of(db, "gone", NULL);
    put_numbers(gone, 0, 5000, 1);
    tamis_batch *batch;
    tamis_iter *iter;
    tamis_txn *txn;
    tamis_loader *loader;
    require_ok(tamis_batch_new(&batch));
    require_ok(tamis_batch_put(batch, numbered_key(1), numbered_key(1)));
    require_ok(tamis_batch_use(batch, gone));
    require_ok(tamis_batch_put(batch, numbered_key(2), numbered_key(2)));
    require_ok(tamis_txn_new(db, &txn));
    require_ok(tamis_txn_put(txn, NULL, numbered_key(1), numbered_key(1)));
    require_ok(tamis_txn_put(txn, gone, numbered_key(1), numbered_key(1)));
    require_ok(tamis_loader_new(gone, &loader));
    require_ok(tamis_iter_new(gone, NULL, &iter));

    require_ok(tamis_drop_keyspace(gone));
    require(count_keys(keyspace_of(db, "gone", NULL), NULL) == 0);
    require_error(tamis_write(db, batch), TAMIS_INVALID, "dropped");
    require_error(tamis_txn_commit(txn), TAMIS_INVALID, "dropped");
    require_error(tamis_loader_commit(loader), TAMIS_INVALID, "dropped");
    require(!has_number(db, 1) && stats_of(db).memtable_entries == 0);
    require_ok(tamis_iter_seek(iter, numbered_key(4999)));
    tamis_iter_free(iter);
    tamis_txn_free(txn);
    tamis_loader_free(loader);
    require(sim_find_files(disk, "/db", ".sst", 0, NULL) == 0);
    require_ok(tamis_close(db));

    db = open_stepped(disk, "");
    require_error(tamis_write(db, batch), TAMIS_INVALID, "another store");
    tamis_batch_free(batch);
    close_stepped(disk, db);
}

TEST(one_can_be_dropped_on_a_full_disk) {
    sim *disk = sim_new(1);
    sim_set_capacity(disk, 2 << 20);
    tamis_db *db = open_stepped(disk, "memtable_size=64K, file_size=64K"),
             *large = keyspace_of(db, "large", "file_size=64K");
    put_numbers(db, 0, 100, 1);
    tamis_status status = TAMIS_OK;
    for (uint64_t number = 0; status == TAMIS_OK; number++)
        status = tamis_put(large, numbered_key(mix64(number)), numbered_key(mix64(~number)));
    require_status(status, TAMIS_NO_SPACE);
    require_ok(tamis_drop_keyspace(large));
    put_numbers(db, 100, 10000, 1);
    require(count_keys(db, NULL) == 10000);
    close_stepped(disk, db);
}

static bool has_keyspace(tamis_db *db, const char *name) {
    return tamis_keyspace(db, name, "create=false", &db) == TAMIS_OK;
}

TEST(a_drop_that_fails_leaves_it_whole) {
    for (uint64_t skip = 0, failures = 1; failures > 0; skip++) {
        sim *disk = sim_new(1);
        tamis_db *db = open_stepped(disk, "");
        put_numbers(keyspace_of(db, "list", NULL), 0, 10, 1);
        require_ok(tamis_flush(db));
        put_numbers(keyspace_of(db, "list", NULL), 10, 20, 1);
        sim_fail(disk, (sim_fault){SIM_ANY_CHANGE, .skip = skip, true, .status = TAMIS_NO_SPACE});
        tamis_status status = tamis_drop_keyspace(keyspace_of(db, "list", NULL));
        failures = sim_failures(disk);
        sim_fail(disk, (sim_fault){0});
        require_ok(tamis_resume(db));
        require_ok(tamis_close(db));
        db = open_stepped(disk, "");
        require(!has_keyspace(db, "list") ||
                (status != TAMIS_OK && count_keys(keyspace_of(db, "list", NULL), NULL) == 20));
        close_stepped(disk, db);
    }
}

TEST(one_is_made_with_all_of_its_options_or_not_at_all) {
    for (uint64_t skip = 0, failures = 1; failures > 0; skip++) {
        sim *disk = sim_new(1);
        tamis_db *db = open_stepped(disk, ""), *made;
        put_numbers(db, 0, 10, 1);
        keyspace_of(db, "wide", "block_size=4M");
        require_error(tamis_keyspace(db, "new", "memory_limit=8M", &made), TAMIS_INVALID,
                      "block_size");
        require(!has_keyspace(db, "new"));
        sim_fail(disk, (sim_fault){SIM_ANY_CHANGE, .skip = skip, true});
        tamis_keyspace(db, "new", "bits_per_key=7", &made);
        failures = sim_failures(disk);
        sim_fail(disk, (sim_fault){0});
        require_ok(tamis_resume(db));
        require_ok(tamis_close(db));
        db = open_stepped(disk, "");
        require(has_keyspace(db, "new") == has_option(db, "bits_per_key=7"));
        close_stepped(disk, db);
    }
}

TEST_EACH(without_the_manifest_one_keeps_its_name_or_counts_as_lost, 2) {
    sim *first = sim_new(1);
    tamis_db *db = open_stepped(first, "");
    put_numbers(keyspace_of(db, "seen", NULL), 0, 1, 1);
    sim *killed = sim_after_kill(first, 1), *disk = _i ? killed : first;
    require_ok(tamis_close(db));
    sim_free(_i ? first : killed);
    sim_remove(disk, "/db/manifest.mdb");
    tamis_check_report report = {.size = sizeof report};
    require_ok(store_repair(sim_file_system(disk), "/db", NULL, &report));
    db = open_stepped(disk, "");
    require(has_keyspace(db, "seen") == !_i && report.lost_ranges == (uint64_t)_i);
    close_stepped(disk, db);
}

TEST(a_hundred_quiet_ones_cost_little_and_keep_no_log_alive) {
    uint64_t calls[2], bytes[2];
    for (size_t crowded = 0; crowded < 2; crowded++) {
        sim *disk = sim_new(1);
        tamis_db *db = open_stepped(disk, "memtable_size=64K");
        for (size_t i = 0; crowded && i < 100; i++) {
            char name[16];
            snprintf(name, sizeof name, "quiet%zu", i);
            put_numbers(keyspace_of(db, name, NULL), 0, 1, 1);
        }
        put_scrambled_evens(db, 5000);
        calls[crowded] = sim_call_count(disk, SIM_ANY_CHANGE);
        bytes[crowded] = stats_of(db).bytes_written;
        put_scrambled_evens(db, 50000);
        calls[crowded] = sim_call_count(disk, SIM_ANY_CHANGE) - calls[crowded];
        bytes[crowded] = stats_of(db).bytes_written - bytes[crowded];
        require(sim_find_files(disk, "/db", ".log", 0, NULL) <= 2);
        close_stepped(disk, db);
    }
    ck_assert_uint_le(calls[1], calls[0] + calls[0] / 30);
    ck_assert_uint_le(bytes[1], bytes[0] + bytes[0] / 30);
}

TEST(the_budget_goes_to_the_one_where_the_misses_fall) {
    enum { KEYS = 60000, MISSES = 400000 };
    uint64_t wasted[2], memory[2];
    for (size_t adapts = 0; adapts < 2; adapts++) {
        sim *disk = sim_new(1);
        tamis_db *db =
            open_stepped(disk, adapts ? "bits_per_key=6, cache_size=0"
                                      : "bits_per_key=6, cache_size=0, filter_allocation=uniform");
        tamis_db *spaces[] = {db, keyspace_of(db, "a", NULL), keyspace_of(db, "b", NULL),
                              keyspace_of(db, "hot", NULL)};
        for (size_t i = 0; i < COUNT_OF(spaces); i++) {
            put_numbers(spaces[i], 0, (uint64_t)KEYS << 20, 1 << 20);
            require_ok(tamis_compact(spaces[i]));
        }
        for (size_t round = 0; round < 2; round++) {
            wasted[adapts] = stats_of(spaces[3]).wasted_block_reads;
            for (size_t i = 0; i < MISSES; i++)
                require(!has_number(spaces[3], test_random_below((uint64_t)KEYS << 20) | 1));
            require_ok(tamis_settle(db));
        }
        wasted[adapts] = stats_of(spaces[3]).wasted_block_reads - wasted[adapts];
        require(stats_of(db).gets == 0 && stats_of(spaces[3]).misses == 2 * MISSES);
        tamis_stats all = {.size = sizeof all};
        require_ok(tamis_get_store_stats(spaces[1], &all));
        require(all.run_keys == 4 * KEYS && all.keyspaces == 3 && all.misses == 2 * MISSES);
        memory[adapts] = all.filter_memory;
        close_stepped(disk, db);
    }
    ck_assert_uint_le(max_u64(memory[0], memory[1]), 4 * KEYS * 6 / 8);
    ck_assert_uint_lt(wasted[1], wasted[0] / 10);
}

static void note_loss(void *context, const tamis_finding *finding) {
    if (finding->kind == TAMIS_FINDING_LOSS && finding->keyspace)
        snprintf(context, 16, "%s", finding->keyspace);
}

/* One block is damaged. Then the manifest is lost too, and then the file's header and end. */
TEST_EACH(a_repair_keeps_entries_out_of_the_wrong_one, 3) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "");
    put_numbers(keyspace_of(db, "kept", NULL), 0, 10, 1);
    put_numbers(keyspace_of(db, "hit", NULL), 0, 3000, 1);
    require_ok(tamis_flush(db));
    put_numbers(db, 5000, 5001, 1);
    require_ok(tamis_close(db));
    char path[PATH_SIZE], lost_in[16] = "";
    tamis_buf bytes = {0};
    require(sim_find_files(disk, "/db", ".sst", 1, path) == 2);
    sim_load(disk, path, &bytes);
    memset((char *)bytes.data + (_i == 2 ? 0 : 100), 0x55, 60);
    bytes.size -= _i == 2;
    sim_save(disk, path, buf_slice(&bytes));
    tamis_buf_free(&bytes);
    if (_i > 0)
        sim_remove(disk, "/db/manifest.mdb");
    require_ok(store_repair(sim_file_system(disk), "/db",
                            &(tamis_check_options){sizeof(tamis_check_options),
                                                   .on_finding = note_loss, .context = lost_in},
                            NULL));
    ck_assert_str_eq(lost_in, _i == 2 ? "" : "hit");
    db = open_stepped(disk, "");
    require(count_keys(db, NULL) == 1 &&
            count_keys(keyspace_of(db, "kept", "create=false"), NULL) == 10);
    uint64_t saved =
        count_keys(keyspace_of(db, _i == 2 ? "lost+found" : "hit", "create=false"), NULL);
    require(saved > 2000 && saved < 3000);
    close_stepped(disk, db);
}
