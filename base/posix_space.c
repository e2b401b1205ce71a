/* Measuring and holding disk space, in the folder that is open as `at`. */
#include "base/posix_descriptor.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/resource.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/hash.h"
#include "base/thread.h"

enum { STAT_BLOCK_SIZE = 512, NOISE_WORDS = 2048 };

/* A file system with no limit, such as ramfs, reports no blocks at all. */
uint64_t posix_free_space(int at) {
    HOLD_CANCELLATION;
    struct statvfs info;
    if (fstatvfs(at, &info) != 0 || info.f_blocks == 0)
        return UINT64_MAX;
    return (uint64_t)info.f_bavail * info.f_frsize;
}

/* Zeros, or bytes that repeat, take no room where the file system compresses or shares blocks. */
static int write_noise(int number, uint64_t offset, uint64_t end) {
    uint64_t noise[NOISE_WORDS], state = clock_nanos();
    int code = 0;
    for (; offset < end && !code; offset += sizeof noise) {
        for (size_t i = 0; i < NOISE_WORDS; i++)
            noise[i] = random_next(&state);
        code = posix_write_all(number, offset, noise, min_u64(end - offset, sizeof noise));
    }
    return code;
}

/* A copy of the file may have holes, so its length alone says nothing of the room that it takes. */
static int take_room(int number, const struct stat *before, uint64_t size) {
    uint64_t length = (uint64_t)before->st_size;
    uint64_t taken = (uint64_t)before->st_blocks * STAT_BLOCK_SIZE >= length ? length : 0;
    int code = length > size ? posix_truncate(number, size) : 0;
    if (code || taken >= size)
        return code;
    do
        code = fallocate(number, 0, 0, (off_t)size) == 0 ? 0 : errno;
    while (code == EINTR);
    if (code == EOPNOTSUPP || code == ENOSYS || code == EINVAL)
        code = write_noise(number, taken, size);
    if (code)
        posix_truncate(number, min_u64(length, size));
    return code;
}

static tamis_status resize(int number, int at, const char *dir, const char *name, uint64_t size) {
    struct stat before;
    if (fstat(number, &before) != 0)
        return fail_errno(errno, "cannot get the size of %s/%s", dir, name);
    if (!S_ISREG(before.st_mode))
        return fail(TAMIS_INVALID, "cannot reserve space in %s/%s: it is not a regular file", dir,
                    name);
    int code = take_room(number, &before, size);
    if (!code)
        return TAMIS_OK;
    if (before.st_size == 0)
        unlinkat(at, name, 0);
    return fail_errno(code, "cannot reserve %" PRIu64 " bytes in %s/%s", size, dir, name);
}

/* To grow a file past this raises SIGXFSZ. */
static uint64_t max_file_size(void) {
    struct rlimit limit;
    return getrlimit(RLIMIT_FSIZE, &limit) == 0 ? min_u64(limit.rlim_cur, INT64_MAX) : INT64_MAX;
}

tamis_status posix_reserve(int at, const char *dir, const char *name, uint64_t size) {
    HOLD_CANCELLATION;
    size = min_u64(size, max_file_size());
    if (size == 0)
        return unlinkat(at, name, 0) == 0 || errno == ENOENT
                   ? TAMIS_OK
                   : fail_path("cannot remove %s/%s", dir, name);
    descriptor opened;
    if (!descriptor_open(&opened, at, name, O_RDWR | O_CREAT | O_NOFOLLOW))
        return fail_path("cannot reserve space in %s/%s", dir, name);
    tamis_status status = resize(opened.number, at, dir, name, size);
    descriptor_close(&opened);
    return status;
}
