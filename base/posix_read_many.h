/* The real file system's queues of reads. */
#ifndef TAMIS_BASE_POSIX_READ_MANY_H
#define TAMIS_BASE_POSIX_READ_MANY_H

#include "base/file_system.h"

read_queue *posix_open_queue(file_system *fs);
void posix_close_queue(file_system *fs, read_queue *queue);
void posix_read_many(file_system *fs, read_queue *queue, read_request *requests, size_t count);

#endif
