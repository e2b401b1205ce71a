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

static tamis_status sync_dir(file_system *self, const char *dir) {
    (void)self;
    int descriptor = posix_open_descriptor(dir, O_RDONLY | O_DIRECTORY);
    if (descriptor < 0)
        return posix_fail("sync the folder", dir);
    int code = posix_sync(descriptor, false);
    close(descriptor);
    /* EINVAL: this file system has no way to sync a folder. */
    return code && code != EINVAL ? fail_errno(code, "cannot sync the folder %s", dir) : TAMIS_OK;
}

/* Makes one folder, in a parent that exists. */
static tamis_status make_one_dir(file_system *self, const char *dir) {
    if (mkdir(dir, 0777) != 0) {
        int code = errno;
        struct stat info;
        bool exists = stat(dir, &info) == 0;
        if (exists && S_ISDIR(info.st_mode))
            return TAMIS_OK;
        if (exists || code == EEXIST)
            return fail(TAMIS_INVALID, "%s is not a folder", dir);
        errno = code;
        return posix_fail("create the folder", dir);
    }
    char parent[PATH_SIZE + sizeof "/.."];
    snprintf(parent, sizeof parent, "%s/..", dir);
    tamis_status status = sync_dir(self, parent);
    if (status != TAMIS_OK)
        rmdir(dir); /* or the next attempt would take it for durable */
    return status;
}

static tamis_status make_dir(file_system *self, const char *dir) {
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
        TRY(make_one_dir(self, path));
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
