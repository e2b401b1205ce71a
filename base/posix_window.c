/* The sliding mapping behind `write_mapped`.
 *
 * A store into a mapping cannot return an error, only raise SIGBUS. So whatever can fail is done
 * beforehand by calls that can: the space is taken by writing zeros, and the pages are faulted in
 * for writing. If either is refused, the caller writes with a system call, which succeeds or names
 * the cause.
 */
#include "base/posix_file.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include "base/memory.h"
#include "base/thread.h"

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23 /* Linux 5.14; older kernels refuse it */
#endif

enum {
    FIRST_WINDOW_SIZE = 16 << 10, /* a store that writes little keeps a small log */
    MAX_WINDOW_SIZE = 1 << 20,
    MAX_MAPPED_WRITE_SIZE = 64 << 10, /* beyond this a system call is cheaper than the faults */
};

/* From Linux's <linux/magic.h>, which a musl toolchain may lack. */
enum { EXT4_MAGIC = 0xEF53, XFS_MAGIC = 0x58465342, TMPFS_MAGIC = 0x01021994 };

/* Copy-on-write and network file systems may need space again at any later write to a page. */
static bool overwrites_in_place(int number) {
    struct statfs info;
    return fstatfs(number, &info) == 0 &&
           (info.f_type == EXT4_MAGIC || info.f_type == XFS_MAGIC || info.f_type == TMPFS_MAGIC);
}

/* Zeros past the old end fill the page cache in large pieces, for half of what faulting it in page
 * by page costs. The file system sets their space aside without choosing blocks. fallocate() would
 * choose them, for which the writer may have to read a bitmap behind all that compactions have
 * queued. */
static bool extend(int number, uint64_t offset, size_t size) {
    static uint8_t zeros[MAX_WINDOW_SIZE]; /* never written, so it takes no memory */
    struct stat before;
    if (fstat(number, &before) != 0)
        return false;
    uint64_t end = offset + size, start = min_u64(max_u64(offset, (uint64_t)before.st_size), end);
    return posix_write_all(number, start, zeros, end - start) == 0;
}

static uint8_t *map_prepared(int number, uint64_t offset, size_t size) {
    if (!extend(number, offset, size))
        return NULL;
    void *bytes = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, number, (off_t)offset);
    if (bytes == MAP_FAILED)
        return NULL;
    /* A child of fork() must not be able to write the log, or keep its space. */
    if (madvise(bytes, size, MADV_DONTFORK) == 0 && madvise(bytes, size, MADV_POPULATE_WRITE) == 0)
        return bytes;
    munmap(bytes, size);
    return NULL;
}

bool window_move(write_window *window, int number, uint64_t offset, size_t size) {
    HOLD_CANCELLATION;
    if (size == 0 || size > MAX_MAPPED_WRITE_SIZE || offset < window->retry_at)
        return false;
    if (window->step == 0 && !overwrites_in_place(number)) {
        window->retry_at = UINT64_MAX;
        return false;
    }
    window_close(window);
    window->step = min_u64(max_u64(2 * window->step, FIRST_WINDOW_SIZE), MAX_WINDOW_SIZE);

    size_t page_size = mem_page_size();
    uint64_t start = offset - offset % page_size;
    size_t length = round_up(max_u64(window->step, offset + size - start), page_size);
    window->bytes = map_prepared(number, start, length);
    if (!window->bytes) {
        window->retry_at = start + length;
        return false;
    }
    window->offset = start;
    window->size = length;
    return true;
}

void window_close(write_window *window) {
    if (window->bytes)
        munmap(window->bytes, window->size);
    window->bytes = NULL;
    window->size = 0;
}
