/* A folder is a descriptor, and every name is looked up from it. POSIX lets almost any call that
 * takes a name be a cancellation point, so each is held. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/lmdb_store.h"
#include "base/memory.h"
#include "base/posix_file.h"
#include "base/thread.h"

/* File times come from a clock that ticks at least every 10 ms, and some file systems round them
 * to as much as two seconds. */
enum { FINE_TIME_STEP_MILLIS = 20, COARSE_TIME_STEP_MILLIS = 2020 };

typedef struct {
    directory base;
    descriptor handle;
    bool counts_links; /* some network file systems report none even for a live folder */
    atomic_bool is_locked;
    char path[];
} posix_directory;

static int number_of(const directory *dir) {
    return ((const posix_directory *)dir)->handle.number;
}

/* As fstat, but a folder that has been removed is ENOENT. Such a folder still syncs without an
 * error, and lists as empty. */
static bool stat_live(const directory *self, struct stat *info) {
    if (fstat(number_of(self), info) != 0)
        return false;
    if (info->st_nlink > 0 || !((const posix_directory *)self)->counts_links)
        return true;
    errno = ENOENT;
    return false;
}

/* ---- Looking ---- */

static tamis_status visit_entries(const directory *self, DIR *stream, name_visitor visit,
                                  void *context) {
    for (;;) {
        errno = 0;
        const struct dirent *entry = readdir(stream);
        if (!entry)
            break;
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            TRY(visit(context, entry->d_name));
    }
    struct stat info;
    return errno || !stat_live(self, &info) ? fail_path("cannot list %s", self->path) : TAMIS_OK;
}

/* A listing opens the folder anew, since a position in it belongs to the descriptor. */
static tamis_status list(directory *self, name_visitor visit, void *context) {
    HOLD_CANCELLATION;
    descriptor own;
    DIR *stream = NULL;
    if (descriptor_open(&own, number_of(self), ".", O_RDONLY | O_DIRECTORY))
        stream = fdopendir(own.number);
    if (!stream) {
        tamis_status status = fail_path("cannot list %s", self->path);
        descriptor_close(&own);
        return status;
    }
    tamis_status status = visit_entries(self, stream, visit, context);
    registry_remove(&own);
    closedir(stream);
    return status;
}

static tamis_status describe(directory *self, const char *name, file_info *info) {
    HOLD_CANCELLATION;
    struct stat found;
    if (fstatat(number_of(self), name, &found, 0) != 0)
        return fail_path("cannot find %s/%s", self->path, name);
    *info = (file_info){id_of(&found), (uint64_t)found.st_size};
    return TAMIS_OK;
}

static uint64_t nanos_of(struct timespec time) {
    return (uint64_t)time.tv_sec * NANOS_PER_SECOND + (uint64_t)time.tv_nsec;
}

/* The stamp is the time of the folder's last change. Until the clock has moved a step past it, the
 * next change could be given the same time, so the stamp is 0. */
static uint64_t stamp(directory *self) {
    HOLD_CANCELLATION;
    struct timespec now;
    struct stat info;
    if (clock_gettime(CLOCK_REALTIME, &now) != 0 || !stat_live(self, &info))
        return 0;
    uint64_t changed = nanos_of(info.st_ctim);
    uint64_t step = info.st_ctim.tv_nsec ? FINE_TIME_STEP_MILLIS : COARSE_TIME_STEP_MILLIS;
    return changed + step * NANOS_PER_MILLI < nanos_of(now) ? changed : 0;
}

static uint64_t free_space(directory *self) {
    return posix_free_space(number_of(self));
}

/* ---- Changing ---- */

static tamis_status sync_entries(directory *self) {
    HOLD_CANCELLATION;
    struct stat info;
    errno = posix_sync_dir(number_of(self));
    if (!errno && stat_live(self, &info))
        return TAMIS_OK;
    if (errno == ENOENT)
        return fail(TAMIS_CORRUPT, "%s was removed or replaced while the store was open",
                    self->path);
    return fail_path("cannot sync the folder %s", self->path);
}

static tamis_status remove_name(directory *self, const char *name) {
    HOLD_CANCELLATION;
    if (unlinkat(number_of(self), name, 0) == 0 ||
        (errno == EISDIR && unlinkat(number_of(self), name, AT_REMOVEDIR) == 0))
        return TAMIS_OK;
    return fail_path("cannot remove %s/%s", self->path, name);
}

static tamis_status rename_name(directory *self, const char *from, const char *to) {
    HOLD_CANCELLATION;
    if (renameat(number_of(self), from, number_of(self), to) == 0)
        return TAMIS_OK;
    return fail_path("cannot rename %s/%s to %s/%s", self->path, from, self->path, to);
}

