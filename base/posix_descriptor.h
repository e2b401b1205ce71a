/* System calls on descriptors, as the real file system makes them. None is a cancellation point. */
#ifndef TAMIS_BASE_POSIX_DESCRIPTOR_H
#define TAMIS_BASE_POSIX_DESCRIPTOR_H

#include <sys/stat.h>

#include "base/fork_registry.h"
#include "base/status.h"

enum { MAX_TRANSFER_SIZE = 1 << 30, STANDARD_DESCRIPTORS = 3 };

/* As openat(2), but close-on-exec, never waiting for a FIFO, and never on a standard descriptor,
 * where the program's own output would land in the file. False, with errno set, on failure. */
bool descriptor_open(descriptor *opened, int at, const char *name, int flags);

/* The same for a folder that may be locked. No fork comes between opening it and registering it,
 * so no child is left with a copy that would keep the lock alive. */
bool descriptor_open_lockable(descriptor *opened, int at, const char *name);

/* Does nothing if it is not open. */
void descriptor_close(descriptor *opened);

/* Placeholders on the standard descriptors that are closed, to keep another library off them. */
typedef struct {
    descriptor held[STANDARD_DESCRIPTORS];
} standard_guard;

void standard_guard_begin(standard_guard *guard);
void standard_guard_end(standard_guard *guard);

/* These return 0 or an errno value. */
int posix_write_all(int number, uint64_t offset, const void *data, size_t size);
int posix_sync(int number, bool data_only);
int posix_truncate(int number, uint64_t size);

/* Does what DIR_CREATE asks. The first `skip` bytes of `path` name the folder that is open as `at`,
 * and serve only for messages. */
tamis_status posix_make_dir(int at, const char *path, size_t skip);

/* Syncs the entries of an open folder. Returns 0 or an errno value. */
int posix_sync_dir(int number);

uint64_t posix_free_space(int at);

/* `dir` is the folder's path, for messages. The size is held to the process's limit on files. */
tamis_status posix_reserve(int at, const char *dir, const char *name, uint64_t size);

/* The status of a failure to follow a path. */
tamis_status status_of_path_errno(int code);

/* As fail_errno, with errno as the cause, for a call that took a path or a name. */
#define fail_path(...)                                                                             \
    (error_set_errno(errno, __VA_ARGS__), failure_of(status_of_path_errno(errno)))

static inline uint64_t id_of(const struct stat *info) {
    return info->st_ino ? info->st_ino : UINT64_MAX;
}

#endif
