/* A store is the folder that was opened, wherever it goes, and notices when it loses a file.
 *
 * Each test starts with our store in a/store and theirs in b/store. The two are made alike, so
 * that their files have the same names and a call that goes by path meets the wrong one.
 */
#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <sys/inotify.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/hash.h"
#include "tests/reliability/entries.h"
#include "tests/support/machine.h"

#define SMALL_FILES "file_size=16K, memtable_size=256K, cache_size=0"
#define ONE_OPEN_FILE SMALL_FILES ", max_open_files=1"

enum { IN_RUNS = 500, STORED = 520, GROWN = 1000, THEIR_FIRST = 1 << 20 };

static const char *ours, *theirs;

static tamis_db *open_store(const char *dir, const char *options) {
    tamis_db *db;
    require_ok(tamis_open(dir, options, &db));
    return db;
}

static void make_store(const char *dir, uint64_t first, uint64_t count) {
    tamis_db *db = open_store(dir, SMALL_FILES);
    put_entries(db, first, first + IN_RUNS);
    require_ok(tamis_compact(db));
    put_entries(db, first + IN_RUNS, first + count);
    require_ok(tamis_close(db));
}

static void make_stores(void) {
    make_store(ours = test_path("a/store"), 0, STORED);
    make_store(theirs = test_path("b/store"), THEIR_FIRST, STORED + 1);
}

static void require_sound(const char *dir, uint64_t count) {
    require_ok(tamis_verify(dir, NULL, NULL));
    tamis_db *db = open_store(dir, "read_only=true");
    require(require_entries_from(db, 0) == count);
    require_ok(tamis_close(db));
}

static const char *path_in(const char *dir, const char *name, char *path) {
    snprintf(path, PATH_MAX, "%s/%s", dir, name);
    return path;
}

/* The next name of a listing, apart from "." and "..". At the end it closes the listing. */
static const char *next_name(DIR *listing) {
    require(listing);
    for (const struct dirent *entry; (entry = readdir(listing));)
        if (entry->d_name[0] != '.')
            return entry->d_name;
    closedir(listing);
    return NULL;
}

static uint64_t file_digest(const char *dir, const char *name) {
    char path[PATH_MAX];
    tamis_buf bytes = {0};
    load_whole_file(path_in(dir, name, path), &bytes);
    uint64_t digest = mix64(hash_key(tamis_text(name))) ^ hash_key(buf_slice(&bytes));
    tamis_buf_free(&bytes);
    return digest;
}

static uint64_t folder_digest(const char *dir) {
    uint64_t digest = 0;
    DIR *listing = opendir(dir);
    for (const char *name; (name = next_name(listing));)
        digest += file_digest(dir, name);
    return digest;
}

static tamis_loader *begin_load(tamis_db *db, uint64_t begin, uint64_t end) {
    tamis_loader *loader;
    require_ok(tamis_loader_new(db, &loader));
    for (uint64_t number = begin; number < end; number++)
        require_ok(load_entry(loader, number));
    return loader;
}

/* ---- The path comes to lead elsewhere ---- */

typedef enum { RENAME, REPLACE, SWITCH_LINK, CHANGE_DIRECTORY, MOVE_KINDS } move_kind;

static struct {
    move_kind kind;
    const char *path;  /* what the library is given */
    const char *aside; /* a free name */
    const char *their_parent;
    volatile sig_atomic_t is_done;
} move;

static void prepare_move(move_kind kind) {
    move.kind = kind;
    move.path = kind == CHANGE_DIRECTORY ? "store" : kind == SWITCH_LINK ? test_path("link") : ours;
    move.aside = test_path("aside");
    move.their_parent = test_path("b");
    require(chdir(test_path("a")) == 0 && symlink(ours, test_path("link")) == 0);
}

/* Only the first call moves anything. A signal handler may make it, so it asserts nothing. */
static void move_folder(void) {
    if (move.is_done)
        return;
    if (move.kind == CHANGE_DIRECTORY) {
        move.is_done = chdir(move.their_parent) == 0;
    } else if (move.kind == SWITCH_LINK) {
        move.is_done = symlink(theirs, move.aside) == 0 && rename(move.aside, move.path) == 0;
    } else if (move.kind == RENAME) {
        move.is_done = rename(ours, move.aside) == 0;
        ours = move.aside;
    } else {
        move.is_done = rename(ours, move.aside) == 0 && rename(theirs, move.path) == 0;
        ours = move.aside;
        theirs = move.path;
    }
}

/* Each use moves the folder part of the way through, and returns the entries that it leaves. */