static tamis_status link_name(directory *self, const char *name, directory *to,
                              const char *new_name) {
    HOLD_CANCELLATION;
    /* Without the flag, a link to a relative symbolic link would dangle in its new folder. */
    if (linkat(number_of(self), name, number_of(to), new_name, AT_SYMLINK_FOLLOW) == 0)
        return TAMIS_OK;
    bool is_impossible = errno == EXDEV || errno == EPERM || errno == EMLINK ||
                         errno == EOPNOTSUPP || errno == ENOSYS;
    tamis_status status =
        fail_path("cannot link %s/%s to %s/%s", self->path, name, to->path, new_name);
    return is_impossible ? TAMIS_UNSUPPORTED : status;
}

static tamis_status reserve(directory *self, const char *name, uint64_t size) {
    return posix_reserve(number_of(self), self->path, name, size);
}

/* ---- Locking ---- */

static tamis_status fail_locked(const directory *self) {
    return fail(TAMIS_BUSY, "%s is locked: another writer has the store open", self->path);
}

/* The kernel would grant a descriptor the lock that it already has, so the flag refuses that. */
static tamis_status lock(directory *self) {
    posix_directory *dir = (posix_directory *)self;
    while (flock(dir->handle.number, LOCK_EX | LOCK_NB) != 0) {
        if (errno == EWOULDBLOCK)
            return fail_locked(self);
        if (errno != EINTR)
            return fail_errno(errno, "cannot lock %s", self->path);
    }
    return atomic_exchange(&dir->is_locked, true) ? fail_locked(self) : TAMIS_OK;
}

/* ---- Opening and closing ---- */

static tamis_status open_file(directory *self, const char *name, file_mode mode, file **opened) {
    return posix_open(number_of(self), self->path, name, mode, opened);
}

/* Closing alone would leave the lock with a child that still has a copy of the descriptor: one that
 * has yet to run, or one that was made without the fork handlers. */
static void close_dir(directory *self) {
    posix_directory *dir = (posix_directory *)self;
    if (dir->is_locked && dir->handle.number >= 0)
        flock(dir->handle.number, LOCK_UN);
    descriptor_close(&dir->handle);
    mem_free(dir);
}

static tamis_status open_inner_dir(directory *self, const char *name, dir_mode mode,
                                   directory **opened);

static const directory_ops ops = {
    .open = open_file,
    .open_dir = open_inner_dir,
    .list = list,
    .describe = describe,
    .stamp = stamp,
    .sync = sync_entries,
    .remove = remove_name,
    .rename = rename_name,
    .link = link_name,
    .lock = lock,
    .free_space = free_space,
    .reserve = reserve,
    .read_records = lmdb_read_records,
    .open_records = lmdb_open_records,
    .close = close_dir,
};

/* The folder's path, less its first `skip` bytes, leads to it from `at`. */
static tamis_status attach(posix_directory *dir, int at, size_t skip, dir_mode mode) {
    HOLD_CANCELLATION;
    if (mode == DIR_CREATE)
        TRY(posix_make_dir(at, dir->path, skip));
    struct stat info;
    if (!descriptor_open_lockable(&dir->handle, at, dir->path + skip) ||
        fstat(dir->handle.number, &info) != 0)
        return fail_path("cannot open the folder %s", dir->path);
    dir->counts_links = info.st_nlink > 0;
    return TAMIS_OK;
}

/* With no `parent`, the name is a path from the working folder. */
static tamis_status open_from(file_system *fs, const directory *parent, const char *name,
                              dir_mode mode, directory **opened) {
    *opened = NULL;
    size_t skip = parent ? strlen(parent->path) + 1 : 0, path_size = skip + strlen(name) + 1;
    posix_directory *dir = registry_is_ready() ? mem_zalloc(1, sizeof *dir + path_size) : NULL;
    if (!dir)
        return fail_no_memory();
    snprintf(dir->path, path_size, "%s%s%s", parent ? parent->path : "", parent ? "/" : "", name);
    dir->base = (directory){.ops = &ops, .fs = fs, .path = dir->path};
    dir->handle = NO_DESCRIPTOR;
    tamis_status status = attach(dir, parent ? number_of(parent) : AT_FDCWD, skip, mode);
    if (status == TAMIS_OK)
        *opened = &dir->base;
    else
        close_dir(&dir->base);
    return status;
}

static tamis_status open_inner_dir(directory *self, const char *name, dir_mode mode,
                                   directory **opened) {
    return open_from(self->fs, self, name, mode, opened);
}

static tamis_status open_dir(file_system *fs, const char *path, dir_mode mode, directory **opened) {
    *opened = NULL;
    TRY(lmdb_check_library()); /* here, because all use of files starts with a folder */
    return open_from(fs, NULL, path, mode, opened);
}

file_system *posix_file_system(void) {
    static file_system real = {.open_dir = open_dir, .read_many = posix_read_many};
    return &real;
}
