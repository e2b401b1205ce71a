/* Reading the start of a file, and copying files. */
#ifndef TAMIS_BASE_FILE_IO_H
#define TAMIS_BASE_FILE_IO_H

#include "base/file_system.h"

/* Reads the first `limit` bytes, or all if the file has fewer. `scratch` is as for file_read. */
tamis_status file_read_start(file *source, uint64_t limit, tamis_buf *scratch, tamis_slice *start);

/* Writes the first `size` bytes of `from` to the same place in `to`, and does not sync them. */
tamis_status file_copy(file *from, file *to, uint64_t size);

/* The same into a new file, which is synced, or after a failure removed. The folder is not synced.
 */
tamis_status file_copy_as(file *from, uint64_t size, directory *dir, const char *name);

#endif
