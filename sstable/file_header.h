/* The start of every run file and log. This layout holds for all format versions.
 *
 *     8 bytes  magic: "TamisRun" or "TamisLog"
 *     u64      format version | the id of a run file's keyspace << 16
 *     u64      the store's id
 *     u64      the file's number
 *     u64      a run file's base sequence, or the sequence of a log's first change
 *     u64      checksum of all before it
 */
#ifndef TAMIS_SSTABLE_FILE_HEADER_H
#define TAMIS_SSTABLE_FILE_HEADER_H

#include "base/hash.h"

/* Files are written in FORMAT_VERSION, and read in any version up to it. */
enum { FORMAT_VERSION = 2, FILE_HEADER_SIZE = 48, FILE_IDENTITY_SIZE = 32 };

typedef enum { FILE_TYPE_RUN, FILE_TYPE_LOG } file_type;

typedef struct {
    uint64_t store_id, number, sequence;
    uint64_t version;  /* 0 stands for FORMAT_VERSION */
    uint64_t keyspace; /* 0 for the unnamed one */
} file_header;

enum { KEYSPACE_SHIFT = 16 };
#define KEYSPACE_ID_MAX (UINT64_MAX >> KEYSPACE_SHIFT)

void file_header_encode(file_type type, const file_header *header, uint8_t bytes[FILE_HEADER_SIZE]);

/* Whether `start`, as far as it goes, has the magic, id and number of `header`, in any version and
 * keyspace. */
bool file_header_may_start(file_type type, const file_header *header, tamis_slice start);

/* `path` is for the message. A newer version is TAMIS_UNSUPPORTED. */
tamis_status file_header_decode(file_type type, tamis_slice bytes, const char *path,
                                file_header *header);

/* The checksum seed for the bytes at `offset`: they pass nowhere else, and in no other file. */
static inline uint64_t checksum_seed(const file_header *header, uint64_t offset) {
    return mix64(header->store_id + header->number) + offset;
}

#endif
