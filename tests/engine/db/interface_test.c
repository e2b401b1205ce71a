/* What tamis.h says of wrong calls, handles, loads and checkpoints. */
#include <sys/stat.h>
#include <unistd.h>

#include "base/hash.h"
#include "base/slice.h"
#include "engine/db/environment.h"
#include "tests/support/machine.h"
#include "tests/support/numbered.h"

static const tamis_slice NO_BYTES = {NULL, 0};

TEST(a_refused_open_makes_nothing) {
    const char *dir = test_path("db");
    tamis_db *db = (tamis_db *)&db;
    require_error(tamis_open(dir, "filtre=xor", &db), TAMIS_INVALID, "did you mean filter?");
    require(db == NULL);
    require_error(tamis_open(dir, "create=false", &db), TAMIS_INVALID, "no store");
    require_error(tamis_open(dir, "read_only=true", &db), TAMIS_INVALID, "no store");
    require_error(tamis_open("", NULL, &db), TAMIS_INVALID, "empty");
    require_error(tamis_open(NULL, NULL, &db), TAMIS_INVALID, "NULL");
    require(access(dir, F_OK) != 0);

    save_whole_file(dir, tamis_text("a file"));
    require_error(tamis_open(dir, NULL, &db), TAMIS_INVALID, dir);
}

TEST(a_store_outlives_a_change_of_folder_and_spares_other_files) {
    require(chdir(test_path("")) == 0 && mkdir("db", 0777) == 0);
    tamis_db *db;
    require_ok(tamis_open("db/", "max_open_files=1, file_size=1K", &db));
    require(chdir("/") == 0);
    put_numbers(db, 0, 1000, 1);
    require_ok(tamis_compact(db));
    require_ok(tamis_close(db));

    static const char *const others[] = {"db/notes.log", "db/000999.sst", "db/20260101.log"};
    for (size_t i = 0; i < COUNT_OF(others); i++)
        save_whole_file(test_path(others[i]),
                        tamis_text("this is somebody else's, and long enough to have a header"));
    for (size_t round = 0; round < 2; round++) {
        require_ok(tamis_open(test_path("db"), NULL, &db));
        require(count_keys(db, NULL) == 1000);
        require_ok(tamis_compact(db));
        require_ok(tamis_close(db));
    }
    for (size_t i = 0; i < COUNT_OF(others); i++)
        require(access(test_path(others[i]), F_OK) == 0);
}

TEST(a_file_system_without_direct_reads_is_named_at_the_open) {
    tamis_db *db;
    if (mount_private(test_path("ram"), "ramfs", ""))
        require_error(tamis_open(test_path("ram/db"), "io=direct", &db), TAMIS_UNSUPPORTED,
                      "refuses O_DIRECT");
}

TEST(wrong_arguments_are_named) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, NULL);
    tamis_slice key = tamis_text("k"), hollow = {NULL, 3}, huge = {"", TAMIS_MAX_KEY_SIZE + 1};
    tamis_iter *iter;
    tamis_status result;
    require_error(tamis_put(NULL, key, key), TAMIS_INVALID, "store is NULL");
    require_error(tamis_put(db, key, hollow), TAMIS_INVALID, "data is NULL");
    require_error(tamis_get(db, huge, NULL), TAMIS_INVALID, "limit is 65536");
    require_error(tamis_multi_get(db, NULL, &huge, 1, NULL, &result), TAMIS_INVALID, "limit");
    require(result == TAMIS_INVALID);
    require_error(tamis_delete_range(db, key, NO_BYTES), TAMIS_INVALID, "ends before");
    require_error(tamis_write(db, NULL), TAMIS_INVALID, "batch is NULL");
    require_error(tamis_iter_new(db, &(tamis_iter_options){0}, &iter), TAMIS_INVALID, "sizeof");
    require_error(tamis_get_stats(db, &(tamis_stats){0}), TAMIS_INVALID, "sizeof");
    require(stats_of(db).user_bytes == 0);
    ck_assert_str_eq(tamis_status_name(TAMIS_NO_SPACE), "no space");
    ck_assert_str_eq(tamis_status_name((tamis_status)99), "unknown status");
    close_stepped(disk, db);
}

