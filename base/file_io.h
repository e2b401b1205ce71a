/* Reading the start of a file, copying files, and naming the place of damage in one. */
#ifndef TAMIS_BASE_FILE_IO_H
#define TAMIS_BASE_FILE_IO_H

#include <inttypes.h>

#include "base/file_system.h"

/* Puts the place before this thread's message, which gives the cause only. */
static inline tamis_status fail_at(tamis_status status, const char *path, const char *part,
                                   uint64_t offset) {
    return fail(status, "%s: %s at offset %" PRIu64 ": %s", path, part, offset, tamis_last_error());
}

/* Reads the first `limit` bytes, or all if the file has fewer. `scratch` is as for file_read. */
tamis_status file_read_start(file *source, uint64_t limit, tamis_buf *scratch, tamis_slice *start);

/* Writes the first `size` bytes of `from` to the same place in `to`, and does not sync them. */
tamis_status file_copy(file *from, file *to, uint64_t size);

/* The same into a new file, which is synced, or after a failure removed. The folder is not synced.
 */
tamis_status file_copy_as(file *from, uint64_t size, directory *dir, const char *name);

#endif
