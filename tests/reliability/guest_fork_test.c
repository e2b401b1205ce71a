/* The writer's lock, and a process that forks. */
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include "tests/reliability/guest.h"
#include "tests/support/machine.h"
#include "tests/support/scale.h"

#if defined(__SANITIZE_THREAD__)
#define IS_THREAD_SANITIZED 1
#elif defined(__has_feature)
#define IS_THREAD_SANITIZED __has_feature(thread_sanitizer)
#else
#define IS_THREAD_SANITIZED 0
#endif

/* Released programs take this lock too. */
static bool can_flock(void) {
    int folder = open(store_dir, O_RDONLY | O_CLOEXEC);
    require(folder >= 0);
    bool is_locked = flock(folder, LOCK_EX | LOCK_NB) == 0;
    require(is_locked || errno == EWOULDBLOCK);
    close(folder);
    return is_locked;
}

TEST(a_writer_and_a_plain_flock_exclude_each_other) {
    store_dir = test_path("store");
    tamis_db *db = open_filled(NULL, 1), *second;
    require(!can_flock());
    require_status(tamis_open(store_dir, NULL, &second), TAMIS_BUSY);
    require_status(tamis_repair(store_dir, NULL, NULL), TAMIS_BUSY);
    require_ok(tamis_verify(store_dir, NULL, NULL));
    require(!can_flock()); /* though those calls have closed descriptors of the folder */
    require_ok(tamis_close(db));

    int folder = open(store_dir, O_RDONLY | O_CLOEXEC);
    require(flock(folder, LOCK_EX | LOCK_NB) == 0);
    require_status(tamis_open(store_dir, NULL, &db), TAMIS_BUSY);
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
    store_dir = test_path("store");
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
    store_dir = test_path("store");
    require(pipe(started) == 0 && pipe(lifeline) == 0);
    for (size_t round = 0; round < 20; round++) {
        tamis_db *db;
        require_ok(tamis_open(store_dir, NULL, &db));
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
    store_dir = test_path("store");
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
    store_dir = test_path("store");
    closed_at_fork = open_filled(NULL, STORED);
    pid_t child = fork_child();
    if (child == 0)
        _exit(!can_flock());
    require(wait_for_exit_status(child) == 0);
}

/* Under TSan, the child of a threaded process cannot start threads. */
TEST_EACH(a_child_can_open_stores_of_its_own, !IS_THREAD_SANITIZED) {
    store_dir = test_path("store");
    handles all = open_handles(open_filled(SMALL_FILES, STORED));
    pid_t child = fork_child();
    if (child == 0) {
        tamis_db *other;
        end_if_hung();
        require_status(tamis_open(store_dir, NULL, &other), TAMIS_BUSY);
        require_ok(tamis_open(store_dir, "read_only=true", &other));
        store_dir = test_path("own");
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
