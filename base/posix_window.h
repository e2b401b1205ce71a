/* The part of a file that `write_mapped` can fill without a system call. */
#ifndef TAMIS_BASE_POSIX_WINDOW_H
#define TAMIS_BASE_POSIX_WINDOW_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Zeroed, it is closed. A child of fork() does not have its pages. */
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

#endif
