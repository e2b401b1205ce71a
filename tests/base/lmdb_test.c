/* The LMDB record store: what it commits comes back, and damage is an error or changes nothing. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/lmdb_check.h"
#include "tests/base/folders.h"
#include "tests/support/machine.h"
#include "tests/support/suite.h"

#define NAME "manifest.mdb"

enum { KEY_COUNT = 100000, MAX_VALUE_SIZE = 130 << 10 };

/* Every value is a piece of `noise`, so the model keeps only slices. */
static uint8_t noise[2 * MAX_VALUE_SIZE];
static tamis_slice model[KEY_COUNT];
static record_change changes[KEY_COUNT];
static directory *home;
static tamis_buf image;

static record_store *open_store(bool create) {
    record_store *store;
    require_ok(home->ops->open_records(home, NAME, create, &store));
    return store;
}

static tamis_slice random_value(size_t max_size) {
    return slice_of(noise + test_random_below(MAX_VALUE_SIZE), test_random_below(max_size + 1));
}

static void commit_changes(record_store *store, size_t count) {
    require_ok(store->commit(store, changes, count));
    for (size_t i = 0; i < count; i++)
        model[changes[i].key] = changes[i].erase ? slice_of(NULL, 0) : changes[i].value;
}

static void commit_random(record_store *store, size_t count, size_t keys, size_t large_size) {
    uint64_t erased_share = test_random_below(5);
    for (size_t i = 0; i < count; i++)
        changes[i] = (record_change){test_random_below(keys),
                                     random_value(test_random_below(30) ? 150 : large_size),
                                     test_random_below(5) < erased_share};
    commit_changes(store, count);
}

static tamis_status compare_record(void *context, uint64_t key, tamis_slice value) {
    uint64_t *next = context;
    require(key >= *next && key < KEY_COUNT && model[key].data && slice_equal(model[key], value));
    for (; *next < key; ++*next)
        require(!model[*next].data);
    ++*next;
    return TAMIS_OK;
}

static void require_model(void) {
    uint64_t next = 0;
    require_ok(home->ops->read_records(home, NAME, compare_record, &next));
    for (; next < KEY_COUNT; next++)
        require(!model[next].data);
}

TEST(random_commits_match_a_model_across_reopening) {
    record_store *store = open_store(true);
    require_model();
    for (size_t round = 0; round < test_rounds(150, 5000); round++) {
        commit_random(store, test_random_below(round % 10 ? 20 : 3000), 2000, 20000);
        require_model();
        if (round % 16 == 0) {
            store->close(store);
            store = open_store(false);
        }
    }
    require_ok(home->ops->list(home, add_name, &image));
    ck_assert_str_eq(image.data, "manifest.mdb;");
    store->close(store);
}

TEST(the_map_grows_for_many_records_and_large_ones) {
    record_store *store = open_store(true);
    for (size_t i = 0; i < KEY_COUNT; i++)
        changes[i] = (record_change){
            i, i % 2000 ? random_value(100) : slice_of(noise, MAX_VALUE_SIZE), false};
    commit_changes(store, KEY_COUNT);
    require_model();
    for (size_t i = 0; i < KEY_COUNT; i++)
        changes[i].erase = true;
    for (int round = 0; round < 3; round++) {
        commit_changes(store, KEY_COUNT);
        require_model();
    }
    store->close(store);
}

TEST(descriptors_are_private_and_are_given_back) {
    size_t open_before = open_descriptors(), inheritable = inheritable_descriptors();
    close(STDIN_FILENO);
    record_store *store = open_store(true);
    require(fcntl(STDIN_FILENO, F_GETFD) < 0 && inheritable_descriptors() == inheritable);
    store->close(store);
    require(open_descriptors() == open_before);
}

TEST(a_missing_empty_or_foreign_file_is_never_a_new_store) {
    record_store *store;
    require_status(home->ops->open_records(home, NAME, false, &store), TAMIS_NOT_FOUND);
    require_status(home->ops->read_records(home, NAME, compare_record, NULL), TAMIS_NOT_FOUND);
    save_whole_file(test_path(NAME), slice_of("", 0));
    require_error(home->ops->open_records(home, NAME, false, &store), TAMIS_CORRUPT, "it is empty");
    require_error(home->ops->open_records(home, NAME, true, &store), TAMIS_IO, "exists");
    save_whole_file(test_path(NAME), slice_of(noise, sizeof noise));
    require_error(home->ops->read_records(home, NAME, compare_record, NULL), TAMIS_CORRUPT,
                  "not an LMDB");
    require(mkfifo(test_path("pipe"), 0666) == 0);
    require_error(home->ops->open_records(home, "pipe", false, &store), TAMIS_INVALID, "pipe");
}

