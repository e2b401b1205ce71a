/* A log is a file header (file_header.h), then records, then perhaps zeros.
 *
 *     u32    size of the changes
 *     u32    bytes of this log before the record that had not been synced, at most UINT32_MAX
 *     u32    checksum of those two
 *     u32    checksum of the changes
 *     bytes  the changes of one write (batch.h), or from version 2 the byte 0x80 for a load
 *
 * Changes are numbered from the header's sequence. Checksums are the low half of XXH3, seeded by
 * the file and the record's offset. A record proves that the synced bytes before it were on the
 * disk and, if there are any, all older logs too. So a flaw there is damage, not a torn write. A
 * sync marker, which is a record without changes, follows each sync to give that proof. A load
 * takes one sequence, and its record follows its commit to the manifest, so a crash may lose the
 * record but not the load. Making or dropping a keyspace passes by the log too, and counts as a
 * load.
 */
#ifndef TAMIS_ENGINE_WAL_WAL_FORMAT_H
#define TAMIS_ENGINE_WAL_WAL_FORMAT_H

#include "base/coding.h"
#include "sstable/file_header.h"

enum { RECORD_HEADER_SIZE = 16 };

typedef struct {
    uint32_t size, unsynced, header_checksum, changes_checksum;
} record_header;

static inline tamis_slice load_record(void) {
    return tamis_text("\x80");
}

static inline uint32_t record_header_checksum(const record_header *record, uint64_t seed) {
    return (uint32_t)checksum_of(record, 2 * sizeof(uint32_t), seed);
}

static inline uint32_t record_changes_checksum(tamis_slice changes, uint64_t seed) {
    return (uint32_t)checksum_of(changes.data, changes.size, ~seed);
}

#endif
