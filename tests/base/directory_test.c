/* A real folder stays the one that was opened, tells when it has changed, and holds space. */
#include <errno.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/clock.h"
#include "tests/base/folders.h"
#include "tests/support/machine.h"

enum { MIB = 1 << 20 };

static tamis_buf bytes;

static bool exists(const char *name) {
    struct stat info;
    return lstat(test_path(name), &info) == 0;
}

static file_info info_of(directory *dir, const char *name) {
    file_info info;
    require_ok(dir->ops->describe(dir, name, &info));
    return info;
}

static tamis_status count_record(void *count, uint64_t key, tamis_slice value) {
    (void)key, (void)value;
    ++*(int *)count;
    return TAMIS_OK;
}

/* ---- Moving and removing ---- */

/* Leaves "linked", "inner", "records" and "spare". */
static void use_every_name(directory *dir) {
    file *made = open_in(dir, "draft", FILE_CREATE);
    require_ok(dir->ops->rename(dir, "draft", "file"));
    require_ok(dir->ops->link(dir, "file", dir, "linked"));
    require_ok(dir->ops->remove(dir, "file"));
    require(info_of(dir, "linked").id == made->id);
    file_close(made);

    directory *inner;
    require_ok(dir->ops->open_dir(dir, "inner", DIR_CREATE, &inner));
    dir_close(inner);
    require_ok(dir->ops->reserve(dir, "spare", 100));

    for (uint64_t round = 0; round < 2; round++) {
        record_store *store;
        require_ok(dir->ops->open_records(dir, "records", round == 0, &store));
        require_ok(store->commit(store, &(record_change){.key = round}, 1));
        require(info_of(dir, "records").id == store->id);
        store->close(store);
    }
    int count = 0;
    require_ok(dir->ops->read_records(dir, "records", count_record, &count));
    require(count == 2);
    require_ok(dir_sync(dir));
}

/* Its path is given to another folder by a rename, by switching a link, or by chdir. */
TEST_EACH(a_handle_keeps_to_its_folder_when_another_takes_its_path, 3) {
    require(chdir(test_path(".")) == 0 && mkdir("other", 0777) == 0);
    require(mkdir(_i == 1 ? "moved" : "store", 0777) == 0);
    require(_i != 1 || symlink("moved", "store") == 0);
    file_system *fs = posix_file_system();
    directory *dir, *other;
    require_ok(fs->open_dir(fs, "store", DIR_EXISTING, &dir));
    if (_i == 2)
        require(chdir("other") == 0);
    else
        require((_i == 1 ? unlink("store") : rename("store", "moved")) == 0);
    require_ok(fs->open_dir(fs, "store", DIR_CREATE, &other));
    require_ok(other->ops->lock(other));

    require_ok(dir->ops->lock(dir));
    use_every_name(dir);
    require(exists(_i == 2 ? "store/records" : "moved/records"));
    require_ok(other->ops->list(other, add_name, &bytes));
    require(bytes.size == 0);
    require_ok(dir->ops->list(dir, add_name, &bytes));
    require(bytes.size == strlen("linked;inner;records;spare;"));
    dir_close(dir);
    dir_close(other);
}

TEST(a_removed_folder_takes_no_files_and_does_not_sync) {
    directory *dir = open_folder("store", DIR_CREATE), *inner;
    require(rmdir(test_path("store")) == 0 && mkdir(test_path("store"), 0777) == 0);
    file *made;
    record_store *store;
    require_error(dir_open_file(dir, "file", FILE_CREATE, &made), TAMIS_NOT_FOUND, "store/file");
    require_status(dir->ops->open_records(dir, "records", true, &store), TAMIS_NOT_FOUND);
    require_status(dir->ops->open_dir(dir, "inner", DIR_CREATE, &inner), TAMIS_NOT_FOUND);
    require_status(dir->ops->reserve(dir, "spare", 1), TAMIS_NOT_FOUND);
    require_error(dir->ops->list(dir, add_name, &bytes), TAMIS_NOT_FOUND, "cannot list");
    require_error(dir_sync(dir), TAMIS_CORRUPT, "was removed");
    clock_sleep(30 * NANOS_PER_MILLI); /* so that it is not the time that spoils the stamp */
    require(dir->ops->stamp(dir) == 0);
    require(rmdir(test_path("store")) == 0);
    dir_close(dir);
}

TEST(a_replaced_file_has_another_id) {
    directory *dir = open_folder(".", DIR_EXISTING);
    file *first = open_in(dir, "file", FILE_CREATE);
    require_ok(file_write(first, 0, slice_of("abc", 3)));
    require(symlink("file", test_path("alias")) == 0);
    require(first->id != 0 && info_of(dir, "alias").id == first->id &&
            info_of(dir, "alias").size == 3);
    require_ok(dir->ops->remove(dir, "file"));
    require_error(dir->ops->describe(dir, "alias", &(file_info){0}), TAMIS_NOT_FOUND, "alias");
    file_close(open_in(dir, "file", FILE_CREATE));
    require(info_of(dir, "file").id != first->id);
    file_close(first);
    dir_close(dir);
}

