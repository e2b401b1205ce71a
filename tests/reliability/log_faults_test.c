/* Faults of logs and recovery that other stores have shipped. */
#include "base/buffer.h"
#include "tests/reliability/entries.h"
#include "tests/support/numbered.h"
#include "tests/support/scale.h"

#define SMALL "memtable_size=16K, file_size=4K, log_io=write"

static tamis_buf bytes;
static char path[PATH_SIZE];

static sim *killed(sim *disk) {
    return sim_after_kill(disk, test_random());
}

static sim *cut(sim *disk) {
    return sim_after_power_cut(disk, test_random());
}

/* Leaves the oldest log in `bytes`, and its name in `path`. */
static void load_oldest_log(sim *disk) {
    sim_find_files(disk, "/db", ".log", 0, path);
    sim_load(disk, path, &bytes);
}

static size_t log_size(sim *disk) {
    load_oldest_log(disk);
    return bytes.size;
}

/* Writes until a second log has some records, and returns the count of numbers. */
static uint64_t put_until_two_logs(sim *disk, tamis_db *db) {
    uint64_t count = 0;
    while (sim_find_files(disk, "/db", ".log", 0, NULL) < 2)
        require_ok(put_entry(db, count++));
    put_entries(db, count, count + 3);
    require(sim_find_files(disk, "/db", ".log", 0, NULL) == 2);
    return count + 3;
}

static void require_log_refused(sim *disk) {
    tamis_db *db;
    size_t files = sim_find_files(disk, "/db", "", 0, NULL);
    require_error(try_stepped(disk, "read_only=true", &db), TAMIS_CORRUPT, path);
    require_error(try_stepped(disk, NULL, &db), TAMIS_CORRUPT, path);
    require(sim_find_files(disk, "/db", "", 0, NULL) == files);
    sim_free(disk);
}

TEST_EACH(a_failed_log_write_or_sync_is_never_marked_synced, 2) {
    sim *disk = sim_new(test_random());
    tamis_db *db = open_stepped(disk, SMALL);
    put_entries(db, 0, 20);
    sim_fail(disk, (sim_fault){.calls = _i ? SIM_SYNC : SIM_WRITE, .suffix = ".log"});
    require_error(_i ? tamis_sync(db) : put_entry(db, 20), TAMIS_IO, ".log");
    require_error(tamis_sync(db), TAMIS_IO, ".log");
    require_error(put_entry(db, 21), TAMIS_IO, ".log");
    require(require_entries_from(db, 0) == 20);

    require_ok(tamis_resume(db));
    for (int round = 0; round < 20; round++)
        require(entries_left_on(cut(disk)) == 20);
    put_entries(db, 20, 25);
    require_ok(tamis_sync(db));
    require(entries_left_on(cut(disk)) == 25);
    discard_stepped(disk, db);
}

/* The pages of a failed sync can still be read, so the next process must write them again. */
TEST(a_reopened_store_does_not_trust_a_log_whose_sync_failed) {
    for (int round = 0; round < 20; round++) {
        sim *disk = sim_new(test_random());
        tamis_db *db = open_stepped(disk, SMALL);
        put_entries(db, 0, 20);
        sim_fail(disk, (sim_fault){.calls = SIM_SYNC, .suffix = ".log"});
        require_status(tamis_close(db), TAMIS_IO);
        db = open_stepped(disk, SMALL);
        require_ok(put_entry(db, 20));
        require_ok(tamis_sync(db));
        require(entries_left_on(cut(disk)) == 21);
        discard_stepped(disk, db);
    }
}

TEST(a_store_opened_on_a_full_disk_makes_what_it_recovered_durable) {
    sim *first = sim_new(test_random());
    tamis_db *db = open_stepped(first, SMALL);
    put_entries(db, 0, 20);
    sim *disk = killed(first);
    discard_stepped(first, db);
    sim_set_capacity(disk, sim_used_bytes(disk));
    db = open_stepped(disk, SMALL);
    require(require_entries_from(db, 0) == 20);
    require_ok(tamis_sync(db));
    require(entries_left_on(cut(disk)) == 20);
    require_ok(tamis_close(db));

    db = open_stepped(disk, SMALL);
    sim_set_capacity(disk, UINT64_MAX);
    require_ok(tamis_resume(db));
    require_ok(tamis_sync(db));
    require(entries_left_on(cut(disk)) == 20);
    discard_stepped(disk, db);
}

