/* The promise on the real file system: kills, other processes and a disk that is really full. */
#include <stdatomic.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "tests/reliability/entries.h"
#include "tests/support/machine.h"
#include "tests/support/model.h"
#include "tests/support/scale.h"

typedef struct {
    atomic_size_t acknowledged;
    atomic_size_t allowed; /* keeps the writer from outrunning the test */
} write_counts;

/* A process that writes a seeded sequence for ever, and this one's copy of what it has done. */
typedef struct {
    pid_t process;
    write_counts *shared;
    uint64_t dice;
    model_state state;
    size_t applied; /* the writes that `state` and `dice` have seen */
} writer;

static const char *dir;

static void draw_options(char *options) {
    uint64_t dice = test_random();
    model_draw_live_options(&dice, options);
    size_t length = strlen(options);
    snprintf(options + length, MODEL_OPTIONS_SIZE - length, ", file_size=16K, memtable_size=%s",
             test_random_below(2) ? "16K" : "256K");
}

static _Noreturn void write_for_ever(writer *self, const char *options) {
    tamis_db *db;
    require_ok(tamis_open(dir, options, &db));
    for (;;) {
        while (self->shared->acknowledged >= self->shared->allowed)
            clock_sleep(NANOS_PER_MILLI / 4);
        model_write write;
        model_draw_write(&self->dice, &write);
        /* Loads wait for the disk, and so would take nearly all of the time. */
        if (write.kind == WRITE_LOAD && self->dice % 8)
            write.kind = WRITE_BATCH;
        require_ok(model_send(db, &write));
        if (++self->shared->acknowledged % 500 == 0) {
            require_ok(tamis_close(db));
            require_ok(tamis_open(dir, options, &db));
        }
    }
}

static void await_writes(const writer *self, size_t count) {
    while (self->shared->acknowledged < count) {
        require(waitpid(self->process, NULL, WNOHANG) == 0);
        clock_sleep(NANOS_PER_MILLI / 4);
    }
}

static void start_writer(writer *self, size_t allowed) {
    char options[MODEL_OPTIONS_SIZE];
    draw_options(options);
    self->shared->acknowledged = self->applied;
    self->shared->allowed = allowed;
    self->process = fork_child();
    if (self->process == 0)
        write_for_ever(self, options);
}

