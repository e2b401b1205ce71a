/* Rare meetings of events, and data that is awkward for a shortcut. */
#include <stdio.h>
#include <stdlib.h>

#include "base/slice.h"
#include "engine/db/environment.h"
#include "tests/support/folders.h"
#include "tests/support/sim.h"
#include "tests/support/suite.h"

static tamis_db *open_on(sim *disk, const char *dir, const char *options) {
    tamis_db *db;
    require_ok(db_open(&(environment){sim_file_system(disk), true, .seed = 1}, dir, options, &db));
    return db;
}

static tamis_slice key_of(unsigned number) {
    static char key[16];
    snprintf(key, sizeof key, "key%05u", number);
    return tamis_text(key);
}

static void put_keys(tamis_db *db, unsigned count) {
    for (unsigned i = 0; i < count; i++)
        require_ok(tamis_put(db, key_of(i), tamis_text("a value of some thirty bytes")));
}

static tamis_stats stats_of(tamis_db *db) {
    tamis_stats stats = {.size = sizeof stats};
    require_ok(tamis_get_stats(db, &stats));
    return stats;
}

TEST(scan_jumps_a_deleted_range_of_overwritten_keys) {
    sim *disk = sim_new(1);
    tamis_db *db = open_on(disk, "/db", NULL);
    for (int round = 0; round < 2; round++) {
        put_keys(db, 2001);
        require_ok(tamis_flush(db));
    }
    require_ok(tamis_delete_range(db, tamis_text(""), key_of(2000)));
    tamis_iter *iter;
    require_ok(tamis_iter_new(db, NULL, &iter));
    require_ok(tamis_iter_first(iter));
    require(slice_equal(tamis_iter_key(iter), key_of(2000)));
    ck_assert_uint_lt(stats_of(db).entries_skipped, 100);
    tamis_iter_free(iter);
    require_ok(tamis_close(db));
    sim_free(disk);
}

TEST(small_value_is_read_without_its_huge_neighbour) {
    enum { HUGE_SIZE = 1 << 20 };
    sim *disk = sim_new(1);
    tamis_db *db = open_on(disk, "/db", "compression=none, cache_size=0");
    void *huge = calloc(HUGE_SIZE, 1);
    put_keys(db, 3);
    require_ok(tamis_put(db, key_of(1), slice_of(huge, HUGE_SIZE)));
    require_ok(tamis_flush(db));
    require_ok(tamis_get(db, key_of(0), NULL));
    require_ok(tamis_get(db, key_of(2), NULL));
    ck_assert_uint_lt(stats_of(db).bytes_read, 4096);
    free(huge);
    require_ok(tamis_close(db));
    sim_free(disk);
}

static void fail_reads_after_the_open(void *reads, sim *disk, sim_call call, const char *path) {
    enum { READS_TO_OPEN_A_RUN = 4 };
    if (call == SIM_READ && strstr(path, ".sst") && ++*(int *)reads == READS_TO_OPEN_A_RUN + 1)
        sim_fail(disk, (sim_fault){.calls = SIM_READ, .suffix = ".sst"});
}

TEST(filter_that_could_not_be_read_is_tried_again) {
    sim *disk = sim_new(1);
    tamis_db *db = open_on(disk, "/db", NULL);
    put_keys(db, 100);
    int reads = 0;
    sim_observe(disk, fail_reads_after_the_open, &reads);
    require_ok(tamis_flush(db));
    ck_assert_uint_eq(stats_of(db).damaged_filters, 1);
    require_ok(tamis_settle(db));
    ck_assert_uint_eq(stats_of(db).damaged_filters, 0);
    require_ok(tamis_close(db));
    sim_free(disk);
}

/* Another process creates a store in /new just before one of this one's calls. */
typedef struct {
    sim_call call;
    bool has_struck;
} rival;

static void create_store_first(void *context, sim *disk, sim_call call, const char *path) {
    rival *other = context;
    if (other->has_struck || call != other->call || strcmp(path, "/new") != 0)
        return;
    other->has_struck = true;
    tamis_db *db = open_on(disk, "/new", NULL);
    require_ok(tamis_put(db, tamis_text("rival"), tamis_text("")));
    require_ok(tamis_flush(db));
    require_ok(tamis_close(db));
}

TEST(checkpoint_spares_a_store_that_appears_in_its_folder) {
    sim *disk = sim_new(1);
    tamis_db *db = open_on(disk, "/db", NULL);
    put_keys(db, 10);
    require_ok(tamis_flush(db));
    rival other = {.call = SIM_OPEN};
    sim_observe(disk, create_store_first, &other);
    require_error(tamis_checkpoint(db, "/new"), TAMIS_INVALID, "not empty");
    require_ok(tamis_close(db));

    db = open_on(disk, "/new", "create=false");
    require_ok(tamis_get(db, tamis_text("rival"), NULL));
    require_ok(tamis_close(db));
    sim_free(disk);
}

TEST(store_being_created_is_not_taken_for_damaged) {
    sim *disk = sim_new(1);
    dir_close(require_dir(sim_file_system(disk), "/new", DIR_CREATE));
    rival other = {.call = SIM_READ};
    sim_observe(disk, create_store_first, &other);
    tamis_db *db = open_on(disk, "/new", "read_only=true");
    require_ok(tamis_get(db, tamis_text("rival"), NULL));
    require_ok(tamis_close(db));
    sim_free(disk);
}

/* Write-back can catch a sector in the middle of a copy, and later sectors once they are full. */
TEST(sector_with_half_a_record_is_a_torn_tail) {
    sim *first = sim_new(1);
    tamis_db *db = open_on(first, "/db", "log_io=write");
    put_keys(db, 40);
    sim *disk = sim_after_kill(first, 1);
    require_ok(tamis_close(db));
    sim_free(first);

    char path[PATH_SIZE];
    tamis_buf log = {0};
    require(sim_find_files(disk, "/db", ".log", 0, path) == 1);
    sim_load(disk, path, &log);
    uint8_t *start = log.data, *key = memmem(start, SECTOR_SIZE, key_of(3).data, key_of(3).size);
    require(key);
    memset(key, 0, (size_t)(start + SECTOR_SIZE - key));
    sim_save(disk, path, slice_of(log.data, log.size));
    tamis_buf_free(&log);

    db = open_on(disk, "/db", NULL);
    require_ok(tamis_get(db, key_of(2), NULL));
    require_status(tamis_get(db, key_of(3), NULL), TAMIS_NOT_FOUND);
    require_status(tamis_get(db, key_of(39), NULL), TAMIS_NOT_FOUND);
    require_ok(tamis_close(db));
    sim_free(disk);
}
