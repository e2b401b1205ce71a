/* The library as a guest in its process: forks, cancellation, signals, descriptors and readers. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <semaphore.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/clock.h"
#include "tests/reliability/entries.h"
#include "tests/support/machine.h"
#include "tests/support/scale.h"

#if defined(__SANITIZE_THREAD__)
#define IS_THREAD_SANITIZED 1
#elif defined(__has_feature)
#define IS_THREAD_SANITIZED __has_feature(thread_sanitizer)
#else
#define IS_THREAD_SANITIZED 0
#endif

#define SMALL_FILES "file_size=16K, memtable_size=64K, cache_size=0"

enum { STORED = 1000, LOADED = 2000, AT_ONCE = 100, PATIENCE_SECONDS = 60 };

static const char *dir;

/* A hang ends the process with SIGALRM, sooner than the suite's own limit would. */
static void end_if_hung(void) {
    signal(SIGALRM, SIG_DFL);
    alarm(PATIENCE_SECONDS);
}

static pthread_t start_thread(void *(*run)(void *), void *argument) {
    pthread_t thread;
    require(pthread_create(&thread, NULL, run, argument) == 0);
    return thread;
}

static void *join_thread(pthread_t thread) {
    void *result;
    require(pthread_join(thread, &result) == 0);
    return result;
}

static tamis_db *open_filled(const char *options, uint64_t count) {
    tamis_db *db;
    require_ok(tamis_open(dir, options, &db));
    put_entries(db, 0, count);
    require_ok(tamis_compact(db));
    return db;
}

static void require_sound(uint64_t count) {
    tamis_db *db;
    require_ok(tamis_verify(dir, NULL, NULL));
    require_ok(tamis_open(dir, "create=false", &db));
    require(require_entries_from(db, 0) == count);
    require_ok(tamis_close(db));
}

/* Looks up keys that are spread over the numbers below `count`, all of which must be found. */
static tamis_status get_many(tamis_db *db, uint64_t count, tamis_buf *values) {
    uint64_t bytes[AT_ONCE];
    tamis_slice keys[AT_ONCE];
    tamis_status results[AT_ONCE];
    for (size_t i = 0; i < AT_ONCE; i++) {
        bytes[i] = load_u64(numbered_key(i * count / AT_ONCE).data);
        keys[i] = slice_of(&bytes[i], sizeof bytes[i]);
    }
    tamis_status status = tamis_multi_get(db, NULL, keys, AT_ONCE, values, results);
    for (size_t i = 0; i < AT_ONCE; i++)
        require_status(results[i], status);
    return status;
}

/* ---- Every call on every handle ---- */

typedef struct {
    tamis_db *db;
    tamis_snapshot *snapshot;
    tamis_iter *iter;
    tamis_loan *loan;
    tamis_loader *loader;
    tamis_batch *batch;
} handles;

/* The loader has written files by the end, which bring the store to LOADED entries. */
static handles open_handles(tamis_db *db) {
    handles all = {.db = db};
    require_ok(tamis_snapshot_new(db, &all.snapshot));
    require_ok(tamis_iter_new(db, NULL, &all.iter));
    require_ok(tamis_iter_first(all.iter));
    require_ok(tamis_loan_new(db, &all.loan));
    require_ok(tamis_batch_new(&all.batch));
    require_ok(tamis_batch_delete(all.batch, tamis_text("absent")));
    size_t files = find_paths(dir, "*.sst", NULL);
    require_ok(tamis_loader_new(db, &all.loader));
    for (uint64_t number = STORED; number < LOADED; number++)
        require_ok(load_entry(all.loader, number));
    require(find_paths(dir, "*.sst", NULL) > files);
    return all;
}

static void free_handles(const handles *all) {
    tamis_batch_free(all->batch);
    tamis_loader_free(all->loader);
    tamis_loan_free(all->loan);
    tamis_iter_free(all->iter);
    tamis_snapshot_free(all->snapshot);
}

/* Each callback is a cancellation point, as one that prints would be. */
static atomic_uint runs_visited, events_heard, findings_heard, progress_heard;