static void keep_a_random_moment(void *context, sim *disk, sim_call call, const char *name) {
    (void)name;
    sim **kept = context;
    if (!(call & SIM_ANY_CHANGE))
        return;
    if (*kept && test_random_below(sim_call_count(disk, SIM_ANY_CHANGE) + 1) > 0)
        return;
    if (*kept)
        sim_free(*kept);
    *kept = killed(disk);
}

TEST(kills_during_recovery_lose_nothing) {
    sim *first = sim_new(test_random());
    tamis_db *db = open_stepped(first, SMALL);
    uint64_t count = put_until_two_logs(first, db);
    for (size_t round = 0; round < scaled_rounds(30, 1000); round++) {
        sim *disk = killed(first);
        for (int kills = 0; kills < 6; kills++) {
            sim *next = NULL;
            sim_observe(disk, keep_a_random_moment, &next);
            tamis_db *recovered = open_stepped(disk, SMALL);
            sim_observe(disk, NULL, NULL);
            discard_stepped(disk, recovered);
            require(next);
            disk = next;
        }
        require(entries_left_on(disk) == count);
    }
    discard_stepped(first, db);
}

TEST(a_record_cut_at_any_byte_does_not_poison_the_log) {
    enum { RECORDS = 5 };
    sim *disk = sim_new(test_random());
    tamis_db *db = open_stepped(disk, SMALL);
    size_t ends[RECORDS + 1] = {log_size(disk)};
    for (uint64_t number = 0; number < RECORDS; number++) {
        require_ok(put_entry(db, number));
        ends[number + 1] = log_size(disk);
    }
    uint64_t whole = 0;
    for (size_t size = ends[0]; size < ends[RECORDS]; size += SANITIZER_SLOWDOWN) {
        whole += size >= ends[whole + 1];
        sim *torn = killed(disk);
        sim_save(torn, path, slice_of(bytes.data, size));
        tamis_db *reopened = open_stepped(torn, SMALL);
        require(require_entries_from(reopened, 0) == whole);
        put_entries(reopened, whole, whole + 2);
        require(entries_left_on(killed(torn)) == whole + 2);
        discard_stepped(torn, reopened);
    }
    discard_stepped(disk, db);
}

/* Even the last record, since it was synced. */
TEST_EACH(damage_to_a_synced_record_is_not_taken_for_a_torn_tail, 2) {
    sim *disk = sim_new(test_random());
    tamis_db *db = open_stepped(disk, "log_io=write");
    size_t begin = 0, end = 0;
    for (uint64_t number = 0; number < 100; number++) {
        bool is_target = number == (_i ? 99 : 10);
        begin = is_target ? log_size(disk) : begin;
        require_ok(put_entry(db, number));
        end = is_target ? log_size(disk) : end;
        require_ok(tamis_sync(db));
    }
    load_oldest_log(disk);
    for (size_t offset = begin; offset < end; offset++) {
        sim *damaged = killed(disk);
        ((uint8_t *)bytes.data)[offset] ^= 0x10;
        sim_save(damaged, path, buf_slice(&bytes));
        ((uint8_t *)bytes.data)[offset] ^= 0x10;
        require_log_refused(damaged);
    }
    discard_stepped(disk, db);
}

TEST_EACH(replay_does_not_go_on_after_a_gap, 5) {
    sim *disk = sim_new(test_random());
    tamis_db *db = open_stepped(disk, SMALL);
    put_until_two_logs(disk, db);
    require_ok(tamis_sync(db));
    sim *damaged = killed(disk);
    load_oldest_log(damaged);
    if (_i == 0)
        ((uint8_t *)bytes.data)[bytes.size / 2] ^= 1;
    else if (_i == 1)
        ((uint8_t *)bytes.data)[bytes.size - 1] ^= 1;
    else
        bytes.size = _i == 2 ? bytes.size / 2 : 0;
    sim_save(damaged, path, buf_slice(&bytes));
    if (_i == 4)
        sim_remove(damaged, path);
    require_log_refused(damaged);
    discard_stepped(disk, db);
}

TEST(a_cut_just_after_rotation_leaves_a_prefix) {
    sim *disk = sim_new(test_random());
    tamis_db *db = open_stepped(disk, SMALL);
    uint64_t count = put_until_two_logs(disk, db), least = count;
    for (size_t round = 0; round < scaled_rounds(300, 5000); round++)
        least = min_u64(least, entries_left_on(cut(disk)));
    require(least < count / 2);
    require_ok(tamis_sync(db));
    for (int round = 0; round < 30; round++)
        require(entries_left_on(cut(disk)) == count);
    discard_stepped(disk, db);
}