TEST(statistics_fill_only_as_much_as_the_caller_has) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, NULL);
    require(!has_number(db, 1));
    tamis_stats stats = {.size = offsetof(tamis_stats, misses), .misses = 42};
    require_ok(tamis_get_stats(db, &stats));
    require(stats.gets == 1 && stats.misses == 42);
    close_stepped(disk, db);
}

TEST(a_store_with_open_handles_stays_open) {
    sim *disks[] = {sim_new(test_seed()), sim_new(test_seed())};
    tamis_db *db = open_stepped(disks[0], NULL), *other = open_stepped(disks[1], NULL);
    tamis_snapshot *snapshot;
    require_ok(tamis_snapshot_new(db, &snapshot));
    require_error(tamis_get_at(other, snapshot, NO_BYTES, NULL), TAMIS_INVALID, "another store");
    require_error(tamis_close(db), TAMIS_BUSY, "still open");
    require_ok(tamis_put(db, NO_BYTES, NO_BYTES));
    require_status(tamis_get_at(db, snapshot, NO_BYTES, NULL), TAMIS_NOT_FOUND);
    tamis_snapshot_free(snapshot);
    close_stepped(disks[0], db);
    close_stepped(disks[1], other);
}

TEST(lent_and_shown_bytes_can_be_given_back_as_keys) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, "cache_size=0, block_size=64");
    for (uint64_t number = 0; number < 100; number++)
        require_ok(tamis_put(db, numbered_key(number), numbered_key((number + 37) % 100)));
    require_ok(tamis_flush(db));
    tamis_loan *loan;
    tamis_iter *iter;
    tamis_slice lent;
    require_ok(tamis_loan_new(db, &loan));
    require_ok(tamis_iter_new(db, NULL, &iter));
    require_ok(tamis_borrow(loan, NULL, numbered_key(0), &lent));
    require_ok(tamis_iter_first(iter));
    for (uint64_t hops = 2; hops < 50; hops++) {
        require_ok(tamis_borrow(loan, NULL, lent, &lent));
        require_ok(
            (hops % 2 ? tamis_iter_seek : tamis_iter_seek_back)(iter, tamis_iter_value(iter)));
        require_ok(tamis_compact(db));
        require(slice_equal(lent, numbered_key(hops * 37 % 100)) &&
                slice_equal(lent, tamis_iter_value(iter)));
    }
    tamis_iter_free(iter);
    tamis_loan_free(loan);
    close_stepped(disk, db);
}

TEST(a_load_sorts_through_many_spills_and_the_last_value_wins) {
    enum { KEYS = 5000, PUTS = 60000 };
    static uint64_t last[KEYS];
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, "memtable_size=2K, file_size=8K");
    tamis_loader *loader;
    require_ok(tamis_loader_new(db, &loader));
    for (uint64_t i = 0; i < PUTS; i++) {
        uint64_t number = i < KEYS ? i : test_random_below(KEYS);
        last[number] = i;
        require_ok(tamis_loader_put(loader, numbered_key(number), numbered_key(i)));
        require(i % 1000 != 0 || sim_find_files(disk, "/db", ".sst", 0, NULL) < 100);
    }
    require(!has_number(db, 0));
    require_ok(tamis_loader_commit(loader));
    require_error(tamis_loader_put(loader, NO_BYTES, NO_BYTES), TAMIS_INVALID, "already committed");
    tamis_loader_free(loader);

    tamis_buf value = {0};
    for (uint64_t number = 0; number < KEYS; number++) {
        require_ok(tamis_get(db, numbered_key(number), &value));
        require(slice_equal(slice_of(value.data, value.size), numbered_key(last[number])));
    }
    tamis_buf_free(&value);
    require(stats_of(db).run_keys == KEYS);
    require(sim_find_files(disk, "/db", ".sst", 0, NULL) == stats_of(db).run_files);
    close_stepped(disk, db);
}

