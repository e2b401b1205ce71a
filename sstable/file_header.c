#include "sstable/file_header.h"

#include <inttypes.h>

#include "base/coding.h"
#include "base/status.h"
#include "sstable/entry.h"

enum { MAGIC_SIZE = 8, COVERED_SIZE = FILE_HEADER_SIZE - 8 };

static const char *const magics[] = {[FILE_TYPE_RUN] = "TamisRun", [FILE_TYPE_LOG] = "TamisLog"};
static const char *const nouns[] = {[FILE_TYPE_RUN] = "run file", [FILE_TYPE_LOG] = "log"};

void file_header_encode(file_type type, const file_header *header,
                        uint8_t bytes[FILE_HEADER_SIZE]) {
    uint64_t fields[] = {load_u64(magics[type]),
                         (header->version ? header->version : FORMAT_VERSION) |
                             header->keyspace << KEYSPACE_SHIFT,
                         header->store_id, header->number, header->sequence};
    memcpy(bytes, fields, COVERED_SIZE);
    store_u64(bytes + COVERED_SIZE, checksum_of(bytes, COVERED_SIZE, 0));
}

bool file_header_may_start(file_type type, const file_header *header, tamis_slice start) {
    start.size = min_u64(start.size, FILE_IDENTITY_SIZE);
    file_header guess = *header;
    uint8_t padded[FILE_IDENTITY_SIZE] = {0};
    slice_copy(padded, start);
    guess.keyspace = type == FILE_TYPE_RUN ? load_u64(padded + MAGIC_SIZE) >> KEYSPACE_SHIFT : 0;
    for (guess.version = 1; guess.version <= FORMAT_VERSION; guess.version++) {
        uint8_t bytes[FILE_HEADER_SIZE];
        file_header_encode(type, &guess, bytes);
        if (slice_starts_with(slice_of(bytes, sizeof bytes), start))
            return true;
    }
    return false;
}

tamis_status file_header_decode(file_type type, tamis_slice bytes, const char *path,
                                file_header *header) {
    decoder in = decoder_of(bytes);
    tamis_slice magic = decode_bytes(&in, MAGIC_SIZE);
    uint64_t owner = decode_u64(&in), version = header->version = (uint16_t)owner;
    header->keyspace = owner >> KEYSPACE_SHIFT;
    header->store_id = decode_u64(&in);
    header->number = decode_u64(&in);
    header->sequence = decode_u64(&in);
    uint64_t checksum = decode_u64(&in);
    if (in.failed)
        return fail(TAMIS_CORRUPT, "%s: header at offset 0: %zu bytes are too few for a Tamis %s",
                    path, bytes.size, nouns[type]);
    if (!slice_equal(magic, tamis_text(magics[type])))
        return fail(TAMIS_CORRUPT, "%s: header at offset 0: wrong magic number for a Tamis %s",
                    path, nouns[type]);
    if (!checksum_equal(checksum_of(bytes.data, COVERED_SIZE, 0), checksum))
        return fail(TAMIS_CORRUPT,
                    "%s: header at offset 0: checksum mismatch (it claims format version %" PRIu64
                    ")",
                    path, version);
    if (version < 1 || version > FORMAT_VERSION)
        return fail(TAMIS_UNSUPPORTED,
                    "%s has format version %" PRIu64 ", and this Tamis reads versions 1 to %d",
                    path, version, FORMAT_VERSION);
    if (header->sequence > SEQUENCE_MAX)
        return fail(TAMIS_CORRUPT, "%s: header at offset 0: impossible sequence number", path);
    return TAMIS_OK;
}
