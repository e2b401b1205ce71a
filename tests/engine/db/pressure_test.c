/* What writers feel of the background threads. */
#include <stdatomic.h>

#include "base/clock.h"
#include "engine/db/environment.h"
#include "engine/db/store.h"
#include "tests/support/numbered.h"

static tamis_db *open_threaded(sim *disk, const char *options) {
    tamis_db *db;
    require_ok(db_open(&(environment){.fs = sim_file_system(disk)}, "/db", options, &db));
    return db;
}

static atomic_bool holds_flush;

static void hold_flush(void *context, sim *disk, sim_call call, const char *path) {
    (void)context, (void)disk;
    while (call == SIM_SYNC && strstr(path, ".sst") && holds_flush)
        clock_sleep(NANOS_PER_MILLI);
}

TEST(a_writer_is_slowed_before_it_has_to_wait_for_a_flush) {
    enum { MEMTABLE = 1 << 20 };
    sim *disk = sim_new(1);
    tamis_db *db = open_threaded(disk, "memtable_size=1M");
    holds_flush = true;
    sim_observe(disk, hold_flush, NULL);
    for (uint64_t number = 0; stats_of(db).memtable_memory < MEMTABLE * 23 / 10; number += 100)
        put_numbers(db, number, number + 100, 1);
    require(stats_of(db).stall_micros > 0 && stats_of(db).flushes == 0);
    holds_flush = false;
    close_stepped(disk, db);
}

TEST(writes_resume_by_themselves_if_a_compaction_had_filled_the_disk) {
    sim *disk = sim_new(1);
    tamis_db *db = open_threaded(disk, "");
    for (uint64_t run = 0; run < 4; run++) {
        put_numbers(db, run, 400, 4);
        require_ok(tamis_flush(db));
    }
    sim_fail(disk, (sim_fault){SIM_WRITE, ".sst", .status = TAMIS_NO_SPACE});
    require_status(tamis_settle(db), TAMIS_NO_SPACE);
    put_numbers(db, 400, 401, 1);
    require_ok(tamis_settle(db));
    tamis_stats stats = stats_of(db);
    require(stats.runs <= 2 && stats.compaction_bytes_for_runs == stats.compaction_bytes_written);
    require_ok(tamis_compact(db));
    require(stats_of(db).compaction_bytes_for_request == stats_of(db).run_bytes);
    close_stepped(disk, db);
}

static void *put_once(void *db) {
    put_numbers(db, 0, 1, 1);
    return NULL;
}

/* A plain mutex would go to the thread that has just released it, since that one is running. */
TEST(a_writer_that_has_waited_is_not_overtaken) {
    sim *disk = sim_new(1);
    tamis_db *db = open_threaded(disk, "");
    store_writer *writer = &db->store->writer;
    for (int round = 0; round < 20; round++) {
        pthread_t waiter;
        writer_enter(writer);
        uint64_t sequence = writer->last_sequence;
        require(pthread_create(&waiter, NULL, put_once, db) == 0);
        while (writer->waiting_since == 0)
            clock_sleep(NANOS_PER_MILLI);
        clock_sleep(2 * NANOS_PER_MILLI);
        UNLOCK(writer_lock, writer);
        writer_enter(writer);
        require(writer->last_sequence > sequence);
        UNLOCK(writer_lock, writer);
        pthread_join(waiter, NULL);
    }
    close_stepped(disk, db);
}
