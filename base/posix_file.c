#include "base/posix_file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/memory.h"
#include "base/thread.h"

enum {
    DEFAULT_DIRECT_ALIGNMENT = 4096,
    LARGE_READ_SIZE = 4 << 20, /* checked against the file's length before memory is taken */
    ADVISED_READ_MIN = 12 << 10,
    ADVICE_MAX = 128 << 10, /* Linux reads no more for one call than the disk's read-ahead */
};

/* ---- Reading ---- */

static tamis_status fail_short(const file *self, uint64_t offset, size_t size) {
    return fail(TAMIS_CORRUPT, "%s is too short: it ends before the %zu bytes at offset %" PRIu64,
                self->path, size, offset);
}

static tamis_status descriptor_size(file *self, uint64_t *size) {
    HOLD_CANCELLATION;
    struct stat info;
    if (fstat(((posix_file *)self)->handle.number, &info) != 0)
        return fail_errno(errno, "cannot get the size of %s", self->path);
    *size = (uint64_t)info.st_size;
    return TAMIS_OK;
}

tamis_status posix_plan_read(posix_file *source, uint64_t offset, size_t size, tamis_buf *scratch,
                             read_span *span) {
    uint64_t limit = INT64_MAX / 2;
    if (size >= LARGE_READ_SIZE)
        TRY(descriptor_size(&source->base, &limit));
    if (offset > limit || size > limit - offset)
        return fail_short(&source->base, offset, size);

    size_t mask = source->alignment - 1;
    span->skip = offset & mask;
    span->offset = offset - span->skip;
    span->size = (span->skip + size + mask) & ~mask;
    scratch->size = 0;
    TRY(buf_reserve(scratch, span->size + mask));
    span->memory = (uint8_t *)scratch->data + (-(uintptr_t)scratch->data & mask);
    return TAMIS_OK;
}

static tamis_status descriptor_read(file *self, uint64_t offset, size_t size, tamis_buf *scratch,
                                    const uint8_t **bytes) {
    HOLD_CANCELLATION;
    posix_file *source = (posix_file *)self;
    read_span span;
    TRY(posix_plan_read(source, offset, size, scratch, &span));
    for (size_t done = 0; done < span.skip + size;) {
        /* A direct read stops between two sectors only at the end of the file. */
        if (done & (source->alignment - 1))
            return fail_short(self, offset, size);
        ssize_t count =
            pread(source->handle.number, span.memory + done,
                  min_u64(span.size - done, MAX_TRANSFER_SIZE), (off_t)(span.offset + done));
        if (count > 0)
            done += (size_t)count;
        else if (count == 0)
            return fail_short(self, offset, size);
        else if (errno != EINTR)
            return fail_errno(errno, "cannot read %s at offset %" PRIu64, self->path, offset);
    }
    *bytes = span.memory + span.skip;
    return TAMIS_OK;
}

/* A mapping is advised to be random, so a fault reads one page. A longer read asks for its pages
 * itself, and if it is long enough to be part of a scan, for the next piece too. */
static tamis_status mapping_read(file *self, uint64_t offset, size_t size, tamis_buf *scratch,
                                 const uint8_t **bytes) {
    (void)scratch;
    tamis_slice mapping = ((posix_file *)self)->mapping;
    if (offset > mapping.size || size > mapping.size - offset)
        return fail_short(self, offset, size);
    *bytes = mapping.data ? slice_bytes(mapping) + offset : (const uint8_t *)"";
    if (size < ADVISED_READ_MIN)
        return TAMIS_OK;
    size_t end = min_u64(offset + size + (size > ADVICE_MAX / 2 ? ADVICE_MAX : 0), mapping.size);
    for (size_t at = offset - offset % (size_t)sysconf(_SC_PAGESIZE); at < end; at += ADVICE_MAX)
        posix_madvise((uint8_t *)mapping.data + at, min_u64(end - at, ADVICE_MAX),
                      POSIX_MADV_WILLNEED);
    return TAMIS_OK;
}

static tamis_status mapping_size(file *self, uint64_t *size) {
    *size = ((posix_file *)self)->mapping.size;
    return TAMIS_OK;
}

/* ---- Writing ---- */

static tamis_status write_plain(file *self, uint64_t offset, const void *data, size_t size) {
    int code = posix_write_all(((posix_file *)self)->handle.number, offset, data, size);
    return code ? fail_errno(code, "cannot write %s", self->path) : TAMIS_OK;
}

static tamis_status write_mapped(file *self, uint64_t offset, const void *data, size_t size) {
    posix_file *target = (posix_file *)self;
    write_window *window = &target->window;
    uint64_t start = offset - window->offset; /* an earlier offset wraps to a huge one */
    bool is_inside = start < window->size && size <= window->size - start;
    if (!is_inside && !window_move(window, target->handle.number, offset, size))
        return write_plain(self, offset, data, size);
    slice_copy(window->bytes + (offset - window->offset), slice_of(data, size));
    return TAMIS_OK;
}

/* Linux reports a failed write-back once and then calls the pages clean, so the failure is kept. */
static tamis_status sync_file(file *self) {
    posix_file *target = (posix_file *)self;
    int code = posix_sync(target->handle.number, true), none = 0;
    if (code)
        atomic_compare_exchange_strong(&target->sync_error, &none, code);
    code = atomic_load(&target->sync_error);
    return code ? fail_errno(code, "cannot sync %s", self->path) : TAMIS_OK;
}

