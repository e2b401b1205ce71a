/* What has expired gives its space back, without any write or call. */
#include "base/hash.h"
#include "base/slice.h"
#include "engine/db/environment.h"
#include "tests/support/numbered.h"
#include "tests/support/scale.h"

enum { KEYS = 20000, DAY = 86400000 };

static atomic_uint_fast64_t unix_ms = DAY;

static tamis_db *open_timed(sim *disk, const char *options) {
    tamis_db *db;
    require_ok(
        db_open(&(environment){sim_file_system(disk), true, 1, &unix_ms}, "/db", options, &db));
    return db;
}

static tamis_slice scattered(uint64_t number) {
    return numbered_key(mix64(number));
}

/* Overwrites leave these keys alone, so only an estimate beside the writes can find them dead. */
TEST(a_store_that_never_rests_still_cleans) {
    sim *disk = sim_new(1);
    tamis_db *db = open_timed(disk, "memtable_size=64K");
    for (uint64_t number = 0; number < KEYS; number++)
        require_ok(tamis_put_until(db, numbered_key(number), scattered(number),
                                   number % 100 ? unix_ms + DAY : TAMIS_NEVER));
    require_ok(tamis_compact(db));
    unix_ms += DAY;
    for (uint64_t number = KEYS; number < 2 * KEYS; number += 100) {
        put_numbers(db, number, number + 100, 1);
        while (db_step(db))
            continue;
    }
    require(stats_of(db).run_keys < KEYS + KEYS / 10);
    close_stepped(disk, db);
}

TEST(a_file_that_has_wholly_expired_is_dropped_unread) {
    sim *disk = sim_new(1);
    tamis_db *db = open_timed(disk, "ttl=1d, memtable_size=64K, file_size=32K");
    put_numbers(db, 0, KEYS, 1);
    require_ok(tamis_compact(db));
    tamis_stats before = stats_of(db);
    require(before.expiring_entries == KEYS && before.filter_memory > 0);
    unix_ms += DAY;
    while (db_step(db))
        continue;
    tamis_stats after = stats_of(db);
    require(after.run_bytes == 0 && after.filter_memory == 0 &&
            after.bytes_read == before.bytes_read && after.bytes_written == before.bytes_written);
    close_stepped(disk, db);
}

/* Those that expire lie among others that do not, and hide older values. */
TEST(space_follows_the_keys_that_live_on) {
    sim *disk = sim_new(1);
    tamis_db *db = open_timed(disk, "memtable_size=256K, file_size=128K");
    for (uint64_t number = 0; number < KEYS; number++)
        require_ok(tamis_put(db, scattered(number), scattered(number)));
    require_ok(tamis_compact(db));
    for (uint64_t number = 0; number < KEYS * 3 / 4; number++)
        require_ok(
            tamis_put_until(db, scattered(number), scattered(number), unix_ms + 1 + number % 1000));
    tamis_snapshot *snapshot;
    require_ok(tamis_snapshot_new(db, &snapshot));
    unix_ms += DAY;
    require_ok(tamis_settle(db));
    require(count_keys(db, &(tamis_iter_options){sizeof(tamis_iter_options),
                                                 .snapshot = snapshot}) == KEYS);
    tamis_snapshot_free(snapshot);
    require_ok(tamis_settle(db));
    tamis_stats settled = stats_of(db);
    require(count_keys(db, NULL) == KEYS / 4);
    require_ok(tamis_compact(db));
    ck_assert_uint_le(settled.run_bytes, stats_of(db).run_bytes * 3 / 2);
    ck_assert_uint_le(settled.filter_memory, stats_of(db).filter_memory * 2);
    close_stepped(disk, db);
}

TEST_EACH(a_steady_stream_under_a_ttl_stays_flat, 4) {
    enum { LIVES = IS_SANITIZED ? 9 : 21 };
    sim *disk = sim_new(1);
    tamis_db *db =
        open_timed(disk, _i % 2 ? "ttl=20s, memtable_size=128K, file_size=64K, compaction=tiered"
                                : "ttl=20s, memtable_size=128K, file_size=64K");
    uint64_t most_keys[3] = {0}, most_bytes[3] = {0};
    for (uint64_t number = 0; number < LIVES * KEYS; number++, unix_ms++) {
        require_ok(
            tamis_insert(db, _i / 2 ? numbered_key(number) : scattered(number), scattered(number)));
        while (number % 200 == 0 && db_step(db))
            continue;
        size_t third = number * 3 / (LIVES * KEYS);
        most_keys[third] = max_u64(most_keys[third], number % 200 ? 0 : stats_of(db).run_keys);
        most_bytes[third] = max_u64(most_bytes[third], number % 200 ? 0 : sim_used_bytes(disk));
    }
    require(count_keys(db, NULL) == KEYS - 1);
    ck_assert_uint_le(most_keys[2], 3 * KEYS);
    ck_assert_uint_le(most_bytes[2], most_bytes[1] * 5 / 4);
    close_stepped(disk, db);
}

TEST(a_scan_does_not_pay_again_for_what_has_expired) {
    sim *disk = sim_new(1);
    tamis_db *db = open_timed(disk, "");
    for (uint64_t number = 0; number < KEYS; number++)
        require_ok(tamis_put_until(db, numbered_key(number), tamis_text(""), unix_ms + 1 + number));
    tamis_iter *early, *iter;
    require_ok(tamis_iter_new(db, NULL, &early));
    for (uint64_t number = 1; number < KEYS; number++) {
        unix_ms++;
        require_ok(tamis_iter_new(db, NULL, &iter));
        require_ok(tamis_iter_first(iter));
        require(slice_equal(tamis_iter_key(iter), numbered_key(number)));
        tamis_iter_free(iter);
    }
    ck_assert_uint_lt(stats_of(db).entries_skipped / KEYS, 60);
    uint64_t count = 0;
    for (tamis_status status = tamis_iter_first(early); status == TAMIS_OK;
         status = tamis_iter_next(early))
        count++;
    require(count == KEYS);
    tamis_iter_free(early);
    close_stepped(disk, db);
}