TEST(a_file_of_lmdb_1_0_is_named_and_left_alone) {
    uint8_t pages[8192] = {0};
    for (size_t i = 0; i < 2; i++) {
        uint8_t *page = pages + i * 4096;
        store_u64(page, i);
        page[18] = 8; /* a meta page */
        store_u32(page + 24, 0xBEEFC0DE);
        store_u32(page + 28, 2);
    }
    save_whole_file(test_path(NAME), slice_of(pages, sizeof pages));
    record_store *store;
    require_error(home->ops->open_records(home, NAME, false, &store), TAMIS_UNSUPPORTED,
                  "LMDB 1.0");
    require_error(home->ops->read_records(home, NAME, compare_record, NULL), TAMIS_UNSUPPORTED,
                  "LMDB 1.0");
    load_whole_file(test_path(NAME), &image);
    require(slice_equal(buf_slice(&image), slice_of(pages, sizeof pages)));
}

/* ---- Damage ---- */

/* Leaves in `image` a file with branch, overflow and free pages. */
static lmdb_summary make_image(int commits) {
    record_store *store = open_store(true);
    for (int round = 0; round < commits; round++) {
        for (size_t i = 0; i < 120; i++)
            changes[i] = (record_change){i, random_value(i == 7 ? 9000 : 150), i % 11 == 0};
        commit_changes(store, round == 0 ? 120 : 10);
    }
    store->close(store);
    load_whole_file(test_path(NAME), &image);
    lmdb_summary summary;
    require_ok(lmdb_check(buf_slice(&image), NAME, &summary, NULL, NULL));
    return summary;
}

/* Either the image is refused, or it holds the newest records. */
static bool is_accepted(size_t size, lmdb_summary sound) {
    lmdb_summary summary;
    uint64_t next = 0;
    tamis_status status =
        lmdb_check(slice_of(image.data, size), "image", &summary, compare_record, &next);
    if (status != TAMIS_OK) {
        require_error(status, TAMIS_CORRUPT, "image is damaged");
        require(next == 0);
        return false;
    }
    require(summary.commit == sound.commit && summary.digest == sound.digest);
    return true;
}

/* LMDB can go on from whatever was accepted, which makes it read and reuse the free list. */
static void require_usable(size_t size) {
    save_whole_file(test_path(NAME), slice_of(image.data, size));
    record_store *store = open_store(false);
    for (size_t i = 0; i < 120; i++)
        changes[i] = (record_change){i, model[i], !model[i].data};
    for (int round = 0; round < 3; round++)
        commit_changes(store, 120);
    store->close(store);
    require_model();
}

TEST_EACH(no_bit_of_a_meta_page_brings_back_an_older_commit, 7) {
    lmdb_summary sound = make_image(_i);
    uint8_t *bytes = image.data;
    for (size_t page = 0; page < 2; page++) {
        for (size_t bit = 0; bit < 8 * LMDB_META_SIZE; bit++) {
            bytes[page * sound.page_size + bit / 8] ^= 1 << bit % 8;
            bool accepted = is_accepted(image.size, sound);
            require(!accepted || bit / 64 != LMDB_META_SIZE / 8 - 1);
            bytes[page * sound.page_size + bit / 8] ^= 1 << bit % 8;
        }
    }
}

TEST(any_flipped_byte_is_refused_or_harmless) {
    lmdb_summary sound = make_image(6);
    uint8_t *bytes = image.data;
    size_t refused = 0, one_in = test_rounds(100, 1);
    for (size_t offset = 0; offset < image.size; offset++) {
        /* Headers are at the start of a page, and the free list's few nodes at its end. */
        bool is_structure = (offset + 200) % sound.page_size < 200 + LMDB_META_SIZE;
        if (!is_structure && test_random_below(test_rounds(10, 1)))
            continue;
        uint8_t flip = (uint8_t)(1 << test_random_below(8));
        bytes[offset] ^= flip;
        if (!is_accepted(image.size, sound))
            refused++;
        else if (is_structure && test_random_below(one_in) == 0)
            require_usable(image.size);
        bytes[offset] ^= flip;
    }
    require(refused > 1000);
}

TEST(truncated_files_and_zeroed_pages_are_refused_or_harmless) {
    lmdb_summary sound = make_image(6);
    for (size_t size = 0; size < image.size; size += SECTOR_SIZE)
        if (is_accepted(size, sound))
            require_usable(size);
    for (size_t offset = 0; offset < image.size; offset += sound.page_size) {
        uint8_t kept[LMDB_MAX_PAGE_SIZE], *page = (uint8_t *)image.data + offset;
        memcpy(kept, page, sound.page_size);
        memset(page, 0, sound.page_size);
        if (is_accepted(image.size, sound))
            require_usable(image.size);
        memcpy(page, kept, sound.page_size);
    }
}

