/* Checking and reading the image of an LMDB record store, without LMDB.
 *
 * LMDB has no checksums and trusts every page, so a damaged file can crash it, or give wrong or
 * older records. It is given only files that have passed lmdb_check.
 *
 * A record's key is stored as 8 big-endian bytes. Every commit also writes the seal, under the
 * last key:
 *
 *     u64  the commit's number (LMDB's transaction id)
 *     u64  the sum of record_digest over all other records
 */
#ifndef TAMIS_BASE_LMDB_CHECK_H
#define TAMIS_BASE_LMDB_CHECK_H

#include "base/file_system.h"
#include "base/hash.h"

#define SEAL_KEY UINT64_MAX

enum {
    SEAL_SIZE = 16,
    LMDB_META_SIZE = 152,
    LMDB_MAX_PAGE_SIZE = 32 << 10,
    LMDB_HEAD_SIZE = LMDB_MAX_PAGE_SIZE + LMDB_META_SIZE, /* covers both meta pages */
};

_Static_assert((int)LMDB_HEAD_SIZE <= (int)RECORDS_HEAD_SIZE, "a commit shows in a meta page");

typedef struct {
    uint64_t commit;
    uint64_t digest;
    size_t page_size;
} lmdb_summary;

static inline uint64_t record_digest(uint64_t key, tamis_slice value) {
    return checksum_of(value.data, value.size, mix64(key + 1));
}

/* From the file's first LMDB_HEAD_SIZE bytes, or all if it has fewer: how much of it is in use. */
tamis_status lmdb_extent(tamis_slice head, const char *path, uint64_t *extent);

/* Takes any bytes; `path` only names them. Once everything has passed it visits the records of the
 * last commit, unless `visit` is NULL. */
tamis_status lmdb_check(tamis_slice image, const char *path, lmdb_summary *summary,
                        record_visitor visit, void *context);

#endif
