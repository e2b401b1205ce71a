/* The real file system: its folders and names, and its table of functions. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/lmdb_store.h"
#include "base/posix_file.h"

static tamis_status visit_entries(DIR *stream, const char *dir, name_visitor visit, void *context) {
    for (;;) {
        errno = 0;
        const struct dirent *entry = readdir(stream);
        if (!entry)
            return errno ? fail_errno(errno, "cannot list %s", dir) : TAMIS_OK;
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            TRY(visit(context, entry->d_name));
    }
}

static tamis_status list(file_system *self, const char *dir, name_visitor visit, void *context) {
    (void)self;
    DIR *stream = opendir(dir);
    if (!stream)
        return posix_fail("list", dir);
    tamis_status status = visit_entries(stream, dir, visit, context);
    closedir(stream);
    return status;
}

/* Returns 0 or an errno value. */
static int sync_entries(const char *dir) {
    int descriptor = posix_open_descriptor(dir, O_RDONLY | O_DIRECTORY);
    if (descriptor < 0)
        return errno;
    int code = posix_sync(descriptor, false);
    close(descriptor);
    return code == EINVAL ? 0 : code; /* this file system has no way to sync a folder */
}

static tamis_status fail_sync(const char *dir, int code) {
    errno = code;
    return posix_fail("sync the folder", dir);
}

static tamis_status sync_dir(file_system *self, const char *dir) {
    (void)self;
    int code = sync_entries(dir);
    return code ? fail_sync(dir, code) : TAMIS_OK;
}

/* Why mkdir failed with `code`, unless the folder is there. */
static tamis_status check_existing(const char *dir, int code) {
    struct stat info;
    bool exists = stat(dir, &info) == 0;
    if (exists && S_ISDIR(info.st_mode))
        return TAMIS_OK;
    if (exists || code == EEXIST)
        return fail(TAMIS_INVALID, "%s is not a folder", dir);
    errno = code;
    return posix_fail("create the folder", dir);
}

/* Makes one folder, in a parent that exists. The last of a path is synced even if it was there,
 * since the user, or a process that then died, may have only just made it. Its parent need not be
 * ours to open, so then only a failing disk is an error. */
static tamis_status make_one_dir(const char *dir, bool is_last) {
    bool is_new = mkdir(dir, 0777) == 0;
    if (!is_new)
        TRY(check_existing(dir, errno));
    char parent[PATH_SIZE + sizeof "/.."];
    snprintf(parent, sizeof parent, "%s/..", dir);
    int code = is_new || is_last ? sync_entries(parent) : 0;
    if (code && is_new)
        rmdir(dir); /* or the next attempt could take it for durable */
    return code == EIO || (code && is_new) ? fail_sync(parent, code) : TAMIS_OK;
}

static tamis_status make_dir(file_system *self, const char *dir) {
    (void)self;
    char path[PATH_SIZE];
    size_t length = strlen(dir);
    if (length == 0)
        return fail(TAMIS_INVALID, "the folder's path is empty");
    if (length >= sizeof path)
        return fail(TAMIS_INVALID, "the folder's path is too long: %zu bytes", length);
    memcpy(path, dir, length + 1);
    for (size_t end = 1; end <= length; end++) {
        if ((end < length && dir[end] != '/') || dir[end - 1] == '/')
            continue;
        path[end] = '\0';
        TRY(make_one_dir(path, end + strspn(dir + end, "/") == length));
        path[end] = dir[end];
    }
    return TAMIS_OK;
}

static tamis_status remove_path(file_system *self, const char *path) {
    (void)self;
    return remove(path) == 0 ? TAMIS_OK : posix_fail("remove", path);
}

static tamis_status fail_between(const char *verb, const char *from, const char *to) {
    char action[ERROR_TEXT_SIZE];
    int code = errno;
    snprintf(action, sizeof action, "%s %s to", verb, from);
    errno = code;
    return posix_fail(action, to);
}

static tamis_status rename_path(file_system *self, const char *from, const char *to) {
    (void)self;
    return rename(from, to) == 0 ? TAMIS_OK : fail_between("rename", from, to);
}

static tamis_status link_path(file_system *self, const char *from, const char *to) {
    (void)self;
    /* Without the flag, a link to a relative symbolic link would dangle in its new folder. */
    if (linkat(AT_FDCWD, from, AT_FDCWD, to, AT_SYMLINK_FOLLOW) == 0)
        return TAMIS_OK;
    bool is_impossible = errno == EXDEV || errno == EPERM || errno == EMLINK ||
                         errno == EOPNOTSUPP || errno == ENOSYS;
    tamis_status status = fail_between("link", from, to);
    return is_impossible ? TAMIS_UNSUPPORTED : status;
}

file_system *posix_file_system(void) {
    static file_system real = {
        .open = posix_open,
        .list = list,
        .make_dir = make_dir,
        .sync_dir = sync_dir,
        .remove = remove_path,
        .rename = rename_path,
        .link = link_path,
        .lock_dir = posix_lock_dir,
        .read_many = posix_read_many,
        .close_queue = posix_close_queue,
        .read_records = lmdb_read_records,
        .open_records = lmdb_open_records,
    };
    return &real;
}