TEST(a_file_cut_short_while_open_is_an_error) {
    record_store *store = open_store(true);
    commit_random(store, 100, 100, 5000);
    require(truncate(test_path(NAME), 8192) == 0);
    require_error(store->commit(store, NULL, 0), TAMIS_CORRUPT, "cut short");
    store->close(store);
}

/* ---- Surroundings ---- */

static tamis_status require_one_generation(void *context, uint64_t key, tamis_slice value) {
    uint64_t *generation = context;
    if (key == 0) {
        require(load_u64(value.data) >= *generation);
        *generation = load_u64(value.data);
    }
    require(load_u64(value.data) == *generation);
    return TAMIS_OK;
}

static void commit_generation(record_store *store, uint64_t generation) {
    store_u64(noise, generation);
    for (size_t i = 0; i < 200; i++)
        changes[i] = (record_change){i, slice_of(noise, 8 + test_random_below(3000)), false};
    require_ok(store->commit(store, changes, 200));
}

TEST(readers_see_whole_commits_beside_a_writer_and_after_its_death) {
    record_store *store = open_store(true);
    store->close(store);
    pid_t writer = fork_child();
    if (writer == 0) {
        dir_close(home);
        home = open_folder(".", DIR_EXISTING);
        store = open_store(false);
        for (uint64_t generation = 1;; generation++)
            commit_generation(store, generation);
    }
    uint64_t generation = 0;
    while (generation < test_rounds(100, 5000))
        require_ok(home->ops->read_records(home, NAME, require_one_generation, &generation));
    kill_child(writer);
    require_ok(home->ops->read_records(home, NAME, require_one_generation, &generation));
}

TEST_EACH(a_full_disk_is_named_and_loses_nothing, 2) {
    if (!mount_private(test_path("disk"), "tmpfs", "size=1m"))
        return;
    dir_close(home);
    home = open_folder("disk", DIR_EXISTING);
    record_store *store = open_store(true), *other;
    commit_random(store, 100, 100, 5000);
    fill_disk(test_path("disk/filler"), (size_t)_i * 4096);
    record_change large = {5, slice_of(noise, MAX_VALUE_SIZE), false};
    require_error(store->commit(store, &large, 1), TAMIS_NO_SPACE, "No space left");
    require_error(store->commit(store, NULL, 0), TAMIS_IO, "after a failed commit");
    store->close(store);
    require_status(home->ops->open_records(home, "new", true, &other), TAMIS_NO_SPACE);
    require(access(test_path("disk/new"), F_OK) != 0);
    require_model();

    require(unlink(test_path("disk/filler")) == 0);
    store = open_store(false);
    commit_random(store, 100, 100, 5000);
    store->close(store);
    remount_read_only(test_path("disk"));
    require_model();
    require_error(home->ops->open_records(home, NAME, false, &store), TAMIS_IO, "Read-only");
}

/* The old path then leads to no file, or in the second round to another's. */
TEST_EACH(without_proc_a_path_serves_only_while_it_leads_to_the_file, 2) {
    if (!mount_private(test_path("disk"), "tmpfs", "size=8m"))
        return;
    require(mount("tmpfs", "/proc", "tmpfs", 0, "") == 0);
    dir_close(home);
    home = open_folder("disk/store", DIR_CREATE);
    record_store *store = open_store(true);
    require(rename(test_path("disk/store"), test_path("disk/moved")) == 0);
    require(mkdir(test_path("disk/store"), 0777) == 0);
    const char *other = test_path("disk/store/" NAME);
    if (_i == 1)
        save_whole_file(other, slice_of("", 0));
    commit_random(store, 100, 100, 5000);
    store->close(store);
    require_error(home->ops->open_records(home, NAME, false, &store), TAMIS_IO, "without /proc");
    require_model();
    struct stat info;
    require(_i == 1 ? stat(other, &info) == 0 && info.st_size == 0 : stat(other, &info) != 0);
    require(umount("/proc") == 0); /* the sanitizers read it at exit */
}

TEST(commits_and_opens_sync_and_report_a_failed_sync) {
    record_store *store = open_store(true);
    commit_random(store, 100, 100, 5000);
    forbid_system_call(SYS_fdatasync, EIO);
    require_error(store->commit(store, NULL, 0), TAMIS_IO, "Input/output error");
    store->close(store);
    require_model();
    require_error(home->ops->open_records(home, NAME, false, &store), TAMIS_IO, "cannot sync");
}

static void open_home(void) {
    home = open_folder(".", DIR_EXISTING);
}

static void close_home(void) {
    dir_close(home);
}

void prepare_suite(void) {
    tcase_add_checked_fixture(suite_cases(), open_home, close_home);
    for (size_t i = 0; i < sizeof noise; i++)
        noise[i] = (uint8_t)mix64(i);
}
