#include "base/posix_descriptor.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/thread.h"

static int open_above_standard(int at, const char *name, int flags) {
    HOLD_CANCELLATION;
    int number;
    do
        number = openat(at, name, flags | O_CLOEXEC | O_NONBLOCK | O_NOCTTY, 0666);
    while (number < 0 && errno == EINTR);
    if (number < 0 || number >= STANDARD_DESCRIPTORS)
        return number;
    int moved = fcntl(number, F_DUPFD_CLOEXEC, STANDARD_DESCRIPTORS), code = errno;
    close(number);
    errno = code;
    return moved;
}

bool descriptor_open(descriptor *opened, int at, const char *name, int flags) {
    registry_add(opened, open_above_standard(at, name, flags));
    return opened->number >= 0;
}

bool descriptor_open_lockable(descriptor *opened, int at, const char *name) {
    registry_lock();
    registry_add_locked(opened, open_above_standard(at, name, O_RDONLY | O_DIRECTORY));
    registry_unlock();
    return opened->number >= 0;
}

void descriptor_close(descriptor *opened) {
    HOLD_CANCELLATION;
    int number = registry_remove(opened);
    if (number >= 0)
        close(number);
}

void standard_guard_begin(standard_guard *guard) {
    HOLD_CANCELLATION;
    for (int i = 0; i < STANDARD_DESCRIPTORS; i++)
        registry_add(&guard->held[i], fcntl(i, F_GETFD) < 0 ? open("/", O_PATH | O_CLOEXEC) : -1);
}

void standard_guard_end(standard_guard *guard) {
    for (int i = 0; i < STANDARD_DESCRIPTORS; i++)
        descriptor_close(&guard->held[i]);
}

int posix_write_all(int number, uint64_t offset, const void *data, size_t size) {
    HOLD_CANCELLATION;
    for (size_t done = 0; done < size;) {
        ssize_t count = pwrite(number, (const uint8_t *)data + done,
                               min_u64(size - done, MAX_TRANSFER_SIZE), (off_t)(offset + done));
        if (count > 0)
            done += (size_t)count;
        else if (count == 0)
            return EIO;
        else if (errno != EINTR)
            return errno;
    }
    return 0;
}

int posix_sync(int number, bool data_only) {
    HOLD_CANCELLATION;
    while ((data_only ? fdatasync(number) : fsync(number)) != 0)
        if (errno != EINTR)
            return errno;
    return 0;
}

int posix_truncate(int number, uint64_t size) {
    HOLD_CANCELLATION;
    while (ftruncate(number, (off_t)size) != 0)
        if (errno != EINTR)
            return errno;
    return 0;
}

tamis_status status_of_path_errno(int code) {
    if (code == ENAMETOOLONG || code == ELOOP)
        return TAMIS_INVALID;
    return code == ENOENT || code == ENOTDIR ? TAMIS_NOT_FOUND : status_of_errno(code);
}
