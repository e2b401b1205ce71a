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
#include "tests/support/machine.h"
#include "tests/support/suite.h"

enum { SAMPLE_SIZE = 300001, RECORD_SIZE = 140 };

static file_system *fs;
static uint8_t sample[SAMPLE_SIZE];
static tamis_buf scratch;

static file *open_file(const char *name, file_mode mode) {
    file *opened;
    require_ok(fs->open(fs, test_path(name), mode, &opened));
    return opened;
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

START_TEST(every_mode_reads_any_range_and_refuses_one_past_the_end) {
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
END_TEST

START_TEST(a_buffered_read_is_one_system_call) {
    save_sample("file");
    file *source = open_file("file", FILE_READ);
    require_sample(source, 0, 4000);
    uint64_t before = process_counter("/proc/thread-self/io", "syscr:");
    for (uint64_t i = 0; i < 100; i++)
        require_sample(source, i * 2000, 4000);
    ck_assert_uint_eq(process_counter("/proc/thread-self/io", "syscr:") - before, 100 + 1);
    file_close(source);
}
END_TEST

START_TEST(transfers_may_exceed_two_gibibytes) {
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
END_TEST

START_TEST(descriptors_are_private_and_are_given_back) {
    save_sample("file");
    size_t open_before = open_descriptors(), inheritable = inheritable_descriptors();
    file *mapped = open_file("file", FILE_READ_MAPPED), *lock;
    require(open_descriptors() == open_before);
    close(STDIN_FILENO);
    file *plain = open_file("file", FILE_UPDATE);
    require_ok(fs->lock_dir(fs, test_path(""), &lock));
    require(fcntl(STDIN_FILENO, F_GETFD) < 0 && inheritable_descriptors() == inheritable);
    file_close(mapped);
    file_close(plain);
    file_close(lock);
    require(open_descriptors() == open_before);
}
END_TEST

START_TEST(wrong_paths_name_their_cause) {
    file *opened;
    save_sample("file");
    require(mkfifo(test_path("pipe"), 0666) == 0);
    const file_mode modes[] = {FILE_READ, FILE_READ_DIRECT, FILE_READ_MAPPED, FILE_UPDATE};
    for (size_t i = 0; i < COUNT_OF(modes); i++) {
        require_error(fs->open(fs, test_path("pipe"), modes[i], &opened), TAMIS_INVALID, "a pipe");
        require_error(fs->open(fs, test_path(""), modes[i], &opened), TAMIS_INVALID, "a folder");
        require_error(fs->open(fs, test_path("none"), modes[i], &opened), TAMIS_NOT_FOUND, "none");
        require_status(fs->open(fs, test_path("file/x"), modes[i], &opened), TAMIS_NOT_FOUND);
    }
    require_error(fs->open(fs, test_path("file"), FILE_CREATE, &opened), TAMIS_IO, "exists");
    require_status(fs->lock_dir(fs, test_path("pipe"), &opened), TAMIS_NOT_FOUND);
    require_status(fs->sync_dir(fs, test_path("pipe")), TAMIS_NOT_FOUND);
    require_error(fs->make_dir(fs, test_path("file/x")), TAMIS_INVALID, "file is not a folder");
    require_error(fs->make_dir(fs, ""), TAMIS_INVALID, "empty");
    require_error(fs->remove(fs, test_path("none")), TAMIS_NOT_FOUND, "cannot remove");
    require_error(fs->rename(fs, test_path("none"), test_path("x")), TAMIS_NOT_FOUND, "none to");
}
END_TEST

static tamis_status add_name(void *context, const char *name) {
    return buf_printf(context, "%s;", name);
}

START_TEST(names_are_made_linked_renamed_and_listed) {
    require_ok(fs->make_dir(fs, test_path("a//b/c/")));
    require_ok(fs->make_dir(fs, test_path("a/b/c")));
    save_sample("file");
    require_ok(fs->link(fs, test_path("file"), test_path("a/b/c/linked")));
    require_ok(fs->remove(fs, test_path("file")));
    file_close(open_file("a/b/c/moved", FILE_CREATE));
    require_ok(fs->rename(fs, test_path("a/b/c/linked"), test_path("a/b/c/moved")));
    require_ok(fs->list(fs, test_path("a/b/c"), add_name, &scratch));
    ck_assert_str_eq(scratch.data, "moved;");
    file *source = open_file("a/b/c/moved", FILE_READ);
    require_sample(source, 0, SAMPLE_SIZE);
    file_close(source);
}
END_TEST

START_TEST(a_refused_lock_leaves_the_first_in_force) {
    file *first, *second;
    require_ok(fs->make_dir(fs, test_path("store")));
    require(symlink("store", test_path("alias")) == 0);
    require_ok(fs->lock_dir(fs, test_path("store"), &first));
    require_error(fs->lock_dir(fs, test_path("alias"), &second), TAMIS_BUSY, "another writer");
    pid_t child = fork_child();
    if (child == 0)
        _exit(fs->lock_dir(fs, test_path("store"), &second));
    require(wait_for_exit_status(child) == TAMIS_BUSY);

    child = fork_child();
    if (child == 0)
        _exit(pause());
    file_close(first);
    require_ok(fs->lock_dir(fs, test_path("alias"), &second));
    file_close(second);
    kill_child(child);
}
END_TEST

START_TEST(read_many_gives_the_same_with_or_without_a_ring) {
    enum { COUNT = 150, BAD = 70 };
    if (_i > 0)
        forbid_system_call(_i == 1 ? SYS_io_uring_setup : SYS_io_uring_enter, EPERM);
    save_sample("file");
    file *sources[] = {open_file("file", FILE_READ), open_file("file", FILE_READ_DIRECT),
                       open_file("file", FILE_READ_MAPPED)};
    tamis_buf buffers[COUNT] = {0};
    read_request requests[COUNT];
    read_queue *queue = NULL;
    for (int round = 0; round < 3; round++) {
        for (size_t i = 0; i < COUNT; i++) {
            size_t size = 1 + test_random_below(6000);
            uint64_t offset = i % 9 ? test_random_below(SAMPLE_SIZE - size) : SAMPLE_SIZE - size;
            requests[i] = (read_request){sources[test_random_below(3)],
                                         i == BAD ? SAMPLE_SIZE - size + 1 : offset, size,
                                         &buffers[i], sample};
        }
        fs->read_many(fs, &queue, requests, COUNT);
        for (size_t i = 0; i < COUNT; i++)
            require(i == BAD ? !requests[i].bytes
                             : requests[i].bytes &&
                                   !memcmp(requests[i].bytes, sample + requests[i].offset,
                                           requests[i].size));
    }
    fs->close_queue(fs, queue);
    for (size_t i = 0; i < COUNT; i++)
        tamis_buf_free(&buffers[i]);
    for (size_t i = 0; i < COUNT_OF(sources); i++)
        file_close(sources[i]);
}
END_TEST

static atomic_bool is_done;

static void *keep_syncing(void *target) {
    while (!is_done)
        require_ok(file_sync(target));
    return NULL;
}

START_TEST(mapped_and_plain_writes_and_truncation_mix_beside_syncs) {
    static uint8_t expected[8 << 20];
    if (_i == 1)
        forbid_system_call(SYS_fallocate, EOPNOTSUPP);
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
END_TEST

START_TEST(mapped_writes_survive_a_kill) {
    pid_t child = fork_child();
    if (child == 0) {
        file *target = open_file("log", FILE_CREATE);
        for (uint64_t i = 0; i < 20000; i++)
            require_ok(append_sample(target, i * RECORD_SIZE));
        raise(SIGKILL);
    }
    require(waitpid(child, NULL, 0) == child);
    require_appended("log", 20000 * RECORD_SIZE);
}
END_TEST

START_TEST(a_mapped_log_starts_small_and_keeps_little_resident) {
    if (!mount_private(test_path("disk"), "tmpfs", "size=64m"))
        return;
    file *target = open_file("disk/log", FILE_CREATE);
    uint64_t size;
    require_ok(append_sample(target, 0));
    require_ok(file_size(target, &size));
    require(size <= 64 << 10);
    for (uint64_t offset = 0; offset < 32 << 20; offset += RECORD_SIZE)
        require_ok(append_sample(target, offset));
    require(process_counter("/proc/self/status", "RssShmem:") <= 2048);
    file_close(target);
}
END_TEST

START_TEST(a_full_disk_is_an_error_and_not_a_signal) {
    if (!mount_private(test_path("disk"), "tmpfs", "size=3m"))
        return;
    file *target = open_file("disk/log", FILE_CREATE);
    uint64_t end = 0;
    while (append_sample(target, end) == TAMIS_OK)
        end += RECORD_SIZE;
    require_error(append_sample(target, end), TAMIS_NO_SPACE, "No space left");
    require(end > (3 << 20) - RECORD_SIZE);
    require_appended("disk/log", end);
    file_close(target);
}
END_TEST

START_TEST(what_a_file_system_cannot_do_is_unsupported) {
    if (!mount_private(test_path("disk"), "ramfs", ""))
        return;
    file *target = open_file("disk/log", FILE_CREATE), *refused;
    uint64_t size;
    require_ok(append_sample(target, 0));
    require_ok(file_size(target, &size));
    require(size == RECORD_SIZE); /* not known to be safe, so not mapped */
    file_close(target);
    require_error(fs->open(fs, test_path("disk/log"), FILE_READ_DIRECT, &refused),
                  TAMIS_UNSUPPORTED, "refuses O_DIRECT");
    require_status(fs->link(fs, test_path("disk/log"), test_path("link")), TAMIS_UNSUPPORTED);
}
END_TEST

START_TEST(syncs_reach_the_kernel_and_report_its_failures) {
    file *target = open_file("file", FILE_CREATE);
    forbid_system_call(SYS_fdatasync, EIO);
    forbid_system_call(SYS_fsync, EIO);
    require_error(file_sync(target), TAMIS_IO, "cannot sync");
    require_error(fs->sync_dir(fs, test_path("")), TAMIS_IO, "Input/output error");
    require_error(fs->make_dir(fs, test_path("new")), TAMIS_IO, "cannot sync the folder");
    require(access(test_path("new"), F_OK) != 0);
    file_close(target);
}
END_TEST

START_TEST(a_folder_that_another_made_is_synced_where_that_is_allowed) {
    require(mkdir(test_path("made"), 0777) == 0);
    forbid_system_call(SYS_fsync, _i ? EIO : EACCES);
    require_status(fs->make_dir(fs, test_path("made//")), _i ? TAMIS_IO : TAMIS_OK);
    require(access(test_path("made"), F_OK) == 0);
}
END_TEST

void add_tests(TCase *cases) {
    fs = posix_file_system();
    for (size_t i = 0; i < sizeof sample; i++)
        sample[i] = (uint8_t)mix64(i);
    tcase_add_loop_test(cases, every_mode_reads_any_range_and_refuses_one_past_the_end, FILE_READ,
                        FILE_READ_MAPPED + 1);
    tcase_add_test(cases, a_buffered_read_is_one_system_call);
    if (test_rounds(0, 1))
        tcase_add_test(cases, transfers_may_exceed_two_gibibytes);
    tcase_add_test(cases, descriptors_are_private_and_are_given_back);
    tcase_add_test(cases, wrong_paths_name_their_cause);
    tcase_add_test(cases, names_are_made_linked_renamed_and_listed);
    tcase_add_test(cases, a_refused_lock_leaves_the_first_in_force);
    tcase_add_loop_test(cases, read_many_gives_the_same_with_or_without_a_ring, 0, 3);
    tcase_add_loop_test(cases, mapped_and_plain_writes_and_truncation_mix_beside_syncs, 0, 2);
    tcase_add_test(cases, mapped_writes_survive_a_kill);
    tcase_add_test(cases, a_mapped_log_starts_small_and_keeps_little_resident);
    tcase_add_test(cases, a_full_disk_is_an_error_and_not_a_signal);
    tcase_add_test(cases, what_a_file_system_cannot_do_is_unsupported);
    tcase_add_test(cases, syncs_reach_the_kernel_and_report_its_failures);
    tcase_add_loop_test(cases, a_folder_that_another_made_is_synced_where_that_is_allowed, 0, 2);
}
