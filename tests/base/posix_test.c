/* The real file system keeps the promises of base/file_system.h. */
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/file_system.h"
#include "base/hash.h"
#include "tests/base/folders.h"
#include "tests/support/machine.h"
#include "tests/support/suite.h"

enum { SAMPLE_SIZE = 300001, RECORD_SIZE = 140 };

static file_system *fs;
static directory *home; /* the test's own folder */
static uint8_t sample[SAMPLE_SIZE];
static tamis_buf scratch;

static void open_home(void) {
    home = open_folder(".", DIR_EXISTING);
}

static void close_home(void) {
    dir_close(home);
}

/* Makes a file system of its own the test's folder. */
static bool move_home_to(const char *type, const char *options) {
    if (!mount_private(test_path("disk"), type, options))
        return false;
    close_home();
    home = open_folder("disk", DIR_EXISTING);
    return true;
}

static file *open_file(const char *name, file_mode mode) {
    return open_in(home, name, mode);
}

static void save_sample(const char *name) {
    save_whole_file(test_path(name), slice_of(sample, sizeof sample));
}

static void require_sample(file *source, uint64_t offset, size_t size) {
    const uint8_t *bytes;
    require_ok(file_read(source, offset, size, &scratch, &bytes));
    require(bytes && memcmp(bytes, sample + offset, size) == 0);
}

static tamis_status append_sample(file *target, uint64_t offset) {
    return target->ops->write_mapped(target, offset, sample + offset % 1000, RECORD_SIZE);
}

static void require_appended(const char *name, uint64_t size) {
    load_whole_file(test_path(name), &scratch);
    require(scratch.size >= size);
    for (uint64_t offset = 0; offset < size; offset += RECORD_SIZE)
        require(memcmp((uint8_t *)scratch.data + offset, sample + offset % 1000, RECORD_SIZE) == 0);
}

TEST_FROM(every_mode_reads_any_range_and_refuses_one_past_the_end, FILE_READ,
          FILE_READ_MAPPED + 1) {
    save_sample("file");
    file *source = open_file("file", (file_mode)_i);
    for (int round = 0; round < 200; round++) {
        uint64_t offset = test_random_below(SAMPLE_SIZE);
        require_sample(source, offset, min_u64(test_random_below(9000), SAMPLE_SIZE - offset));
    }
    require_sample(source, 0, SAMPLE_SIZE);
    require_sample(source, SAMPLE_SIZE, 0);
    const uint64_t ranges[][2] = {{SAMPLE_SIZE - 1, 2}, {SAMPLE_SIZE, 1}, {1 << 20, 10},
                                  {0, SIZE_MAX},        {UINT64_MAX, 2},  {0, UINT64_C(1) << 40}};
    const uint8_t *bytes;
    for (size_t i = 0; i < COUNT_OF(ranges); i++)
        require_error(file_read(source, ranges[i][0], ranges[i][1], &scratch, &bytes),
                      TAMIS_CORRUPT, "file is too short");
    file_close(source);

    file_close(open_file("empty", FILE_CREATE));
    source = open_file("empty", (file_mode)_i);
    require_sample(source, 0, 0);
    file_close(source);
}

TEST(a_buffered_read_is_one_system_call) {
    save_sample("file");
    file *source = open_file("file", FILE_READ);
    require_sample(source, 0, 4000);
    uint64_t before = process_counter("/proc/thread-self/io", "syscr:");
    for (uint64_t i = 0; i < 100; i++)
        require_sample(source, i * 2000, 4000);
    ck_assert_uint_eq(process_counter("/proc/thread-self/io", "syscr:") - before, 100 + 1);
    file_close(source);
}

