/* The real file system's table of functions. */
#include "base/posix_directory.h"
#include "base/posix_read_many.h"

file_system *posix_file_system(void) {
    static file_system real = {
        .open_dir = posix_open_dir,
        .read_many = posix_read_many,
    };
    return &real;
}
