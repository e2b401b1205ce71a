/* The real file system as a guest in a process that forks, cancels threads and closes stdin. */
#include "base/process.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "tests/base/folders.h"
#include "tests/support/machine.h"

static file_system *fs;

/* One of everything that has a descriptor. */
typedef struct {
    directory *dir;
    file *log;
    record_store *records;
} handles;

static handles open_all(const char *name) {
    handles all = {.dir = open_folder(name, DIR_CREATE)};
    require_ok(all.dir->ops->lock(all.dir));
    all.log = open_in(all.dir, "log", FILE_CREATE);
    require_ok(all.log->ops->write_mapped(all.log, 0, "abcd", 4));
    require_ok(all.dir->ops->open_records(all.dir, "records", true, &all.records));
    return all;
}

static void read_two_pieces(file *source) {
    tamis_buf buffers[2] = {0};
    read_request requests[] = {{source, 0, 4, &buffers[0], NULL},
                               {source, 4, 4, &buffers[1], NULL}};
    fs->read_many(fs, requests, 2);
    for (size_t i = 0; i < 2; i++) {
        require(requests[i].bytes && memcmp(requests[i].bytes, i ? "efgh" : "abcd", 4) == 0);
        tamis_buf_free(&buffers[i]);
    }
}

static void use_all(const handles *all) {
    require_ok(all->log->ops->write_mapped(all->log, 4, "efgh", 4));
    require_ok(all->records->commit(all->records, &(record_change){.key = 1}, 1));
    read_two_pieces(all->log);
}

static void close_all(const handles *all) {
    all->records->close(all->records);
    file_close(all->log);
    dir_close(all->dir);
}

static tamis_status try_lock(const char *name) {
    directory *dir = open_folder(name, DIR_EXISTING);
    tamis_status status = dir->ops->lock(dir);
    dir_close(dir);
    return status;
}

/* ---- Forks ---- */

TEST(a_child_keeps_no_descriptor_and_can_open_its_own) {
    size_t open_before = open_descriptors();
    unsigned generation = process_generation;
    handles parents = open_all("parent");
    pid_t child = fork_child();
    if (child == 0) {
        require(process_generation == generation + 1 && open_descriptors() == open_before);
        require(!has_mapping_of("parent/log") && !has_mapping_of("[io_uring]"));
        handles own = open_all("child");
        close_all(&parents); /* whose numbers and addresses now belong to `own` */
        use_all(&own);
        require_status(try_lock("parent"), TAMIS_BUSY);
        require_status(try_lock("child"), TAMIS_BUSY);
        _exit(0);
    }
    require(wait_for_exit_status(child) == 0 && process_generation == generation);
    require_status(try_lock("parent"), TAMIS_BUSY);
    use_all(&parents);
    close_all(&parents);
}

TEST(a_child_keeps_what_the_program_opened_on_the_same_numbers) {
    handles all = open_all("store");
    close_all(&all);
    for (int i = 0; i < 10; i++)
        require(open("/", O_PATH | O_CLOEXEC) >= 0);
    size_t open_before = open_descriptors();
    pid_t child = fork_child();
    if (child == 0)
        _exit(open_descriptors() != open_before);
    require(wait_for_exit_status(child) == 0);
}

TEST(the_lock_dies_with_its_process_though_a_child_lives) {
    int started[2], ended[2];
    char byte = 0;
    require(pipe(started) == 0 && pipe(ended) == 0);
    pid_t server = fork_child();
    if (server == 0) {
        open_all("store");
        if (fork() != 0)
            _exit(pause());
        close(ended[1]);
        _exit(write(started[1], &byte, 1) != 1 || read(ended[0], &byte, 1) != 0);
    }
    require(read(started[0], &byte, 1) == 1);
    require_status(try_lock("store"), TAMIS_BUSY);
    kill_child(server);
    require_ok(try_lock("store"));
    close(ended[1]);
}

static atomic_bool is_done;

static void *keep_locking(void *path) {
    while (!is_done) {
        directory *dir;
        require_ok(fs->open_dir(fs, path, DIR_EXISTING, &dir));
        require_ok(dir->ops->lock(dir));
        dir_close(dir);
    }
    return NULL;
}

