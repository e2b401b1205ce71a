/* Threads that share syncs: none is left asleep, and none is told of a sync that it did not get. */
#include <pthread.h>

#include "base/buffer.h"
#include "base/clock.h"
#include "tests/reliability/entries.h"

enum { WRITERS = 8, PUTS_EACH = 40 };

typedef struct {
    tamis_db *db;
    uint64_t first, count, acknowledged;
    tamis_status status;
    pthread_t thread;
} writer;

static void *put_own_entries(void *context) {
    writer *self = context;
    while (self->acknowledged < self->count &&
           (self->status = put_entry(self->db, self->first + self->acknowledged)) == TAMIS_OK)
        self->acknowledged++;
    return NULL;
}

static void slow_syncs(void *context, sim *disk, sim_call call, const char *path) {
    (void)context, (void)disk, (void)path;
    if (call == SIM_SYNC)
        clock_sleep(NANOS_PER_MILLI / 2);
}

/* They end at different times, so the last ones wait for callers who never come. */
static void run_writers(sim *disk, tamis_db *db, writer *writers) {
    sim_observe(disk, slow_syncs, NULL);
    for (size_t i = 0; i < WRITERS; i++) {
        writers[i] = (writer){.db = db, .first = i * PUTS_EACH, .count = PUTS_EACH - 2 * i};
        require(pthread_create(&writers[i].thread, NULL, put_own_entries, &writers[i]) == 0);
    }
    for (size_t i = 0; i < WRITERS; i++)
        pthread_join(writers[i].thread, NULL);
}

static void require_acknowledged_after_cut(sim *disk, const writer *writers) {
    sim *after = sim_after_power_cut(disk, test_random());
    tamis_db *db = open_stepped(after, "");
    for (const writer *each = writers; each < writers + WRITERS; each++)
        for (uint64_t i = 0; i < each->acknowledged; i++)
            require(has_number(db, each->first + i));
    close_stepped(after, db);
}

TEST_EACH(writers_share_syncs_and_all_are_served, 2) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_with_threads(disk, _i ? "sync=true, memtable_size=4K" : "sync=true");
    writer writers[WRITERS];
    run_writers(disk, db, writers);
    uint64_t puts = 0;
    for (size_t i = 0; i < WRITERS; i++) {
        require_ok(writers[i].status);
        puts += writers[i].acknowledged;
    }
    ck_assert_uint_lt(stats_of(db).log_syncs, puts);
    require_acknowledged_after_cut(disk, writers);
    close_stepped(disk, db);
}

TEST_EACH(a_failure_reaches_every_writer, 8) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_with_threads(disk, "sync=true");
    sim_fail(disk, (sim_fault){.calls = _i % 2 ? SIM_SYNC : SIM_WRITE,
                               .suffix = ".log",
                               .skip = test_random_below(PUTS_EACH / 4) + (uint64_t)_i});
    writer writers[WRITERS];
    run_writers(disk, db, writers);
    for (size_t i = 0; i < WRITERS; i++)
        require_status(writers[i].status, TAMIS_IO);
    require_acknowledged_after_cut(disk, writers);
    discard_stepped(disk, db);
}

static size_t log_length(sim *disk) {
    char path[PATH_SIZE];
    tamis_buf bytes = {0};
    require(sim_find_files(disk, "/db", ".log", 0, path) == 1);
    sim_load(disk, path, &bytes);
    size_t length = bytes.size;
    tamis_buf_free(&bytes);
    return length;
}

TEST(synced_puts_seldom_make_the_log_longer) {
    enum { PUTS = 500 };
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, "sync=true");
    size_t growths = 0;
    for (uint64_t i = 0; i < PUTS; i++) {
        size_t before = log_length(disk);
        require_ok(put_entry(db, i));
        growths += log_length(disk) > before;
    }
    ck_assert_uint_lt(growths, 20);
    require(entries_left_on(sim_after_power_cut(disk, test_random())) == PUTS);
    close_stepped(disk, db);
}