static void start_sync(file *self, uint64_t offset, size_t size) {
    HOLD_CANCELLATION;
    sync_file_range(((posix_file *)self)->handle.number, (off_t)offset, (off_t)size,
                    SYNC_FILE_RANGE_WRITE);
}

static tamis_status truncate_file(file *self, uint64_t size) {
    posix_file *target = (posix_file *)self;
    window_close(&target->window); /* a store past the new end would raise SIGBUS */
    int code = posix_truncate(target->handle.number, size);
    return code ? fail_errno(code, "cannot set the length of %s", self->path) : TAMIS_OK;
}

/* ---- Opening and closing ---- */

static void close_file(file *self) {
    posix_file *opened = (posix_file *)self;
    /* A child of fork() has neither descriptor nor window, and may have used the address again. */
    if (opened->handle.number >= 0)
        window_close(&opened->window);
    if (opened->mapping.data)
        munmap((void *)opened->mapping.data, opened->mapping.size);
    descriptor_close(&opened->handle);
    mem_free(opened);
}

static const file_ops descriptor_ops = {.read = descriptor_read,
                                        .write = write_plain,
                                        .write_mapped = write_mapped,
                                        .sync = sync_file,
                                        .start_sync = start_sync,
                                        .truncate = truncate_file,
                                        .size = descriptor_size,
                                        .close = close_file};
static const file_ops mapping_ops = {
    .read = mapping_read, .size = mapping_size, .close = close_file};

posix_file *posix_readable(file *source) {
    return source->ops == &descriptor_ops ? (posix_file *)source : NULL;
}

static posix_file *new_file(const char *dir, const char *name) {
    size_t path_size = strlen(dir) + 1 + strlen(name) + 1;
    posix_file *made = mem_zalloc(1, sizeof *made + path_size);
    if (!made)
        return NULL;
    snprintf(made->path, path_size, "%s/%s", dir, name);
    made->base = (file){.ops = &descriptor_ops, .path = made->path};
    made->handle = NO_DESCRIPTOR;
    made->alignment = 1;
    return made;
}

/* 0 if the file system would accept O_DIRECT and then ignore it. */
static size_t direct_alignment(int number) {
#ifdef STATX_DIOALIGN
    struct statx info;
    if (statx(number, "", AT_EMPTY_PATH, STATX_DIOALIGN, &info) == 0 &&
        (info.stx_mask & STATX_DIOALIGN))
        return max_u64(info.stx_dio_offset_align, info.stx_dio_mem_align);
#endif
    (void)number;
    return DEFAULT_DIRECT_ALIGNMENT;
}

static tamis_status make_direct(posix_file *source) {
    source->alignment = direct_alignment(source->handle.number);
    if (source->alignment == 0 || fcntl(source->handle.number, F_SETFL, O_DIRECT) != 0)
        return fail(TAMIS_UNSUPPORTED,
                    "cannot read %s with io=direct: its file system refuses O_DIRECT; "
                    "use io=buffered",
                    source->path);
    return TAMIS_OK;
}

static tamis_status make_mapped(posix_file *source, size_t size) {
    if (size > 0) {
        void *bytes = mmap(NULL, size, PROT_READ, MAP_SHARED, source->handle.number, 0);
        if (bytes == MAP_FAILED)
            return fail_errno(errno, "cannot map %s", source->path);
        posix_madvise(bytes, size, POSIX_MADV_RANDOM);
        source->mapping = slice_of(bytes, size);
    }
    descriptor_close(&source->handle);
    source->base.ops = &mapping_ops;
    return TAMIS_OK;
}

static tamis_status fail_not_a_file(const char *path, bool is_folder) {
    return fail(TAMIS_INVALID, "cannot open %s: it is %s, not a regular file", path,
                is_folder ? "a folder" : "a pipe, socket or device");
}

static tamis_status open_in_mode(posix_file *made, int at, const char *name, file_mode mode) {
    int flags = mode == FILE_CREATE   ? O_RDWR | O_CREAT | O_EXCL
                : mode == FILE_UPDATE ? O_RDWR
                                      : O_RDONLY;
    bool is_open = descriptor_open(&made->handle, at, name, flags);
    if (!is_open && (errno == EISDIR || errno == ENXIO))
        return fail_not_a_file(made->path, errno == EISDIR);
    struct stat info;
    if (!is_open || fstat(made->handle.number, &info) != 0)
        return fail_path("cannot %s %s", mode == FILE_CREATE ? "create" : "open", made->path);
    if (!S_ISREG(info.st_mode))
        return fail_not_a_file(made->path, S_ISDIR(info.st_mode));
    made->base.id = id_of(&info);

    if (mode == FILE_READ_MAPPED)
        return make_mapped(made, (size_t)info.st_size);
    if (mode == FILE_READ_DIRECT)
        return make_direct(made);
    /* Either call clears O_NONBLOCK, which io_uring would honour. Only the owner may spare each
     * read the check of the access time. */
    if (fcntl(made->handle.number, F_SETFL, O_NOATIME) != 0)
        fcntl(made->handle.number, F_SETFL, 0);
    return TAMIS_OK;
}

tamis_status posix_open(int at, const char *dir, const char *name, file_mode mode, file **opened) {
    HOLD_CANCELLATION;
    *opened = NULL;
    posix_file *made = new_file(dir, name);
    if (!made)
        return fail_no_memory();
    tamis_status status = open_in_mode(made, at, name, mode);
    if (status == TAMIS_OK)
        *opened = &made->base;
    else
        close_file(&made->base);
    return status;
}
