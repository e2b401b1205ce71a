/* A system clock that is wrong for a while, and is then set right. */
#include "base/buffer.h"
#include "engine/db/environment.h"
#include "engine/db/store.h"
#include "repair/repair.h"
#include "tests/support/numbered.h"

#define MINUTE ((uint64_t)60000)
#define DAY (1440 * MINUTE)
#define TODAY (20000 * DAY)

enum { DUE_TOMORROW, FOR_EVER, DUE_IN_TEN_YEARS, NEW_SHORT, NEW_DUE_TOMORROW };

static atomic_uint_fast64_t unix_ms = TODAY;
static int warnings;

static void count_warning(void *context, const tamis_event *event) {
    (void)context;
    warnings += !event->stops_writes && strstr(event->message, "clock has gone back");
}

static tamis_db *open_at(sim *disk, const char *dir, const char *options) {
    tamis_db *db;
    require_ok(
        db_open(&(environment){sim_file_system(disk), true, 1, &unix_ms}, dir, options, &db));
    tamis_set_event_handler(db, count_warning, NULL);
    return db;
}

static void put_until(tamis_db *db, uint64_t number, uint64_t expiry) {
    require_ok(tamis_put_until(db, numbered_key(number), tamis_text("value"), expiry));
}

static void put_old_keys(tamis_db *db) {
    put_until(db, DUE_TOMORROW, TODAY + DAY);
    put_until(db, FOR_EVER, TAMIS_NEVER);
    put_until(db, DUE_IN_TEN_YEARS, TODAY + 3650 * DAY);
    require_ok(tamis_flush(db));
}

static void see_next_year(tamis_db *db) {
    unix_ms = TODAY + 365 * DAY;
    require(!has_number(db, DUE_TOMORROW));
    unix_ms = TODAY;
}

static void put_new_keys(tamis_db *db) {
    put_until(db, NEW_SHORT, tamis_now(db) + MINUTE);
    put_until(db, NEW_DUE_TOMORROW, TODAY + DAY);
}

static void require_corrected(tamis_db *db) {
    bool has_short = unix_ms < TODAY + MINUTE;
    require(!has_number(db, DUE_TOMORROW) && has_number(db, FOR_EVER) &&
            has_number(db, DUE_IN_TEN_YEARS) && has_number(db, NEW_DUE_TOMORROW));
    require(has_number(db, NEW_SHORT) == has_short);
    require(count_keys(db, NULL) == 3u + has_short && tamis_now(db) == unix_ms);
}

enum { STAYS_OPEN, REOPENS_FIRST, REOPENS, IS_KILLED, COMPACTS, IS_COPIED, IS_REPAIRED, WAYS };

TEST_EACH(a_correction_stops_no_expiry_hides_no_new_key_and_brings_none_back, WAYS) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_at(disk, "/db", "");
    put_old_keys(db);
    see_next_year(db);
    if (_i == REOPENS_FIRST) {
        require_ok(tamis_close(db));
        db = open_at(disk, "/db", "");
    }
    put_new_keys(db);
    require_corrected(db);
    if (_i == COMPACTS)
        require_ok(tamis_compact(db));
    if (_i == IS_COPIED)
        require_ok(tamis_checkpoint(db, "/copy"));
    if (_i == IS_KILLED) {
        sim *after = sim_after_kill(disk, 1);
        close_stepped(disk, db);
        db = open_at(disk = after, "/db", "");
    } else if (_i >= REOPENS) {
        require_ok(tamis_close(db));
        char log[PATH_SIZE];
        if (_i == IS_REPAIRED && sim_find_files(disk, "/db", ".log", 0, log) == 1) {
            tamis_buf bytes = {0};
            sim_load(disk, log, &bytes);
            ((uint8_t *)bytes.data)[0]++;
            sim_save(disk, log, buf_slice(&bytes));
            tamis_buf_free(&bytes);
            require_ok(store_repair(sim_file_system(disk), "/db", NULL, NULL));
        }
        db = open_at(disk, _i == IS_COPIED ? "/copy" : "/db", "");
    }
    require_corrected(db);
    unix_ms += 2 * MINUTE;
    require_corrected(db);
    require_ok(tamis_insert(db, numbered_key(DUE_TOMORROW), tamis_text("again")));
    require(warnings == 1);
    close_stepped(disk, db);
}

TEST(older_releases_are_refused_only_while_a_correction_hides_entries) {
    sim *disk = sim_new(1);
    tamis_db *db = open_at(disk, "/db", "");
    put_old_keys(db);
    see_next_year(db);
    put_new_keys(db);
    for (size_t expected = 2; expected-- > 0;) {
        manifest_image image;
        require_ok(manifest_read(&db->store->folder, &image));
        require(image.corrections.count == expected);
        manifest_image_free(&image);
        require_ok(tamis_compact(db));
    }
    close_stepped(disk, db);
}