/* One cut in five keeps a folder's removals and drops its other changes. */
static void require_names_durable(sim *disk, uint64_t count) {
    for (int round = 0; round < 40; round++)
        require(entries_left_on(cut(disk)) == count);
}

TEST(no_file_is_lost_for_want_of_a_folder_sync) {
    sim *disk = sim_new(test_random());
    tamis_db *db = open_stepped(disk, SMALL);
    require_names_durable(disk, 0);
    put_entries(db, 0, 50);
    require_ok(tamis_flush(db));
    require_names_durable(disk, 50);
    put_entries(db, 0, 60);
    require_ok(tamis_compact(db));
    require_names_durable(disk, 60);
    put_entries(db, 60, 70);
    require_ok(tamis_close(db));
    require_names_durable(disk, 70);
    sim_free(disk);
}

static void cut_before_each_change(void *context, sim *disk, sim_call call, const char *name) {
    (void)name;
    if (call & SIM_ANY_CHANGE)
        require_names_durable(disk, *(const uint64_t *)context);
}

/* A commit fails but lands, and the manifest that replaces it is renamed but not synced. The next
 * open takes that commit's files for orphans, though the manifest on the disk still names them. */
TEST(orphans_are_removed_only_on_the_word_of_a_durable_manifest) {
    sim *disk = sim_new(test_random());
    tamis_db *db = open_stepped(disk, SMALL);
    uint64_t count = 50;
    put_entries(db, 0, count);
    require_ok(tamis_sync(db));
    sim_fail(disk, (sim_fault){.calls = SIM_COMMIT, .has_effect = true});
    require_status(tamis_flush(db), TAMIS_IO);
    sim_fail(disk, (sim_fault){.calls = SIM_SYNC_DIR, .lasts = true});
    require_status(tamis_resume(db), TAMIS_IO);

    sim *next = killed(disk);
    discard_stepped(disk, db);
    sim_observe(next, cut_before_each_change, &count);
    close_stepped(next, open_stepped(next, SMALL));
}

enum { FULL_KEYS = 6000 };

/* The delete of key 0 came before the range delete, so it lasts whenever that does. */
static void require_deletes_in_order(void *cuts, sim *disk, sim_call call, const char *path) {
    (void)path;
    for (int i = 0; call == SIM_REMOVE && i < 8; i++, ++*(int *)cuts) {
        sim *after = sim_after_power_cut(disk, test_random());
        tamis_db *db = open_stepped(after, "read_only=true");
        require(has_number(db, FULL_KEYS / 4 * 3) || !has_number(db, 0));
        close_stepped(after, db);
    }
}

TEST(cleaning_on_a_full_disk_first_syncs_the_deletes_that_it_acts_on) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, "file_size=16K");
    put_numbers(db, 0, FULL_KEYS, 1);
    require_ok(tamis_compact(db));
    sim_fail(disk, (sim_fault){SIM_WRITE, ".sst", .status = TAMIS_NO_SPACE});
    put_numbers(db, FULL_KEYS, FULL_KEYS + 1, 1);
    require_status(tamis_flush(db), TAMIS_NO_SPACE);
    require_ok(tamis_delete(db, numbered_key(0)));
    require_ok(tamis_delete_range(db, numbered_key(FULL_KEYS / 2), numbered_key(FULL_KEYS)));
    int cuts = 0;
    sim_observe(disk, require_deletes_in_order, &cuts);
    require_ok(tamis_resume(db));
    sim_observe(disk, NULL, NULL);
    require(cuts > 0);
    close_stepped(disk, db);
}

TEST(a_log_that_a_full_disk_keeps_is_made_durable_by_the_open) {
    sim *first = sim_new(test_seed());
    tamis_db *db = open_stepped(first, "");
    put_numbers(db, 0, FULL_KEYS, 1);
    sim *disk = sim_after_kill(first, 1);
    close_stepped(first, db);
    sim_fail(disk, (sim_fault){SIM_WRITE, ".sst", .lasts = true, .status = TAMIS_NO_SPACE});
    db = open_stepped(disk, "");
    require_ok(tamis_sync(db));
    for (int i = 0; i < 8; i++) {
        sim *after = sim_after_power_cut(disk, test_random());
        tamis_db *survivor = open_stepped(after, "read_only=true");
        require(count_keys(survivor, NULL) == FULL_KEYS);
        close_stepped(after, survivor);
    }
    close_stepped(disk, db);
}
