/* Run files open for reading, with a bounded number of descriptors among them.
 *
 * A file that is open is used without a lock. Up to three quarters of the bound are never closed,
 * so that their readers need not even count themselves. The bound gives way only while more files
 * than it allows are being read at the same moment.
 */
#ifndef TAMIS_SSTABLE_FILE_POOL_H
#define TAMIS_SSTABLE_FILE_POOL_H

#include "base/file_system.h"
#include "base/lock.h"
#include <stdatomic.h>

typedef struct pooled_file pooled_file;

typedef struct {
    directory *dir;
    file_mode mode;
    size_t limit;
    /* Someone else may delete the files, so none is ever closed. Past the limit they are mapped. */
    bool keeps_all;
    atomic_size_t large_block_size; /* see table_block.h */

    pthread_mutex_t lock;
    pooled_file *hand GUARDED_BY(pool_lock);    /* into the ring of files that may be closed */
    atomic_size_t open_count;                   /* may be read without the lock */
    size_t lasting_count GUARDED_BY(pool_lock); /* of the files that are never closed */
} file_pool;

void file_pool_init(file_pool *pool, directory *dir, file_mode mode, size_t limit, bool keeps_all);
void file_pool_destroy(file_pool *pool);

/* Opens the file now. A file that is missing, now or later, is TAMIS_CORRUPT. */
tamis_status pooled_file_new(file_pool *pool, const char *name, pooled_file **made);
void pooled_file_free(pooled_file *pooled);
const char *pooled_file_path(const pooled_file *pooled);

/* TAMIS_CORRUPT unless the folder still has this file, of `size` bytes. */
tamis_status pooled_file_check_present(const pooled_file *pooled, uint64_t size);

/* Keeps the file open until pooled_file_unpin. What was read from it stays valid after that. */
tamis_status pooled_file_pin(pooled_file *pooled, file **opened);
/* The same, but it opens nothing, so that many pins at once stay within the bound. */
bool pooled_file_pin_if_open(pooled_file *pooled, file **opened);
void pooled_file_unpin(pooled_file *pooled);

/* Pins, reads and unpins. */
tamis_status pooled_file_read(pooled_file *pooled, uint64_t offset, size_t size, tamis_buf *scratch,
                              const uint8_t **bytes);

#endif