TEST_EACH(transfers_may_exceed_two_gibibytes, test_rounds(0, 1)) {
    size_t size = ((size_t)2 << 30) + 5000;
    uint8_t *zeros = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    require(zeros != MAP_FAILED);
    zeros[size - 1] = 7;
    file *target = open_file("file", FILE_CREATE);
    const uint8_t *bytes;
    require_ok(file_write(target, 1, slice_of(zeros, size)));
    require_ok(file_read(target, 1, size, &scratch, &bytes));
    require(memcmp(bytes, zeros, size) == 0);
    file_close(target);
}

static tamis_status require_private(void *inheritable, const char *name) {
    (void)name;
    require(fcntl(STDIN_FILENO, F_GETFD) < 0 &&
            inheritable_descriptors() == *(size_t *)inheritable);
    return TAMIS_OK;
}

TEST(descriptors_are_private_and_are_given_back) {
    save_sample("file");
    size_t open_before = open_descriptors(), inheritable = inheritable_descriptors();
    file *mapped = open_file("file", FILE_READ_MAPPED);
    require(open_descriptors() == open_before);
    close(STDIN_FILENO);
    file *plain = open_file("file", FILE_UPDATE);
    directory *locked = open_folder(".", DIR_EXISTING);
    require_ok(locked->ops->lock(locked));
    require_ok(locked->ops->list(locked, require_private, &inheritable));
    file_close(mapped);
    file_close(plain);
    dir_close(locked);
    require(open_descriptors() == open_before);
}

TEST(wrong_paths_name_their_cause) {
    file *opened;
    directory *dir;
    save_sample("file");
    require(mkfifo(test_path("pipe"), 0666) == 0);
    const file_mode modes[] = {FILE_READ, FILE_READ_DIRECT, FILE_READ_MAPPED, FILE_UPDATE};
    for (size_t i = 0; i < COUNT_OF(modes); i++) {
        require_error(dir_open_file(home, "pipe", modes[i], &opened), TAMIS_INVALID, "a pipe");
        require_error(dir_open_file(home, ".", modes[i], &opened), TAMIS_INVALID, "a folder");
        require_error(dir_open_file(home, "none", modes[i], &opened), TAMIS_NOT_FOUND, "none");
        require_status(dir_open_file(home, "file/x", modes[i], &opened), TAMIS_NOT_FOUND);
    }
    require_error(dir_open_file(home, "file", FILE_CREATE, &opened), TAMIS_IO, "exists");
    require_status(try_folder("pipe", DIR_EXISTING, &dir), TAMIS_NOT_FOUND);
    require_error(try_folder("none", DIR_EXISTING, &dir), TAMIS_NOT_FOUND,
                  "cannot open the folder");
    require_error(try_folder("file/x", DIR_CREATE, &dir), TAMIS_INVALID, "file is not a folder");
    require_error(home->ops->open_dir(home, "file", DIR_CREATE, &dir), TAMIS_INVALID,
                  "/./file is not a folder");
    require_error(fs->open_dir(fs, "", DIR_CREATE, &dir), TAMIS_INVALID, "empty");
    require_error(home->ops->remove(home, "none"), TAMIS_NOT_FOUND, "cannot remove");
    require_error(home->ops->rename(home, "none", "x"), TAMIS_NOT_FOUND, "none to");
}

TEST(names_are_made_linked_renamed_and_listed) {
    dir_close(open_folder("a//b/c/", DIR_CREATE));
    directory *dir = open_folder("a/b/c", DIR_CREATE);
    save_sample("file");
    require_ok(home->ops->link(home, "file", dir, "linked"));
    require_ok(home->ops->remove(home, "file"));
    file_close(open_in(dir, "moved", FILE_CREATE));
    require_ok(dir->ops->rename(dir, "linked", "moved"));
    require_ok(dir->ops->list(dir, add_name, &scratch));
    require_ok(dir->ops->list(dir, add_name, &scratch));
    ck_assert_str_eq(scratch.data, "moved;moved;");
    file *source = open_in(dir, "moved", FILE_READ);
    dir_close(dir);
    ck_assert_str_eq(source->path, test_path("a/b/c/moved"));
    require_sample(source, 0, SAMPLE_SIZE);
    file_close(source);
}