/* ---- Stamps ---- */

static uint64_t settled_stamp(directory *dir) {
    uint64_t stamp;
    while ((stamp = dir->ops->stamp(dir)) == 0)
        clock_sleep(NANOS_PER_MILLI);
    return stamp;
}

TEST(a_stamp_outlasts_writes_but_no_change_of_an_entry) {
    directory *dir = open_folder(".", DIR_EXISTING);
    file *log = open_in(dir, "log", FILE_CREATE);
    uint64_t stamp = settled_stamp(dir);
    require_ok(file_write(log, 0, slice_of("abc", 3)));
    require_ok(file_sync(log));
    require(dir->ops->stamp(dir) == stamp);
    for (int round = 0; round < 300; round++) {
        stamp = round % 100 < 3 ? settled_stamp(dir) : dir->ops->stamp(dir);
        if (round % 3 == 0)
            require_ok(dir->ops->link(dir, "log", dir, "a"));
        else
            require_ok(round % 3 == 1 ? dir->ops->rename(dir, "a", "b")
                                      : dir->ops->remove(dir, "b"));
        require(stamp == 0 || dir->ops->stamp(dir) != stamp);
    }
    file_close(log);
    dir_close(dir);
}

/* Newer kernels give every change a time of its own, so the rule is checked by the clock. */
TEST(a_folder_that_has_only_just_changed_has_no_stamp) {
    uint64_t start = clock_nanos();
    directory *dir = open_folder("store", DIR_CREATE);
    settled_stamp(dir);
    require(clock_nanos() - start >= 10 * NANOS_PER_MILLI);
    dir_close(dir);
}

/* ---- Space ---- */

/* NULL if the test has to be skipped. */
static directory *open_small_disk(bool has_fallocate) {
    if (!mount_private(test_path("disk"), "tmpfs", "size=4m"))
        return NULL;
    if (!has_fallocate)
        forbid_system_call(SYS_fallocate, EOPNOTSUPP);
    return open_folder("disk", DIR_EXISTING);
}

static void require_reserved(directory *dir, uint64_t size) {
    require(size ? info_of(dir, "spare").size == size : !exists("disk/spare"));
    require(dir->ops->free_space(dir) == 4 * MIB - size);
}

TEST_EACH(a_reserve_takes_real_room_and_a_failure_takes_none, 2) {
    directory *dir = open_small_disk(_i);
    if (!dir)
        return;
    const uint64_t sizes[] = {0, MIB, 4 * MIB, 4 * MIB, 2 * MIB, 0};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        require_ok(dir->ops->reserve(dir, "spare", sizes[i]));
        require_reserved(dir, sizes[i]);
        require_error(dir->ops->reserve(dir, "spare", 5 * MIB), TAMIS_NO_SPACE, "disk/spare");
        require_reserved(dir, sizes[i]);
    }
    dir_close(dir);
}

TEST_EACH(a_sparse_reserve_becomes_real, 2) {
    directory *dir = open_small_disk(_i);
    if (!dir)
        return;
    for (uint64_t size = MIB; size <= 3 * MIB; size += MIB) {
        save_whole_file(test_path("disk/spare"), slice_of("", 0));
        require(truncate(test_path("disk/spare"), 2 * MIB) == 0);
        require_ok(dir->ops->reserve(dir, "spare", size));
        require_reserved(dir, size);
    }
    dir_close(dir);
}

TEST(a_written_reserve_does_not_repeat_itself) {
    forbid_system_call(SYS_fallocate, EOPNOTSUPP);
    directory *dir = open_folder(".", DIR_EXISTING);
    require_ok(dir->ops->reserve(dir, "spare", MIB + 1));
    load_whole_file(test_path("spare"), &bytes);
    require(bytes.size == MIB + 1 && !memmem((char *)bytes.data + 1, MIB, bytes.data, 16));
    dir_close(dir);
}

TEST(a_reserve_follows_no_link) {
    directory *dir = open_folder(".", DIR_EXISTING);
    save_whole_file(test_path("file"), slice_of("abc", 3));
    require(symlink("file", test_path("spare")) == 0);
    require_error(dir->ops->reserve(dir, "spare", 1), TAMIS_INVALID, "spare");
    require_ok(dir->ops->reserve(dir, "spare", 0));
    require(!exists("spare") && info_of(dir, "file").size == 3);
    dir_close(dir);
}

TEST(a_reserve_keeps_within_the_limit_on_file_sizes) {
    directory *dir = open_folder(".", DIR_EXISTING);
    require(setrlimit(RLIMIT_FSIZE, &(struct rlimit){MIB, MIB}) == 0);
    require_ok(dir->ops->reserve(dir, "spare", 2 * MIB));
    require(info_of(dir, "spare").size == MIB);
    dir_close(dir);
}