static uint64_t use_writer(void) {
    tamis_db *db = open_store(move.path, SMALL_FILES);
    move_folder();
    put_entries(db, STORED, GROWN - 1);
    require_ok(tamis_sync(db));
    require_ok(tamis_compact(db));
    put_entries(db, GROWN - 1, GROWN);
    uint64_t live_files = stats_of(db).run_files;
    require_ok(tamis_close(db));
    require(find_paths(ours, "*.sst", NULL) == live_files && find_paths(ours, "*.log", NULL) == 1);
    return GROWN;
}

static uint64_t read_and_checkpoint(const char *options) {
    tamis_db *db = open_store(move.path, options);
    move_folder();
    require_ok(tamis_checkpoint(db, test_path("copy")));
    require_sound(test_path("copy"), STORED);
    require(require_entries_from(db, 0) == STORED);
    require_ok(tamis_close(db));
    return STORED;
}

static uint64_t use_reopened_files(void) {
    return read_and_checkpoint(ONE_OPEN_FILE);
}

static uint64_t use_read_only(void) {
    return read_and_checkpoint(ONE_OPEN_FILE ", read_only=true");
}

static uint64_t use_iterator(void) {
    tamis_db *db = open_store(move.path, ONE_OPEN_FILE);
    tamis_iter *iter;
    require_ok(tamis_iter_new(db, NULL, &iter));
    require_ok(tamis_iter_first(iter));
    require_ok(tamis_compact(db)); /* the iterator is now the last user of its files */
    move_folder();
    for (uint64_t number = 1; number < STORED; number++) {
        require_ok(tamis_iter_next(iter));
        require(number_of(tamis_iter_key(iter)) == number);
    }
    require_status(tamis_iter_next(iter), TAMIS_NOT_FOUND);
    tamis_iter_free(iter);
    require_ok(tamis_close(db));
    return STORED;
}

static uint64_t use_loaders(void) {
    tamis_db *db = open_store(move.path, SMALL_FILES ", memtable_size=16K");
    tamis_loader *kept = begin_load(db, STORED, GROWN - 1), *dropped = begin_load(db, 0, 2 * GROWN);
    move_folder();
    tamis_loader_free(dropped);
    require_ok(load_entry(kept, GROWN - 1));
    require_ok(tamis_loader_commit(kept));
    tamis_loader_free(kept);
    require_ok(tamis_close(db));
    return GROWN;
}

static void move_on_signal(int number) {
    (void)number;
    move_folder();
}

/* For calls without a callback: the kernel signals the first such inotify event in our folder. */
static void move_at_first(uint32_t event) {
    int watch = inotify_init1(IN_CLOEXEC);
    signal(SIGIO, move_on_signal);
    require(inotify_add_watch(watch, ours, event | IN_ONESHOT) >= 0);
    require(fcntl(watch, F_SETOWN, getpid()) == 0 && fcntl(watch, F_SETFL, O_ASYNC) == 0);
}

static uint64_t use_while_opening(void) {
    move_at_first(IN_OPEN);
    return use_writer();
}

static uint64_t use_as_checkpoint_target(void) {
    require(rename(ours, test_path("source")) == 0 && mkdir(ours, 0777) == 0);
    tamis_db *db = open_store(test_path("source"), SMALL_FILES);
    move_at_first(IN_CREATE);
    require_ok(tamis_checkpoint(db, move.path));
    require_ok(tamis_close(db));
    return STORED;
}

static uint64_t use_resume(void) {
    tamis_db *db = open_store(move.path, SMALL_FILES);
    struct rlimit usual;
    require(getrlimit(RLIMIT_NOFILE, &usual) == 0);
    require(setrlimit(RLIMIT_NOFILE, &(struct rlimit){0, usual.rlim_max}) == 0);
    tamis_status flushed = tamis_flush(db);
    require(setrlimit(RLIMIT_NOFILE, &usual) == 0);
    require_status(flushed, TAMIS_IO);
    require_status(put_entry(db, STORED), TAMIS_IO);
    move_folder();
    require_ok(tamis_resume(db));
    put_entries(db, STORED, GROWN);
    require_ok(tamis_close(db));
    return GROWN;
}

static uint64_t use_set_options(void) {
    tamis_db *db = open_store(move.path, ONE_OPEN_FILE ", bits_per_key=1");
    uint64_t memory = stats_of(db).filter_memory;
    move_folder();
    require_ok(tamis_set_options(db, "bits_per_key=9"));
    require(stats_of(db).filter_memory > memory && stats_of(db).damaged_filters == 0);
    require(require_entries_from(db, 0) == STORED);
    require_ok(tamis_close(db));
    return STORED;
}

static void move_on_progress(void *context, uint64_t bytes_done, uint64_t bytes_due) {
    (void)context, (void)bytes_done, (void)bytes_due;
    move_folder();
}

static void move_on_finding(void *context, const tamis_finding *finding) {
    (void)context, (void)finding;
    move_folder();
}