TEST(a_refused_lock_leaves_the_first_in_force) {
    directory *first = open_folder("store", DIR_CREATE);
    require(symlink("store", test_path("alias")) == 0);
    directory *second = open_folder("alias", DIR_EXISTING);
    require_ok(first->ops->lock(first));
    require_error(first->ops->lock(first), TAMIS_BUSY, "another writer");
    require_error(second->ops->lock(second), TAMIS_BUSY, "another writer");
    dir_close(second);
    pid_t child = fork_child();
    second = open_folder("store", DIR_EXISTING);
    if (child == 0)
        _exit(second->ops->lock(second));
    require(wait_for_exit_status(child) == TAMIS_BUSY);

    child = fork_child();
    if (child == 0)
        _exit(pause());
    dir_close(first);
    require_ok(second->ops->lock(second));
    dir_close(second);
    kill_child(child);
}

TEST_EACH(read_many_gives_the_same_with_or_without_a_ring, 3) {
    enum { COUNT = 150, BAD = 70 };
    if (_i > 0)
        forbid_system_call(_i == 1 ? SYS_io_uring_setup : SYS_io_uring_enter, EPERM);
    save_sample("file");
    file *sources[] = {open_file("file", FILE_READ), open_file("file", FILE_READ_DIRECT),
                       open_file("file", FILE_READ_MAPPED)};
    tamis_buf buffers[COUNT] = {0};
    read_request requests[COUNT];
    for (int round = 0; round < 3; round++) {
        for (size_t i = 0; i < COUNT; i++) {
            size_t size = 1 + test_random_below(6000);
            uint64_t offset = i % 9 ? test_random_below(SAMPLE_SIZE - size) : SAMPLE_SIZE - size;
            requests[i] = (read_request){sources[test_random_below(3)],
                                         i == BAD ? SAMPLE_SIZE - size + 1 : offset, size,
                                         &buffers[i], sample};
        }
        fs->read_many(fs, requests, COUNT);
        for (size_t i = 0; i < COUNT; i++)
            require(i == BAD ? !requests[i].bytes
                             : requests[i].bytes &&
                                   !memcmp(requests[i].bytes, sample + requests[i].offset,
                                           requests[i].size));
    }
    for (size_t i = 0; i < COUNT; i++)
        tamis_buf_free(&buffers[i]);
    for (size_t i = 0; i < COUNT_OF(sources); i++)
        file_close(sources[i]);
}

static atomic_bool is_done;

static void *keep_syncing(void *target) {
    while (!is_done)
        require_ok(file_sync(target));
    return NULL;
}

TEST_EACH(mapped_and_plain_writes_and_truncation_mix_beside_syncs, 2) {
    static uint8_t expected[8 << 20];
    if (_i == 1)
        forbid_system_call(SYS_madvise, EINVAL);
    file *target = open_file("log", FILE_CREATE);
    pthread_t syncer;
    require(pthread_create(&syncer, NULL, keep_syncing, target) == 0);
    size_t end = 0;
    while (end < sizeof expected - SAMPLE_SIZE) {
        uint64_t choice = test_random_below(1000);
        size_t size = test_random_below(choice < 10 ? 100000 : 500);
        const uint8_t *bytes = sample + test_random_below(1000);
        require_ok((choice % 8 ? target->ops->write_mapped : target->ops->write)(target, end, bytes,
                                                                                 size));
        memcpy(expected + end, bytes, size);
        end += size;
        if (choice == 999) {
            end -= min_u64(end, test_random_below(9000));
            require_ok(target->ops->truncate(target, end));
        }
    }
    is_done = true;
    pthread_join(syncer, NULL);
    file_close(target);
    load_whole_file(test_path("log"), &scratch);
    require(scratch.size >= end && memcmp(scratch.data, expected, end) == 0);
    for (size_t i = end; i < scratch.size; i++)
        require(((uint8_t *)scratch.data)[i] == 0);
}