static writer new_writer(void) {
    writer made = {.dice = test_random()};
    made.shared =
        mmap(NULL, sizeof *made.shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    require(made.shared != MAP_FAILED);
    model_make_keys(&made.dice, 300);
    dir = test_path("store");
    tamis_db *db;
    require_ok(tamis_open(dir, NULL, &db));
    require_ok(tamis_close(db));
    return made;
}

/* Opens the store, and brings the copy up to the writes that it holds. Those must include all that
 * were acknowledged before, and at most one that has not been. */
static tamis_db *open_and_catch_up(writer *self, const char *options) {
    size_t least = self->shared->acknowledged;
    tamis_db *db;
    uint64_t digest;
    require_ok(tamis_open(dir, options, &db));
    size_t most = self->shared->acknowledged + 1;
    require_ok(store_digest(db, NULL, &digest));
    while (self->applied < least || model_digest(&self->state) != digest) {
        require(self->applied++ < most);
        model_write write;
        model_draw_write(&self->dice, &write);
        model_apply(&self->state, &write);
    }
    return db;
}

TEST(every_acknowledged_write_survives_kills_at_random_moments) {
    writer child = new_writer();
    for (size_t round = 0; round < scaled_rounds(60, 2000); round++) {
        start_writer(&child, SIZE_MAX);
        /* Every other kill comes during its recovery, or soon after. */
        await_writes(&child, child.applied + (round % 2 ? test_random_below(300) : 0));
        clock_sleep(test_random_below(8 * NANOS_PER_MILLI));
        kill_child(child.process);
        tamis_db *db = open_and_catch_up(&child, round % 5 ? "read_only=true" : "create=false");
        require_contents(db, NULL, &child.state);
        require_ok(tamis_close(db));
    }
}

TEST(a_read_only_open_beside_a_live_writer_sees_one_moment) {
    writer child = new_writer();
    start_writer(&child, 0);
    tamis_db *held = open_and_catch_up(&child, "read_only=true");
    model_state held_state = child.state;
    for (size_t round = 0; round < scaled_rounds(120, 5000); round++) {
        child.shared->allowed = child.applied + 150;
        await_writes(&child, child.applied + test_random_below(30));
        tamis_db *db = open_and_catch_up(&child, round % 2 ? "read_only=true, io=mmap"
                                                           : "read_only=true, max_open_files=1");
        if (round % 15 == 0) { /* the writer has removed its files by now */
            require_contents(held, NULL, &held_state);
            require_ok(tamis_close(held));
            held = db;
            held_state = child.state;
        } else {
            require_ok(tamis_close(db));
        }
    }
    kill_child(child.process);
    require_ok(tamis_close(held));
}

TEST(a_second_open_does_not_release_the_first_ones_lock) {
    tamis_db *db, *other;
    int go[2];
    require(pipe(go) == 0);
    pid_t child = fork_child(); /* before there are threads */
    if (child == 0)
        _exit(read(go[0], (char[1]){0}, 1) == 1 ? (int)tamis_open(test_path("store"), NULL, &other)
                                                : 0);
    require_ok(tamis_open(test_path("store"), NULL, &db));
    require(symlink("store", test_path("alias")) == 0);
    require_status(tamis_open(test_path("store"), NULL, &other), TAMIS_BUSY);
    require_status(tamis_open(test_path("alias"), NULL, &other), TAMIS_BUSY);
    require_ok(tamis_open(test_path("alias"), "read_only=true", &other));
    require_ok(tamis_close(other));
    require(write(go[1], "", 1) == 1);
    require(wait_for_exit_status(child) == TAMIS_BUSY);
    require_ok(tamis_close(db));
    require_ok(tamis_open(test_path("alias"), NULL, &other));
    require_ok(tamis_close(other));
}

static uint64_t put_until_full(tamis_db *db, uint64_t count) {
    tamis_status status;
    while ((status = put_entry(db, count)) == TAMIS_OK)
        count++;
    require_error(status, TAMIS_NO_SPACE, "No space left on device");
    require(require_entries_from(db, 0) - count <= 1);
    return count;
}

TEST_EACH(a_really_full_disk_stops_writes_until_space_is_freed, 2) {
    if (!mount_private(test_path("disk"), "tmpfs", "size=24m"))
        return;
    const char *options = _i ? "memtable_size=64K, file_size=32K, log_io=write"
                             : "memtable_size=64K, file_size=32K, log_io=mapped";
    const char *filler = test_path("disk/filler");
    size_t descriptors = open_descriptors();
    tamis_db *db;
    uint64_t count = 0;
    dir = test_path("disk/store");
    require_ok(tamis_open(dir, options, &db));
    for (size_t round = 0; round < scaled_rounds(12, 40); round++) {
        fill_disk(filler, test_random_below(200 << 10));
        count = put_until_full(db, count);
        if (round % 2) {
            tamis_close(db);
            require_ok(tamis_open(dir, "read_only=true", &db));
            require(require_entries_from(db, 0) - count <= 1);
            require_ok(tamis_close(db));
        }
        require(unlink(filler) == 0);
        require_ok(round % 2 ? tamis_open(dir, options, &db) : tamis_resume(db));
        require_ok(put_entry(db, count++));
    }
    require_ok(tamis_close(db));

    remount_read_only(test_path("disk"));
    require_error(tamis_open(dir, NULL, &db), TAMIS_IO, "Read-only file system");
    require_ok(tamis_open(dir, "read_only=true", &db));
    require(require_entries_from(db, 0) == count);
    require_ok(tamis_close(db));
    require(open_descriptors() == descriptors);
}
