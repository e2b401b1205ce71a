/* No call of the library is a cancellation point. */
#include <limits.h>
#include <unistd.h>

#include "tests/reliability/guest.h"
#include "tests/support/machine.h"

/* Each callback is a cancellation point, as one that prints would be. */
static atomic_uint events_heard, findings_heard, progress_heard;

static void on_event(void *context, const tamis_event *event) {
    (void)context, (void)event;
    pthread_testcancel();
    events_heard++;
}

static void on_finding(void *context, const tamis_finding *finding) {
    (void)context, (void)finding;
    pthread_testcancel();
    findings_heard++;
}

static void on_progress(void *context, uint64_t bytes_done, uint64_t bytes_due) {
    (void)context, (void)bytes_done, (void)bytes_due;
    pthread_testcancel();
    progress_heard++;
}

typedef struct {
    void (*work)(void *argument);
    void *argument;
    bool is_done;
} errand;

static void *run_cancelled(void *context) {
    errand *task = context;
    pthread_cancel(pthread_self());
    task->work(task->argument);
    task->is_done = true;
    pthread_testcancel();
    return NULL;
}

/* The cancellation must still be pending at the end, and take effect then. */
static void require_came_through(pthread_t thread, const errand *task) {
    require(join_thread(thread) == PTHREAD_CANCELED);
    if (!task->is_done)
        test_failed(__FILE__, __LINE__, "the thread was cancelled in or after %s", latest_call);
}

/* The test's own search for a file must not be what is cancelled. */
static void remove_file(const char *pattern) {
    char path[PATH_MAX];
    int state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
    find_paths(store_dir, pattern, path);
    require(unlink(path) == 0);
    pthread_setcancelstate(state, &state);
}

static void live_a_stores_life(void *options) {
    handles all = open_handles(open_filled(options, STORED));
    call_everything(&all, TAMIS_OK, "");
    free_handles(&all);

    /* The handler hears of the first loss when it is set, and of the second when that is found. */
    for (size_t round = 0; round < 2; round++) {
        require_ok(tamis_settle(all.db));
        remove_file("*.log");
        require_call(tamis_sync(all.db), TAMIS_CORRUPT, ".log");
        tamis_set_event_handler(all.db, on_event, NULL);
        require_call(tamis_resume(all.db), TAMIS_OK, "");
    }
    require_call(tamis_close(all.db), TAMIS_OK, "");

    tamis_check_options check = {sizeof check, .on_finding = on_finding,
                                 .on_progress = on_progress};
    remove_file("*.mdb");
    require_call(tamis_open(store_dir, options, &all.db), TAMIS_CORRUPT, "");
    require_call(tamis_verify(store_dir, &check, NULL), TAMIS_CORRUPT, "");
    require_call(tamis_repair(store_dir, &check, NULL), TAMIS_OK, "");
    require_call(tamis_open(store_dir, "read_only=true", &all.db), TAMIS_OK, "");
    require_call(tamis_close(all.db), TAMIS_OK, "");
}

static char *const ways_to_the_disk[] = {
    SMALL_FILES,
    SMALL_FILES ", io=mmap",
    SMALL_FILES ", log_io=write, max_open_files=1",
};

TEST_EACH(no_call_is_a_cancellation_point, COUNT_OF(ways_to_the_disk)) {
    store_dir = test_path("store");
    end_if_hung();
    errand task = {live_a_stores_life, ways_to_the_disk[_i], false};
    require_came_through(start_thread(run_cancelled, &task), &task);
    require(runs_visited > 0 && events_heard >= 2 && findings_heard > 0 && progress_heard > 0);
    require_sound(LOADED);
}

static void write_in_company(void *db) {
    for (uint64_t number = 0; number < 200; number++) {
        require_ok(put_entry(db, number));
        if (number % 50 == 0)
            require_ok(tamis_compact(db));
    }
}

/* Threads wait for each other's syncs, flushes and compactions. */
TEST(no_wait_for_another_thread_is_a_cancellation_point) {
    errand tasks[4];
    pthread_t threads[COUNT_OF(tasks)];
    tamis_db *db;
    store_dir = test_path("store");
    end_if_hung();
    require_ok(tamis_open(store_dir, "memtable_size=16K, sync=true", &db));
    for (size_t i = 0; i < COUNT_OF(tasks); i++) {
        tasks[i] = (errand){write_in_company, db, false};
        threads[i] = start_thread(run_cancelled, &tasks[i]);
    }
    for (size_t i = 0; i < COUNT_OF(tasks); i++)
        require_came_through(threads[i], &tasks[i]);
    require_ok(tamis_close(db));
    require_sound(200);
}
