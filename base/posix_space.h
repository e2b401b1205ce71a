/* Measuring and holding disk space, in the folder that is open as `at`. */
#ifndef TAMIS_BASE_POSIX_SPACE_H
#define TAMIS_BASE_POSIX_SPACE_H

#include "base/status.h"

uint64_t posix_free_space(int at);

/* `dir` is the folder's path, for messages. The size is held to the process's limit on files. */
tamis_status posix_reserve(int at, const char *dir, const char *name, uint64_t size);

#endif
