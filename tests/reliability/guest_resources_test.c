/* What the library takes of its process: threads' signal masks, and descriptors. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/syscall.h>
#include <unistd.h>
#if __has_include(<liburing.h>)
#include <linux/io_uring.h>
#endif

#include "base/clock.h"
#include "tests/reliability/guest.h"
#include "tests/support/machine.h"
#include "tests/support/scale.h"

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
    store_dir = test_path("store");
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

static bool has_rings(void) {
#if __has_include(<liburing.h>) && defined(IORING_SETUP_COOP_TASKRUN)
    struct io_uring_params wanted = {.flags = IORING_SETUP_COOP_TASKRUN};
    int ring = (int)syscall(SYS_io_uring_setup, 1, &wanted);
    return ring >= 0 && close(ring) == 0;
#else
    return false;
#endif
}

TEST_EACH(no_descriptor_is_a_standard_one_or_inheritable, 3) {
    store_dir = test_path("store");
    size_t inheritable = inheritable_descriptors(), before = open_descriptors();
    for (int standard = _i; standard <= STDERR_FILENO; standard++)
        close(standard);
    handles all = open_handles(open_filled(SMALL_FILES, STORED));
    tamis_db *reader;
    require_ok(tamis_open(store_dir, "read_only=true, cache_size=0", &reader));
    require_ok(get_many(all.db, STORED, NULL));
    require_ok(get_many(reader, STORED, NULL));
    require(count_descriptors_of("[io_uring]") == 0);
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

TEST_EACH(rings_take_no_descriptors_and_end_with_their_threads, COUNT_OF(file_limits)) {
    size_t limit = file_limits[_i];
    char options[128];
    pthread_t threads[CROWD];
    store_dir = test_path("store");
    snprintf(options, sizeof options, "file_size=16K, cache_size=0, max_open_files=%zu", limit);
    tamis_db *db = open_filled(options, IN_MANY_FILES);
    require(stats_of(db).run_files > 32);
    pthread_barrier_init(&crowd, NULL, CROWD);
    for (size_t i = 0; i < CROWD; i++)
        threads[i] = start_thread(get_in_a_crowd, db);
    for (size_t i = 0; i < CROWD; i++)
        join_thread(threads[i]);
    require_ok(tamis_settle(db));

    size_t files = count_descriptors_of(".sst");
    ck_assert_uint_le(files, limit);
    ck_assert_uint_eq(stats_of(db).open_files, files);
    require(count_descriptors_of("[io_uring]") == 0 && !has_mapping_of("[io_uring]"));
    require_ok(tamis_close(db));
}

/* The kernel takes a ring apart some tens of milliseconds after its last use. */
static void require_undisturbed_wait(void) {
    int poller = epoll_create1(EPOLL_CLOEXEC);
    ck_assert_int_eq(epoll_wait(poller, &(struct epoll_event){0}, 1, 300), 0);
    close(poller);
}

static void *get_and_wait(void *db) {
    require_ok(get_many(db, STORED, NULL));
    pthread_barrier_wait(&crowd);
    require_undisturbed_wait();
    return NULL;
}

TEST(closing_interrupts_no_thread_that_has_read) {
    store_dir = test_path("store");
    tamis_db *db = open_filled("cache_size=0", STORED);
    require_ok(get_many(db, STORED, NULL));
    require(has_mapping_of("[io_uring]") || !has_rings());
    pthread_barrier_init(&crowd, NULL, 2);
    pthread_t other = start_thread(get_and_wait, db);
    pthread_barrier_wait(&crowd);
    require_ok(tamis_close(db));
    require_undisturbed_wait();
    join_thread(other);
}