static void on_run(void *context, const tamis_run_stats *run) {
    (void)context, (void)run;
    pthread_testcancel();
    runs_visited++;
}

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

/* Names the call in which a thread was cancelled. */
static _Atomic(const char *) latest_call = "the first calls";

/* The message is cleared first, so that an earlier call's cannot stand in for it. */
static void begin_call(const char *call) {
    latest_call = call;
    error_set("none");
}

#define require_call(call, expected, text) (begin_call(#call), require_error(call, expected, text))

/* Each call gives `expected`, with `text` in the message. If they work, they commit the load. */
static void call_everything(const handles *all, tamis_status expected, const char *text) {
    tamis_db *db = all->db;
    const uint64_t zero = 0;
    tamis_slice key = slice_of(&zero, sizeof zero), absent = tamis_text("absent"), value;
    tamis_buf bytes = {0};
    tamis_stats stats = {.size = sizeof stats};
    uint64_t estimate;
    handles made = {0};
    require_call(tamis_get(db, key, &bytes), expected, text);
    require_call(tamis_get_at(db, all->snapshot, key, &bytes), expected, text);
    require_call(get_many(db, STORED, NULL), expected, text);
    require_call(tamis_borrow(all->loan, all->snapshot, key, &value), expected, text);
    require_call(tamis_iter_next(all->iter), expected, text);
    require_call(tamis_iter_prev(all->iter), expected, text);
    require_call(tamis_iter_last(all->iter), expected, text);
    require_call(tamis_iter_first(all->iter), expected, text);
    require_call(tamis_iter_seek(all->iter, key), expected, text);
    require_call(tamis_iter_seek_back(all->iter, absent), expected, text);
    require_call(put_entry(db, 0), expected, text);
    require_call(tamis_delete(db, absent), expected, text);
    require_call(tamis_delete_range(db, absent, tamis_text("b")), expected, text);
    require_call(tamis_write(db, all->batch), expected, text);
    require_call(tamis_sync(db), expected, text);
    require_call(tamis_checkpoint(db, test_path("copy")), expected, text);
    require_call(tamis_flush(db), expected, text);
    require_call(load_entry(all->loader, 0), expected, text);
    require_call(tamis_loader_commit(all->loader), expected, text);
    require_call(tamis_settle(db), expected, text);
    require_call(tamis_compact_range(db, key, absent), expected, text);
    require_call(tamis_compact(db), expected, text);
    require_call(tamis_resume(db), expected, text);
    require_call(tamis_set_options(db, "bits_per_key=4"), expected, text);
    require_call(tamis_get_options(db, &bytes), expected, text);
    require_call(tamis_estimate_range(db, key, absent, &estimate, NULL), expected, text);
    require_call(tamis_get_stats(db, &stats), expected, text);
    require_call(tamis_get_run_stats(db, on_run, NULL), expected, text);
    require_call(tamis_snapshot_new(db, &made.snapshot), expected, text);
    require_call(tamis_iter_new(db, NULL, &made.iter), expected, text);
    require_call(tamis_loan_new(db, &made.loan), expected, text);
    require_call(tamis_loader_new(db, &made.loader), expected, text);
    tamis_set_event_handler(db, NULL, NULL);
    free_handles(&made);
    tamis_buf_free(&bytes);
}

/* ---- The lock and fork ---- */

/* Released programs take this lock too. */
static bool can_flock(void) {
    int folder = open(dir, O_RDONLY | O_CLOEXEC);
    require(folder >= 0);
    bool is_locked = flock(folder, LOCK_EX | LOCK_NB) == 0;
    require(is_locked || errno == EWOULDBLOCK);
    close(folder);
    return is_locked;
}

