/* Open files of the real file system. Nothing outside base/ includes it. */
#ifndef TAMIS_BASE_POSIX_FILE_H
#define TAMIS_BASE_POSIX_FILE_H

#include <stdatomic.h>

#include "base/file_system.h"
#include "base/posix_descriptor.h"

/* The part of a file that `write_mapped` can fill without a system call. Zeroed, it is closed. A
 * child of fork() does not have its pages. */
typedef struct {
    uint8_t *bytes; /* NULL when nothing is mapped */
    uint64_t offset;
    size_t size;
    size_t step;       /* the size of the last window, which the next one doubles */
    uint64_t retry_at; /* no window is tried before this offset */
} write_window;

/* Moves the window over a range. If it cannot, the range must be written with a system call. */
bool window_move(write_window *window, int number, uint64_t offset, size_t size);
void window_close(write_window *window);

typedef struct {
    file base;
    descriptor handle; /* not open for FILE_READ_MAPPED */
    size_t alignment;  /* of reads: 1 unless they are direct */
    tamis_slice mapping;
    write_window window;
    atomic_int sync_error; /* the errno of the first failed sync */
    char path[];
} posix_file;

/* A read as the kernel is asked for it: widened to the file's alignment. */
typedef struct {
    uint8_t *memory;
    uint64_t offset;
    size_t size;
    size_t skip; /* bytes before the ones that were asked for */
} read_span;

/* Opens `name` in the folder that is open as `at`, and whose path is `dir`. */
tamis_status posix_open(int at, const char *dir, const char *name, file_mode mode, file **opened);

/* NULL unless `source` is read through a descriptor. */
posix_file *posix_readable(file *source);
tamis_status posix_plan_read(posix_file *source, uint64_t offset, size_t size, tamis_buf *scratch,
                             read_span *span);
void posix_read_many(file_system *fs, read_request *requests, size_t count);

#endif
