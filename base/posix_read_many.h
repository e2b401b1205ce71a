/* The real file system's queues of reads. */
#ifndef TAMIS_BASE_POSIX_READ_MANY_H
#define TAMIS_BASE_POSIX_READ_MANY_H

#include "base/file_system.h"

void posix_read_many(file_system *fs, read_request *requests, size_t count);

#endif