TEST(a_writer_and_a_plain_flock_exclude_each_other) {
    dir = test_path("store");
    tamis_db *db = open_filled(NULL, 1), *second;
    require(!can_flock());
    require_status(tamis_open(dir, NULL, &second), TAMIS_BUSY);
    require_status(tamis_repair(dir, NULL, NULL), TAMIS_BUSY);
    require_ok(tamis_verify(dir, NULL, NULL));
    require(!can_flock()); /* though those calls have closed descriptors of the folder */
    require_ok(tamis_close(db));

    int folder = open(dir, O_RDONLY | O_CLOEXEC);
    require(flock(folder, LOCK_EX | LOCK_NB) == 0);
    require_status(tamis_open(dir, NULL, &db), TAMIS_BUSY);
    close(folder);
    require_sound(1);
}

/* The helper writes a byte to `started`, and lives until all others have closed `lifeline`. */
static void fork_helper(const int *started, const int *lifeline) {
    pid_t helper = fork();
    require(helper >= 0);
    if (helper > 0)
        return;
    close(lifeline[1]);
    _exit(write(started[1], "", 1) == 1 && read(lifeline[0], (char[1]){0}, 1) == 0 ? 0 : 1);
}

TEST(a_child_does_not_keep_the_lock_of_a_killed_parent) {
    int started[2], lifeline[2];
    dir = test_path("store");
    end_if_hung();
    require(pipe(started) == 0 && pipe(lifeline) == 0);
    pid_t parent = fork_child();
    if (parent == 0) {
        open_filled(NULL, 1);
        fork_helper(started, lifeline);
        for (;;)
            pause();
    }
    require(read(started[0], (char[1]){0}, 1) == 1);
    require(!can_flock());
    kill_child(parent);
    require_sound(1);
}

/* Nothing waits for the child, which may not have run at all by the next open. */
TEST(a_child_does_not_keep_the_lock_of_a_closed_store) {
    int started[2], lifeline[2];
    dir = test_path("store");
    require(pipe(started) == 0 && pipe(lifeline) == 0);
    for (size_t round = 0; round < 20; round++) {
        tamis_db *db;
        require_ok(tamis_open(dir, NULL, &db));
        fork_helper(started, lifeline);
        require_ok(tamis_close(db));
    }
    require_sound(0);
}

/* A sanitizer's allocator may stay locked in the child of a busy process, which then cannot free.
 */
static void refuse_in_child(const handles *all, bool frees) {
    pid_t child = fork_child();
    if (child == 0) {
        end_if_hung();
        call_everything(all, TAMIS_INVALID, "fork");
        if (frees) {
            free_handles(all);
            tamis_close(all->db);
        }
        _exit(0);
    }
    require(wait_for_exit_status(child) == 0);
}

static atomic_bool is_over;

static void *keep_writing(void *db) {
    for (uint64_t round = 0; !is_over; round++) {
        require_ok(put_entry(db, round % STORED));
        require_ok(round % 8 ? tamis_sync(db) : tamis_flush(db));
    }
    return NULL;
}

static void *keep_reading(void *db) {
    while (!is_over) {
        require_ok(get_many(db, STORED, NULL));
        require(count_keys(db, NULL) == STORED);
    }
    return NULL;
}

static void *keep_changing_options(void *db) {
    for (uint64_t round = 0; !is_over; round++)
        require_ok(tamis_set_options(db, round % 2 ? "bits_per_key=3" : "bits_per_key=9"));
    return NULL;
}

TEST(inherited_handles_are_refused_and_the_parents_go_on) {
    void *(*const chores[])(void *) = {keep_writing, keep_reading, keep_changing_options};
    pthread_t threads[COUNT_OF(chores)];
    dir = test_path("store");
    handles all = open_handles(open_filled(SMALL_FILES, STORED));
    refuse_in_child(&all, true);
    for (size_t i = 0; i < COUNT_OF(chores); i++)
        threads[i] = start_thread(chores[i], all.db);
    for (size_t round = 0; round < scaled_rounds(60, 2000); round++)
        refuse_in_child(&all, !IS_SANITIZED);
    is_over = true;
    for (size_t i = 0; i < COUNT_OF(chores); i++)
        join_thread(threads[i]);

    require(!can_flock());
    call_everything(&all, TAMIS_OK, "");
    free_handles(&all);
    require_ok(tamis_close(all.db));
    require_sound(LOADED);
}

/* The child's own store gets the descriptors' numbers that the inherited one had. */
static tamis_db *closed_at_fork;