TEST(mapped_writes_survive_a_kill) {
    pid_t child = fork_child();
    if (child == 0) {
        open_home();
        file *target = open_file("log", FILE_CREATE);
        for (uint64_t i = 0; i < 20000; i++)
            require_ok(append_sample(target, i * RECORD_SIZE));
        raise(SIGKILL);
    }
    require(waitpid(child, NULL, 0) == child);
    require_appended("log", 20000 * RECORD_SIZE);
}

TEST(a_mapped_log_starts_small_and_keeps_little_resident) {
    if (!move_home_to("tmpfs", "size=64m"))
        return;
    file *target = open_file("log", FILE_CREATE);
    uint64_t size;
    require_ok(append_sample(target, 0));
    require_ok(file_size(target, &size));
    require(size <= 64 << 10);
    for (uint64_t offset = 0; offset < 32 << 20; offset += RECORD_SIZE)
        require_ok(append_sample(target, offset));
    require(process_counter("/proc/self/status", "RssShmem:") <= 2048);
    file_close(target);
}

TEST(a_full_disk_is_an_error_and_not_a_signal) {
    if (!move_home_to("tmpfs", "size=3m"))
        return;
    file *target = open_file("log", FILE_CREATE);
    uint64_t end = 0;
    while (append_sample(target, end) == TAMIS_OK)
        end += RECORD_SIZE;
    require_error(append_sample(target, end), TAMIS_NO_SPACE, "No space left");
    require(end > (3 << 20) - RECORD_SIZE);
    require_appended("disk/log", end);
    file_close(target);
}

TEST(what_a_file_system_cannot_do_is_unsupported) {
    if (!move_home_to("ramfs", ""))
        return;
    file *target = open_file("log", FILE_CREATE), *refused;
    uint64_t size;
    require_ok(append_sample(target, 0));
    require_ok(file_size(target, &size));
    require(size == RECORD_SIZE); /* not known to be safe, so not mapped */
    file_close(target);
    require_error(dir_open_file(home, "log", FILE_READ_DIRECT, &refused), TAMIS_UNSUPPORTED,
                  "refuses O_DIRECT");
    directory *outside = open_folder(".", DIR_EXISTING);
    require_status(home->ops->link(home, "log", outside, "link"), TAMIS_UNSUPPORTED);
    dir_close(outside);
    require(home->ops->free_space(home) == UINT64_MAX);
}

TEST(syncs_reach_the_kernel_and_report_its_failures) {
    file *target = open_file("file", FILE_CREATE);
    forbid_system_call(SYS_fdatasync, EIO);
    forbid_system_call(SYS_fsync, EIO);
    require_error(file_sync(target), TAMIS_IO, "cannot sync");
    require_error(dir_sync(home), TAMIS_IO, "Input/output error");
    directory *dir;
    require_error(try_folder("new", DIR_CREATE, &dir), TAMIS_IO, "cannot sync the folder");
    require(access(test_path("new"), F_OK) != 0);
    file_close(target);
}

TEST_EACH(a_folder_that_another_made_is_synced_where_that_is_allowed, 2) {
    require(mkdir(test_path("made"), 0777) == 0);
    forbid_system_call(SYS_fsync, _i ? EIO : EACCES);
    directory *dir;
    require_status(try_folder("made//", DIR_CREATE, &dir), _i ? TAMIS_IO : TAMIS_OK);
    dir_close(dir);
    require(access(test_path("made"), F_OK) == 0);
}

void prepare_suite(void) {
    tcase_add_checked_fixture(suite_cases(), open_home, close_home);
    fs = posix_file_system();
    for (size_t i = 0; i < sizeof sample; i++)
        sample[i] = (uint8_t)mix64(i);
}