static uint64_t use_verify(void) {
    tamis_check_options options = {.size = sizeof options, .on_progress = move_on_progress};
    tamis_check_report report = {.size = sizeof report};
    require_ok(tamis_verify(move.path, &options, &report));
    require(report.entries == IN_RUNS && report.log_entries == STORED - IN_RUNS);
    return STORED;
}

/* By its first callback a verify may have all of its files open. */
static uint64_t use_verify_early(void) {
    move_at_first(IN_OPEN);
    return use_verify();
}

/* A damaged footer loses no entry, but has its file written again and set aside. */
static void damage_a_footer(void) {
    char path[PATH_MAX];
    tamis_buf bytes = {0};
    find_paths(ours, "*.sst", path);
    load_whole_file(path, &bytes);
    buf_end(&bytes)[-1] ^= 1;
    save_whole_file(path, buf_slice(&bytes));
    tamis_buf_free(&bytes);
}

static uint64_t use_repair(void) {
    damage_a_footer();
    tamis_check_options options = {.size = sizeof options, .on_finding = move_on_finding};
    require_ok(tamis_repair(move.path, &options, NULL));
    require(find_paths(ours, "damaged/*.sst", NULL) == 1);
    return STORED;
}

static uint64_t (*const uses[])(void) = {
    use_writer,  use_reopened_files,       use_read_only, use_iterator,
    use_loaders, use_as_checkpoint_target, use_resume,    use_set_options,
    use_verify,  use_verify_early,         use_repair,    use_while_opening,
};

TEST_EACH(moving_the_folder_harms_neither_store, COUNT_OF(uses) * MOVE_KINDS) {
    make_stores();
    prepare_move(_i % MOVE_KINDS);
    uint64_t their_digest = folder_digest(theirs);
    uint64_t count = uses[_i / MOVE_KINDS]();
    require(move.is_done);
    require(folder_digest(theirs) == their_digest);
    require(move.kind != RENAME || access(move.path, F_OK) != 0);
    require_sound(ours, count);
}

/* ---- A live file goes ---- */

static const struct {
    const char *pattern; /* NULL for the whole folder */
    bool is_replaced;    /* by its like from their store */
    bool can_resume;
} losses[] = {
    {NULL, false, false},   {NULL, true, false},     {"*.mdb", false, false},
    {"*.mdb", true, false}, {"*.sst", false, false}, {"*.sst", true, false},
    {"*.log", false, true}, {"*.log", true, true},
};

/* Puts the path of what was lost in `lost`. */
static void suffer_loss(size_t index, char *lost) {
    char other[PATH_MAX];
    if (losses[index].pattern) {
        find_paths(ours, losses[index].pattern, lost);
        find_paths(theirs, losses[index].pattern, other);
    } else {
        DIR *listing = opendir(ours);
        for (const char *name; (name = next_name(listing));)
            require(unlink(path_in(ours, name, lost)) == 0);
        snprintf(lost, PATH_MAX, "%s", ours);
        snprintf(other, PATH_MAX, "%s", theirs);
    }
    require((losses[index].is_replaced ? rename(other, lost) : remove(lost)) == 0);
}

static tamis_status put_one(tamis_db *db) {
    return put_entry(db, 0);
}

static tamis_status load_one(tamis_db *db) {
    tamis_loader *loader;
    TRY(tamis_loader_new(db, &loader));
    tamis_status status = load_entry(loader, 0);
    if (status == TAMIS_OK)
        status = tamis_loader_commit(loader);
    saved_error result;
    error_save(&result, status);
    tamis_loader_free(loader);
    return error_restore(&result);
}

/* With sync=true, each of these says that writes are safe. */
static tamis_status (*const promises[])(tamis_db *) = {tamis_sync, put_one, tamis_flush, load_one};

/* Each of them is the first to meet the loss, and in the last turn tamis_close is. */
enum { TURNS = COUNT_OF(promises) + 1 };

TEST_EACH(no_call_says_that_writes_are_safe_after_a_loss, COUNT_OF(losses) * 2 * TURNS) {
    size_t first = _i % TURNS, loss = _i / TURNS / 2;
    bool has_unsynced_writes = _i / TURNS % 2;
    char lost[PATH_MAX];
    make_stores();
    tamis_db *db = open_store(ours, SMALL_FILES);
    if (has_unsynced_writes)
        put_entries(db, STORED, STORED + 10);
    else
        require_ok(tamis_flush(db));
    require_ok(tamis_settle(db));
    require_ok(tamis_set_options(db, "sync=true"));
    if (!has_unsynced_writes)
        require_ok(tamis_sync(db));

    suffer_loss(loss, lost);
    for (size_t i = 0; first < COUNT_OF(promises) && i <= COUNT_OF(promises); i++)
        require_error(promises[(first + i) % COUNT_OF(promises)](db), TAMIS_CORRUPT, lost);
    require_error(tamis_close(db), TAMIS_CORRUPT, lost);
}