static void close_before_fork(void) {
    require_ok(tamis_close(closed_at_fork));
    closed_at_fork = NULL;
}

/* The handler is registered before the process opens its first store. */
TEST(a_programs_own_fork_handler_may_call_the_library) {
    end_if_hung();
    require(pthread_atfork(close_before_fork, NULL, NULL) == 0);
    dir = test_path("store");
    closed_at_fork = open_filled(NULL, STORED);
    pid_t child = fork_child();
    if (child == 0)
        _exit(!can_flock());
    require(wait_for_exit_status(child) == 0);
}

/* Under TSan, the child of a threaded process cannot start threads. */
TEST_EACH(a_child_can_open_stores_of_its_own, !IS_THREAD_SANITIZED) {
    dir = test_path("store");
    handles all = open_handles(open_filled(SMALL_FILES, STORED));
    pid_t child = fork_child();
    if (child == 0) {
        tamis_db *other;
        end_if_hung();
        require_status(tamis_open(dir, NULL, &other), TAMIS_BUSY);
        require_ok(tamis_open(dir, "read_only=true", &other));
        dir = test_path("own");
        tamis_db *own = open_filled(SMALL_FILES, STORED);
        require_error(tamis_get_at(own, all.snapshot, numbered_key(0), NULL), TAMIS_INVALID, "");
        free_handles(&all);
        tamis_close(all.db);
        require(!can_flock());
        require(require_entries_from(other, 0) == STORED);
        put_entries(own, STORED, LOADED);
        require_ok(tamis_compact(own));
        require_ok(tamis_close(own));
        require_sound(LOADED);
        _exit(0);
    }
    require(wait_for_exit_status(child) == 0);
    free_handles(&all);
    require_ok(tamis_close(all.db));
    require_sound(STORED);
}

/* ---- Cancellation ---- */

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
    find_paths(dir, pattern, path);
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
    require_call(tamis_open(dir, options, &all.db), TAMIS_CORRUPT, "");
    require_call(tamis_verify(dir, &check, NULL), TAMIS_CORRUPT, "");
    require_call(tamis_repair(dir, &check, NULL), TAMIS_OK, "");
    require_call(tamis_open(dir, "read_only=true", &all.db), TAMIS_OK, "");
    require_call(tamis_close(all.db), TAMIS_OK, "");
}

static char *const ways_to_the_disk[] = {
    SMALL_FILES,
    SMALL_FILES ", io=mmap",
    SMALL_FILES ", log_io=write, max_open_files=1",
};

TEST_EACH(no_call_is_a_cancellation_point, COUNT_OF(ways_to_the_disk)) {
    dir = test_path("store");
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
    dir = test_path("store");
    end_if_hung();
    require_ok(tamis_open(dir, "memtable_size=16K, sync=true", &db));
    for (size_t i = 0; i < COUNT_OF(tasks); i++) {
        tasks[i] = (errand){write_in_company, db, false};
        threads[i] = start_thread(run_cancelled, &tasks[i]);
    }
    for (size_t i = 0; i < COUNT_OF(tasks); i++)
        require_came_through(threads[i], &tasks[i]);
    require_ok(tamis_close(db));
    require_sound(200);
}

/* ---- Signals ---- */

static uint64_t signal_bit(int number) {
    return (uint64_t)1 << (number - 1);
}

/* Counts this process's threads that block all of `blocked` and none of `open`. */
static size_t count_threads(uint64_t blocked, uint64_t open) {
    size_t count = 0;
    DIR *threads = opendir("/proc/self/task");
    require(threads);
    for (const struct dirent *entry; (entry = readdir(threads));) {
        char line[PATH_MAX];
        snprintf(line, sizeof line, "/proc/self/task/%s/status", entry->d_name);
        FILE *status = entry->d_name[0] == '.' ? NULL : fopen(line, "re");
        if (!status)
            continue;
        while (fgets(line, sizeof line, status))
            if (strncmp(line, "SigBlk:", 7) == 0)
                count += (strtoull(line + 7, NULL, 16) & (blocked | open)) == blocked;
        fclose(status);
    }
    closedir(threads);
    return count;
}