TEST(snapshots_and_transactions_keep_their_side_of_a_correction) {
    sim *disk = sim_new(1);
    tamis_db *db = open_at(disk, "/db", "");
    tamis_snapshot *early;
    tamis_txn *txn;
    put_old_keys(db);
    require_ok(tamis_snapshot_new(db, &early));
    require_ok(tamis_txn_new(db, &txn));
    require_ok(tamis_txn_get(txn, NULL, numbered_key(DUE_TOMORROW), NULL));
    see_next_year(db);
    put_new_keys(db);
    require_ok(tamis_compact(db));
    require_corrected(db);
    require_ok(tamis_get_at(db, early, numbered_key(DUE_TOMORROW), NULL));
    require_status(tamis_txn_check(txn), TAMIS_CONFLICT);
    tamis_txn_free(txn);
    tamis_snapshot_free(early);
    close_stepped(disk, db);
}

TEST(the_time_of_a_snapshot_expires_no_key_that_was_written_after_it) {
    sim *disk = sim_new(1);
    tamis_db *db = open_at(disk, "/db", "");
    tamis_snapshot *ahead;
    put_until(db, DUE_TOMORROW, TODAY + DAY);
    unix_ms = TODAY + 365 * DAY;
    require_ok(tamis_snapshot_new(db, &ahead));
    unix_ms = TODAY;
    put_new_keys(db);
    require_ok(tamis_flush(db));
    require_ok(tamis_settle(db));
    require(count_keys(db, NULL) == 2);
    tamis_snapshot_free(ahead);
    close_stepped(disk, db);
}

TEST_EACH(a_correction_is_saved_by_a_read_or_a_sync_too, 4) {
    sim *disk = sim_new(1);
    tamis_db *db = open_at(disk, "/db", "");
    put_old_keys(db);
    see_next_year(db);
    require(_i != 0 || !has_number(db, DUE_TOMORROW));
    require(_i != 1 || count_keys(db, NULL) == 2);
    require(_i != 2 || tamis_sync(db) == TAMIS_OK);
    require(_i != 3 || tamis_now(db) == TODAY);
    sim *after = sim_after_kill(disk, 1);
    close_stepped(disk, db);
    db = open_at(after, "/db", "");
    require(!has_number(db, DUE_TOMORROW) && warnings == 1);
    close_stepped(after, db);
}

/* The writer, the reader or both have seen the wrong time. */
TEST_FROM(a_reader_in_another_process_follows_too, 1, 4) {
    sim *disk = sim_new(1);
    tamis_db *db = open_at(disk, "/db", "");
    put_old_keys(db);
    tamis_db *reader = open_at(disk, "/db", "read_only=true");
    if (_i & 1)
        see_next_year(db);
    if (_i & 2)
        see_next_year(reader);
    put_new_keys(db);
    for (int round = 0; round < 3; round++) {
        require_ok(tamis_refresh(reader));
        require_corrected(reader);
        require_ok(tamis_flush(db));
        unix_ms += MINUTE;
    }
    require(warnings == (_i & 1) + _i / 2);
    require_ok(tamis_close(reader));
    close_stepped(disk, db);
}

TEST(a_load_is_written_by_the_corrected_clock) {
    sim *disk = sim_new(1);
    tamis_db *db = open_at(disk, "/db", "ttl=1m");
    tamis_loader *loader;
    put_old_keys(db);
    see_next_year(db);
    require_ok(tamis_loader_new(db, &loader));
    require_ok(tamis_loader_put(loader, numbered_key(NEW_SHORT), tamis_text("")));
    require_ok(tamis_loader_put_until(loader, numbered_key(NEW_DUE_TOMORROW), tamis_text(""),
                                      TODAY + DAY));
    require_ok(tamis_loader_commit(loader));
    tamis_loader_free(loader);
    require_corrected(db);
    unix_ms += MINUTE;
    require_corrected(db);
    close_stepped(disk, db);
}

TEST(a_small_step_back_stands_still) {
    sim *disk = sim_new(1);
    tamis_db *db = open_at(disk, "/db", "");
    put_until(db, 0, TODAY + MINUTE);
    unix_ms += 5 * MINUTE;
    require(tamis_now(db) == unix_ms);
    unix_ms = TODAY;
    put_until(db, 1, TODAY + 6 * MINUTE);
    require(tamis_now(db) == TODAY + 5 * MINUTE && !has_number(db, 0) && has_number(db, 1));
    require(warnings == 0);
    close_stepped(disk, db);
}

TEST(a_transaction_reads_its_own_put_although_that_has_expired_meanwhile) {
    sim *disk = sim_new(1);
    tamis_db *db = open_at(disk, "/db", "");
    tamis_txn *txn;
    require_ok(tamis_txn_new(db, &txn));
    unix_ms += DAY;
    require_ok(tamis_txn_put_until(txn, NULL, numbered_key(0), tamis_text(""), TODAY + 1));
    require_ok(tamis_txn_put_until(txn, NULL, numbered_key(1), tamis_text(""), TODAY));
    require_ok(tamis_txn_get(txn, NULL, numbered_key(0), NULL));
    require_status(tamis_txn_get(txn, NULL, numbered_key(1), NULL), TAMIS_NOT_FOUND);
    require_ok(tamis_txn_commit(txn));
    tamis_txn_free(txn);
    require(count_keys(db, NULL) == 0);

    require_ok(tamis_txn_new(db, &txn));
    unix_ms = TODAY;
    require_ok(tamis_txn_put_until(txn, NULL, numbered_key(0), tamis_text(""), TODAY + MINUTE));
    require_ok(tamis_txn_get(txn, NULL, numbered_key(0), NULL));
    tamis_txn_free(txn);
    close_stepped(disk, db);
}
