/* What the files of the real file system share. Nothing outside base/ includes it. */
#ifndef TAMIS_BASE_POSIX_FILE_H
#define TAMIS_BASE_POSIX_FILE_H

#include <stdatomic.h>

#include "base/file_system.h"

/* The part of a file that `write_mapped` can fill without a system call. */
typedef struct {
    uint8_t *bytes; /* NULL when nothing is mapped */
    uint64_t offset;
    size_t size;
    size_t step;       /* the size of the last window, which the next one doubles */
    uint64_t retry_at; /* no window is tried before this offset */
} write_window;

typedef struct {
    file base;
    int descriptor;   /* -1 for FILE_READ_MAPPED */
    size_t alignment; /* of reads: 1 unless they are direct */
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

/* As open(2), but close-on-exec, never waiting for a FIFO, and never on a standard descriptor,
 * where the program's own output would land in the file. */
int posix_open_descriptor(const char *path, int flags);

/* Fails with errno as the cause of "cannot <action> <path>". */
tamis_status posix_fail(const char *action, const char *path);

/* Returns 0 or an errno value. */
int posix_write_all(int descriptor, uint64_t offset, const void *data, size_t size);
int posix_sync(int descriptor, bool data_only);

tamis_status posix_open(file_system *fs, const char *path, file_mode mode, file **opened);
tamis_status posix_lock_dir(file_system *fs, const char *dir, file **lock);

/* NULL unless `source` is read through a descriptor. */
posix_file *posix_readable(file *source);
tamis_status posix_plan_read(posix_file *source, uint64_t offset, size_t size, tamis_buf *scratch,
                             read_span *span);

/* Moves the window over a range. If it cannot, the range must be written with a system call. */
bool window_move(write_window *window, int descriptor, uint64_t offset, size_t size);
void window_close(write_window *window);

void posix_read_many(file_system *fs, read_queue **queue, read_request *requests, size_t count);
void posix_close_queue(file_system *fs, read_queue *queue);

#endif