static void *do_nothing(void *argument) {
    return argument;
}

TEST(the_librarys_threads_block_all_signals_but_faults) {
    uint64_t faults =
        signal_bit(SIGBUS) | signal_bit(SIGSEGV) | signal_bit(SIGFPE) | signal_bit(SIGILL);
    uint64_t others = signal_bit(SIGINT) | signal_bit(SIGTERM) | signal_bit(SIGHUP) |
                      signal_bit(SIGCHLD) | signal_bit(SIGALRM) | signal_bit(SIGUSR1);
    dir = test_path("store");
    end_if_hung();
    join_thread(
        start_thread(do_nothing, NULL)); /* TSan starts a thread of its own with the first */
    size_t before = count_threads(0, 0);
    tamis_db *db = open_filled(SMALL_FILES, STORED);

    /* A thread that has not run yet still blocks everything. */
    require(count_threads(0, 0) > before);
    while (count_threads(others, faults) + before < count_threads(0, 0))
        clock_sleep(NANOS_PER_MILLI);
    require(count_threads(0, others | faults) == 1); /* the caller's mask is as it was */
    require_ok(tamis_close(db));
}

/* ---- Descriptors ---- */

static size_t count_descriptors_of(const char *kind) {
    size_t count = 0;
    for (int descriptor = 0; descriptor < 1024; descriptor++) {
        char link[64], target[PATH_MAX] = {0};
        snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
        count += readlink(link, target, sizeof target - 1) > 0 && strstr(target, kind);
    }
    return count;
}

/* Where there are rings, the kernel faults on the missing parameters. */
static bool has_rings(void) {
#if __has_include(<liburing.h>)
    return syscall(SYS_io_uring_setup, 1, NULL) < 0 && errno == EFAULT;
#else
    return false;
#endif
}

TEST_EACH(no_descriptor_is_a_standard_one_or_inheritable, 3) {
    dir = test_path("store");
    size_t inheritable = inheritable_descriptors(), before = open_descriptors();
    for (int standard = _i; standard <= STDERR_FILENO; standard++)
        close(standard);
    handles all = open_handles(open_filled(SMALL_FILES, STORED));
    tamis_db *reader;
    require_ok(tamis_open(dir, "read_only=true, cache_size=0", &reader));
    require_ok(get_many(all.db, STORED, NULL));
    require_ok(get_many(reader, STORED, NULL));
    require(!has_rings() || count_descriptors_of("[io_uring]") == 2);
    for (int standard = _i; standard <= STDERR_FILENO; standard++)
        require(fcntl(standard, F_GETFD) < 0);
    require(inheritable_descriptors() == inheritable);
    free_handles(&all);
    require_ok(tamis_close(reader));
    require_ok(tamis_close(all.db));
    require(open_descriptors() == before);
}

enum { CROWD = 40, IN_MANY_FILES = 6000 };

static pthread_barrier_t crowd;

static void *get_in_a_crowd(void *db) {
    pthread_barrier_wait(&crowd);
    for (size_t round = 0; round < scaled_rounds(12, 200); round++)
        require_ok(get_many(db, IN_MANY_FILES, NULL));
    return NULL;
}

static const size_t file_limits[] = {7, 8, 32, 500};

TEST_EACH(rings_are_counted_and_bounded, COUNT_OF(file_limits)) {
    size_t limit = file_limits[_i], most_rings = min_u64(limit / 8, 16);
    char options[128];
    pthread_t threads[CROWD];
    dir = test_path("store");
    snprintf(options, sizeof options, "file_size=16K, cache_size=0, max_open_files=%zu", limit);
    tamis_db *db = open_filled(options, IN_MANY_FILES);
    require(stats_of(db).run_files > 32);
    pthread_barrier_init(&crowd, NULL, CROWD);
    for (size_t i = 0; i < CROWD; i++)
        threads[i] = start_thread(get_in_a_crowd, db);
    for (size_t i = 0; i < CROWD; i++)
        join_thread(threads[i]);
    require_ok(tamis_settle(db));

    size_t rings = count_descriptors_of("[io_uring]"), files = count_descriptors_of(".sst");
    ck_assert_uint_le(rings, most_rings);
    require(rings > 0 || most_rings == 0 || !has_rings());
    ck_assert_uint_le(rings + files, limit);
    ck_assert_uint_eq(stats_of(db).open_files, rings + files);
    require_ok(tamis_close(db));
    require(count_descriptors_of("[io_uring]") == 0);
}