TEST_EACH(a_checkpoint_rescues_the_data_and_only_a_log_can_be_done_without, COUNT_OF(losses)) {
    char lost[PATH_MAX];
    make_stores();
    tamis_db *db = open_store(ours, SMALL_FILES);
    put_entries(db, STORED, STORED + 10);
    suffer_loss(_i, lost);
    require_error(tamis_sync(db), TAMIS_CORRUPT, lost);
    require_ok(tamis_checkpoint(db, test_path("copy")));
    require_sound(test_path("copy"), STORED + 10);
    if (losses[_i].can_resume) {
        require_ok(tamis_resume(db));
        put_entries(db, STORED + 10, GROWN);
        require_ok(tamis_close(db));
        require_sound(ours, GROWN);
    } else {
        require_error(tamis_resume(db), TAMIS_CORRUPT, lost);
        require(require_entries_from(db, 0) == STORED + 10);
        require_error(tamis_close(db), TAMIS_CORRUPT, lost);
    }
}

/* ---- Strangers come ---- */

/* As rsync does it: a file that has the name is unlinked, not written over. */
static void copy_in(const char *name) {
    char path[PATH_MAX];
    tamis_buf bytes = {0};
    load_whole_file(path_in(theirs, name, path), &bytes);
    unlink(path_in(ours, name, path));
    save_whole_file(path, buf_slice(&bytes));
    tamis_buf_free(&bytes);
}

static void restore_theirs(void *is_restored, const tamis_finding *finding) {
    (void)finding;
    char path[PATH_MAX];
    if (*(bool *)is_restored)
        return;
    *(bool *)is_restored = true;
    for (size_t left = find_paths(ours, "*", NULL); left > 0; left--)
        require(find_paths(ours, "*", path) > 0 && unlink(path) == 0);
    DIR *listing = opendir(theirs);
    for (const char *name; (name = next_name(listing));)
        copy_in(name);
}

TEST_EACH(a_repair_leaves_alone_a_store_that_is_restored_under_it, 2) {
    char path[PATH_MAX];
    make_stores();
    damage_a_footer();
    if (_i)
        require(unlink(path_in(ours, "manifest.mdb", path)) == 0);
    bool is_restored = false;
    tamis_check_options options = {sizeof options, .on_finding = restore_theirs,
                                   .context = &is_restored};
    require_error(tamis_repair(ours, &options, NULL), TAMIS_CORRUPT, "removed or replaced");
    require(folder_digest(ours) == folder_digest(theirs));
}

/* Theirs come under the names that ours has, or under those that it is about to take. */
TEST_EACH(another_stores_files_are_neither_removed_nor_overwritten, 2 * TURNS) {
    bool takes_live_names = _i / TURNS;
    char path[PATH_MAX], copied[64][NAME_MAX + 1];
    size_t count = 0;
    make_stores();
    tamis_db *db = open_store(theirs, SMALL_FILES);
    if (!takes_live_names)
        require_ok(tamis_compact(db));
    require_ok(tamis_close(db));
    db = open_store(ours, SMALL_FILES);
    put_entries(db, STORED, GROWN);
    DIR *listing = opendir(theirs);
    for (const char *name; (name = next_name(listing));) {
        bool is_taken = access(path_in(ours, name, path), F_OK) == 0;
        if (strcmp(name, "tamis.reserve") == 0 || (is_taken && !takes_live_names))
            continue;
        require(count < COUNT_OF(copied));
        memcpy(copied[count++], name, strlen(name) + 1);
        copy_in(name);
    }
    require(count > 2);

    /* These may fail, but must do no harm. */
    for (size_t i = _i % TURNS; i < COUNT_OF(promises); i++) {
        promises[i](db);
        tamis_compact(db);
        tamis_set_options(db, "bits_per_key=5");
        tamis_resume(db);
    }
    require(tamis_close(db) != TAMIS_BUSY);
    for (size_t i = 0; i < count; i++)
        require(file_digest(ours, copied[i]) == file_digest(theirs, copied[i]));
}

TEST(an_empty_loads_commit_syncs_earlier_writes) {
    sim *disk = sim_new(test_random());
    tamis_db *db = open_stepped(disk, NULL);
    put_entries(db, 0, STORED);
    tamis_loader *loader = begin_load(db, 0, 0);
    require_ok(tamis_loader_commit(loader));
    for (size_t cut = 0; cut < 20; cut++)
        require(entries_left_on(sim_after_power_cut(disk, test_random())) == STORED);
    tamis_loader_free(loader);
    close_stepped(disk, db);
}
