/* Copying between open files. */
#ifndef TAMIS_BASE_FILE_COPY_H
#define TAMIS_BASE_FILE_COPY_H

#include "base/file_system.h"

/* Writes the first `size` bytes of `from` to the same place in `to`, and does not sync them. */
tamis_status file_copy(file *from, file *to, uint64_t size);

#endif