/* ---- A reader that is stuck ---- */

static sem_t is_stuck, may_go_on;
static _Thread_local bool sticks_at_next_read;

static void hold_reader(void *context, sim *disk, sim_call call, const char *path) {
    (void)context, (void)disk, (void)path;
    if (call != SIM_READ || !sticks_at_next_read)
        return;
    sticks_at_next_read = false;
    sem_post(&is_stuck);
    sem_wait(&may_go_on);
}

/* Each reader must see the store as it was when it began, with every key its own value. */

static void *stick_in_get(void *db) {
    tamis_buf value = {0};
    sticks_at_next_read = true;
    require_ok(tamis_get(db, numbered_key(7), &value));
    require(number_of(buf_slice(&value)) == 7);
    tamis_buf_free(&value);
    return NULL;
}

static void *stick_in_multi_get(void *db) {
    tamis_buf values[AT_ONCE] = {0};
    sticks_at_next_read = true;
    require_ok(get_many(db, STORED, values));
    for (size_t i = 0; i < AT_ONCE; i++) {
        require(number_of(buf_slice(&values[i])) == i * STORED / AT_ONCE);
        tamis_buf_free(&values[i]);
    }
    return NULL;
}

static void *stick_in_borrow(void *db) {
    tamis_loan *loan;
    tamis_slice value;
    require_ok(tamis_loan_new(db, &loan));
    sticks_at_next_read = true;
    require_ok(tamis_borrow(loan, NULL, numbered_key(7), &value));
    require(number_of(value) == 7);
    tamis_loan_free(loan);
    return NULL;
}

static void *stick_in_scan(void *db) {
    sticks_at_next_read = true;
    require(count_keys(db, NULL) == STORED);
    return NULL;
}

static void *(*const stuck_readers[])(void *) = {stick_in_get, stick_in_multi_get, stick_in_borrow,
                                                 stick_in_scan};

TEST_EACH(a_stuck_reader_holds_nothing_up, COUNT_OF(stuck_readers) * 2) {
    sim *disk = sim_new(test_random());
    tamis_db *db = open_with_threads(disk, _i % 2 ? SMALL_FILES ", max_open_files=1" : SMALL_FILES);
    end_if_hung();
    put_numbers(db, 0, STORED, 2);
    require_ok(tamis_flush(db));
    put_numbers(db, 1, STORED, 2);
    require_ok(tamis_flush(db));
    sem_init(&is_stuck, 0, 0);
    sem_init(&may_go_on, 0, 0);
    sim_observe(disk, hold_reader, NULL);
    pthread_t reader = start_thread(stuck_readers[_i / 2], db);
    sem_wait(&is_stuck);

    require_ok(tamis_set_options(db, "bits_per_key=2"));
    require_ok(tamis_set_options(db, "bits_per_key=12, cache_size=1M"));
    put_entries(db, 0, LOADED - 1); /* fills several memtables */
    require_ok(tamis_flush(db));
    tamis_loader *loader;
    require_ok(tamis_loader_new(db, &loader));
    require_ok(load_entry(loader, LOADED - 1));
    require_ok(tamis_loader_commit(loader));
    tamis_loader_free(loader);
    require_ok(tamis_compact(db));
    require_ok(tamis_settle(db));

    sem_post(&may_go_on);
    join_thread(reader);
    require(require_entries_from(db, 0) == LOADED);
    uint64_t live_files = stats_of(db).run_files;
    require_ok(tamis_close(db));
    require(sim_find_files(disk, "/db", ".sst", 0, NULL) == live_files);
    sim_free(disk);
}