static tamis_slice noise_of(uint64_t number, uint64_t words[8]) {
    for (size_t i = 0; i < 8; i++)
        words[i] = random_next(&number);
    return slice_of(words, 8 * sizeof *words);
}

/* Files this large go out in several pieces, and are compressed and finished on other threads.
 * That is also where each write or sync in turn then fails. */
TEST_EACH(a_large_load_is_whole_or_names_its_failure, 8) {
    enum { KEYS = 70000 };
    sim *disk = sim_new(test_seed());
    tamis_db *db;
    require_ok(db_open(&(environment){.fs = sim_file_system(disk)}, "/db", "file_size=3M", &db));
    tamis_loader *loader;
    require_ok(tamis_loader_new(db, &loader));
    if (_i)
        sim_fail(disk, (sim_fault){SIM_WRITE | SIM_SYNC, ".sst", (uint64_t)_i - 1,
                                   .status = TAMIS_NO_SPACE});
    tamis_status status = TAMIS_OK;
    uint64_t words[8];
    for (uint64_t i = 0; status == TAMIS_OK && i < KEYS; i++)
        status = tamis_loader_put(loader, numbered_key(i), noise_of(i, words));
    if (_i)
        require_error(tamis_loader_commit(loader), TAMIS_NO_SPACE, ".sst");
    else
        require_ok(tamis_loader_commit(loader));
    tamis_loader_free(loader);

    require(count_keys(db, NULL) == (_i ? 0 : KEYS));
    require(_i ? sim_find_files(disk, "/db", ".sst", 0, NULL) == 0 : stats_of(db).run_files > 1);
    tamis_buf value = {0};
    for (uint64_t i = 0; !_i && i < KEYS; i += 7) {
        require_ok(tamis_get(db, numbered_key(i), &value));
        require(slice_equal(slice_of(value.data, value.size), noise_of(i, words)));
    }
    tamis_buf_free(&value);
    close_stepped(disk, db);
}

TEST(an_abandoned_load_leaves_no_file) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, "memtable_size=2K, file_size=1K");
    tamis_loader *loader;
    require_ok(tamis_loader_new(db, &loader));
    for (uint64_t i = 0; i < 3000; i++)
        require_ok(tamis_loader_put(loader, numbered_key(i % 2000), NO_BYTES));
    tamis_loader_free(loader);
    require(count_keys(db, NULL) == 0 && sim_find_files(disk, "/db", ".sst", 0, NULL) == 0);
    close_stepped(disk, db);
}

static void require_linked(void *dir, const tamis_run_stats *run) {
    struct stat info;
    require(chdir(dir) == 0 && stat(run->file, &info) == 0 && info.st_nlink == 2);
}

TEST(a_checkpoint_links_the_runs_and_stands_on_its_own) {
    tamis_db *db, *reader, *copy;
    require_ok(tamis_open(test_path("db"), "filter=xor", &db));
    put_numbers(db, 0, 1000, 1);
    require_ok(tamis_flush(db));
    require_ok(tamis_delete_range(db, numbered_key(0), numbered_key(100)));
    put_numbers(db, 50, 60, 1);
    require_ok(tamis_checkpoint(db, test_path("linked")));
    require_ok(tamis_get_run_stats(db, require_linked, (void *)test_path("linked")));
    require_error(tamis_checkpoint(db, test_path("linked")), TAMIS_INVALID, "not empty");

    require_ok(tamis_open(test_path("db"), "read_only=true", &reader));
    require_error(tamis_flush(reader), TAMIS_READ_ONLY, "read_only=true");
    put_numbers(db, 0, 2000, 1);
    require_ok(tamis_compact(db));
    require_ok(tamis_checkpoint(reader, test_path("copied")));
    require_ok(tamis_close(reader));
    require_ok(tamis_close(db));

    for (size_t i = 0; i < 2; i++) {
        require_ok(tamis_open(test_path(i ? "copied" : "linked"), "create=false", &copy));
        require(count_keys(copy, NULL) == 910);
        require_ok(tamis_close(copy));
    }
}