/* A child may have the descriptor of a folder that was being closed, but that holds no lock. */
TEST(forks_beside_a_busy_thread_never_keep_it_from_the_lock) {
    pthread_t locker;
    require(pthread_create(&locker, NULL, keep_locking, (void *)test_path(".")) == 0);
    for (size_t round = 0; round < test_rounds(50, 2000); round++) {
        pid_t child = fork_child();
        if (child == 0)
            _exit(0);
        require(wait_for_exit_status(child) == 0);
    }
    is_done = true;
    pthread_join(locker, NULL);
}

/* ---- Cancellation ---- */

static tamis_status ignore_record(void *context, uint64_t key, tamis_slice value) {
    (void)context, (void)key, (void)value;
    return TAMIS_OK;
}

static void call_file_functions(directory *dir, file *log) {
    tamis_buf scratch = {0};
    uint64_t size;
    require_ok(file_write(log, 8, slice_of("ijkl", 4)));
    log->ops->start_sync(log, 0, 12);
    require_ok(log->ops->truncate(log, 12));
    require_ok(file_sync(log));
    for (file_mode mode = FILE_READ; mode <= FILE_READ_MAPPED; mode++) {
        file *source = open_in(dir, "log", mode);
        const uint8_t *bytes;
        require_ok(file_size(source, &size));
        require_ok(file_read(source, 0, size, &scratch, &bytes));
        file_close(source);
    }
    tamis_buf_free(&scratch);
}

static void call_folder_functions(directory *dir) {
    tamis_buf names = {0};
    directory *inner;
    require_ok(dir->ops->open_dir(dir, "inner", DIR_CREATE, &inner));
    require_ok(dir->ops->link(dir, "log", inner, "a"));
    require_ok(inner->ops->rename(inner, "a", "b"));
    require_ok(inner->ops->describe(inner, "b", &(file_info){0}));
    require_ok(inner->ops->list(inner, add_name, &names));
    require_ok(inner->ops->remove(inner, "b"));
    require_ok(inner->ops->reserve(inner, "spare", 5000));
    require_ok(dir_sync(inner));
    inner->ops->stamp(inner);
    require(inner->ops->free_space(inner) > 0);
    require_ok(dir->ops->read_records(dir, "records", ignore_record, NULL));
    dir_close(inner);
    tamis_buf_free(&names);
}

/* It returns before the thread is cancelled, since ASan cannot clear a frame that is unwound. */
__attribute__((noinline)) static void call_everything(void) {
    handles all = open_all("store");
    use_all(&all);
    call_file_functions(all.dir, all.log);
    call_folder_functions(all.dir);
    all.records->close(all.records);
    require_ok(all.dir->ops->open_records(all.dir, "records", false, &all.records));
    close_all(&all);
}

static void *call_everything_when_cancelled(void *has_finished) {
    pthread_cancel(pthread_self());
    call_everything();
    *(atomic_bool *)has_finished = true;
    pthread_testcancel();
    return NULL;
}

TEST(a_pending_cancellation_waits_for_the_programs_own_point) {
    close(STDIN_FILENO);
    atomic_bool has_finished = false;
    pthread_t thread;
    void *result;
    require(pthread_create(&thread, NULL, call_everything_when_cancelled, &has_finished) == 0);
    require(pthread_join(thread, &result) == 0);
    require(has_finished && result == PTHREAD_CANCELED);
}

/* ---- Rings ---- */

TEST_EACH(a_forbidden_ring_is_asked_for_once, 3) {
    static const int refusals[] = {ENOSYS, EPERM, EINVAL};
    forbid_system_call(SYS_io_uring_setup, refusals[_i]);
    handles all = open_all("store");
    use_all(&all);
    close(STDIN_FILENO); /* an attempt starts by finding it closed, which sets errno */
    errno = 0;
    read_two_pieces(all.log);
    require(errno == 0 && !has_mapping_of("[io_uring]"));
    close_all(&all);
}

void prepare_suite(void) {
    fs = posix_file_system();
}
