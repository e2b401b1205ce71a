/* Preloaded into a server, this makes its disk slow or faulty when a test says so.
 *
 * The test makes files in the folder TAMIS_DISK_SIGNS. While there is `full`, nothing can be
 * written, and while there is `bad_sync`, nothing synced. The next read renames `hold_read` to
 * `held_read`, and waits until that is gone. Syncs do the same with `hold_sync`.
 */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { PAUSE_MICROS = 1000, MOST_PAUSES = 120000 };

static const char *path_of(const char *sign, char path[PATH_MAX]) {
    const char *folder = getenv("TAMIS_DISK_SIGNS");
    snprintf(path, PATH_MAX, "%s/%s", folder ? folder : ".", sign);
    return path;
}

static bool is_shown(const char *sign) {
    char path[PATH_MAX];
    return access(path_of(sign, path), F_OK) == 0;
}

static void wait_if_asked(const char *asked, const char *held) {
    char from[PATH_MAX], to[PATH_MAX];
    if (rename(path_of(asked, from), path_of(held, to)) != 0)
        return;
    for (int pauses = 0; pauses < MOST_PAUSES && is_shown(held); pauses++)
        usleep(PAUSE_MICROS);
}

static int refuse(int code) {
    errno = code;
    return -1;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the names are reserved. */

ssize_t pread(int file, void *bytes, size_t size, off_t offset) {
    wait_if_asked("hold_read", "held_read");
    return syscall(SYS_pread64, file, bytes, size, offset);
}

ssize_t pwrite(int file, const void *bytes, size_t size, off_t offset) {
    return is_shown("full") ? refuse(ENOSPC) : syscall(SYS_pwrite64, file, bytes, size, offset);
}

int fallocate(int file, int mode, off_t offset, off_t size) {
    return is_shown("full") ? refuse(ENOSPC)
                            : (int)syscall(SYS_fallocate, file, mode, offset, size);
}

int fdatasync(int file) {
    wait_if_asked("hold_sync", "held_sync");
    return is_shown("bad_sync") ? refuse(EIO) : (int)syscall(SYS_fdatasync, file);
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
