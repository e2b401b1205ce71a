/* Making folders durably. */
#include "base/posix_descriptor.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "base/file_system.h"
#include "base/thread.h"

int posix_sync_dir(int number) {
    int code = posix_sync(number, false);
    return code == EINVAL ? 0 : code; /* this file system has no way to sync a folder */
}

/* Returns 0 or an errno value. */
static int sync_parent(int at, const char *name) {
    char path[PATH_SIZE + sizeof "/.."];
    snprintf(path, sizeof path, "%s/..", name);
    descriptor parent;
    if (!descriptor_open(&parent, at, path, O_RDONLY | O_DIRECTORY))
        return errno;
    int code = posix_sync_dir(parent.number);
    descriptor_close(&parent);
    return code;
}

/* Why mkdirat failed with `code`, unless the folder is there. */
static tamis_status check_existing(int at, const char *path, size_t skip, int code) {
    struct stat info;
    bool exists = fstatat(at, path + skip, &info, 0) == 0;
    if (exists && S_ISDIR(info.st_mode))
        return TAMIS_OK;
    if (exists || code == EEXIST)
        return fail(TAMIS_INVALID, "%s is not a folder", path);
    errno = code;
    return fail_path("cannot create the folder %s", path);
}

/* Makes one folder, in a parent that exists. The last of a path is synced even if it was there,
 * since the user, or a process that then died, may have only just made it. Its parent need not be
 * ours to open, so then only a failing disk is an error. */
static tamis_status make_one_dir(int at, const char *path, size_t skip, bool is_last) {
    bool is_new = mkdirat(at, path + skip, 0777) == 0;
    if (!is_new)
        TRY(check_existing(at, path, skip, errno));
    int code = is_new || is_last ? sync_parent(at, path + skip) : 0;
    if (!code || (!is_new && code != EIO))
        return TAMIS_OK;
    if (is_new)
        unlinkat(at, path + skip, AT_REMOVEDIR); /* or the next attempt could take it for durable */
    errno = code;
    return fail_path("cannot sync the folder %s/..", path);
}

tamis_status posix_make_dir(int at, const char *path, size_t skip) {
    HOLD_CANCELLATION;
    char part[PATH_SIZE];
    size_t length = strlen(path);
    if (length == skip)
        return fail(TAMIS_INVALID, "the folder's path is empty");
    if (length >= sizeof part)
        return fail(TAMIS_INVALID, "the folder's path is too long: %zu bytes", length);
    memcpy(part, path, length + 1);
    for (size_t end = skip + 1; end <= length; end++) {
        if ((end < length && path[end] != '/') || path[end - 1] == '/')
            continue;
        part[end] = '\0';
        TRY(make_one_dir(at, part, skip, end + strspn(path + end, "/") == length));
        part[end] = path[end];
    }
    return TAMIS_OK;
}
