/* A block: about block_size bytes of entries, and the unit of reading, checking and caching.
 *
 *     u8      codec of the keys, and codec of the values << 4
 *     varint  stored size of the keys      varint  their decoded size
 *     varint  stored size of the values    varint  their decoded size
 *     bytes   the keys section, then the values section
 *     u64     checksum of all before it, seeded by the file and the block's offset
 *
 * The values section is the values one after another. The keys section is:
 *
 *     for each entry:
 *         varint  bytes that the key shares with the one before: all it can, or 0 at a restart
 *         varint  size of the rest of the key
 *         varint  size of the value
 *         varint  (sequence - the file's base sequence) << 3 | kind
 *         varint  the expiry, if the kind has one
 *         bytes   the rest of the key
 *     for each restart but the first entry:
 *         u32     its offset among the entries    u32  the offset of its value
 *     u32     the number of those restarts
 *
 * The sections are apart so that a false positive decodes no value, and a hit only the values up
 * to its own. No restart falls among the versions of a key, but they may go on in the next block.
 */
#ifndef TAMIS_SSTABLE_BLOCK_FORMAT_H
#define TAMIS_SSTABLE_BLOCK_FORMAT_H

#include "base/buffer.h"
#include "sstable/entry.h"
#include "sstable/zstd.h"

/* The first three can be chosen. */
typedef enum {
    CODEC_NONE,
    CODEC_LZ4,
    CODEC_ZSTD,
    CODEC_ZSTD_DICTIONARY, /* with the file's dictionary */
    /* Only for the keys of a file's first block: the dictionary, sized, and then the keys as they
     * are. This copy lets a repair read a file that has lost its end. */
    CODEC_AFTER_DICTIONARY,
    CODEC_COUNT
} block_codec;

/* Of those that can be chosen. It ends with NULL. */
extern const char *const codec_names[];

static inline const char *codec_name(block_codec codec) {
    return codec_names[codec == CODEC_ZSTD_DICTIONARY ? CODEC_ZSTD : codec];
}

enum { RESTART_INTERVAL = 16, RESTART_SIZE = 8, CHECKSUM_SIZE = 8 };

typedef struct {
    block_codec codec;
    tamis_slice stored;
    size_t size;                       /* decoded */
    const zstd_dictionary *dictionary; /* for the caller to set after parsing */
} block_section;

typedef struct {
    block_section keys, values;
    size_t stored_size;     /* of the whole block */
    tamis_slice dictionary; /* if it has the copy; the codec of its keys is then given as none */
} stored_block;

/* Finds the sections of the block that `bytes` starts with, and checks its checksum. Failures here
 * and in block_reader.h give the cause only: the caller knows the file and the place. */
tamis_status block_parse(tamis_slice bytes, uint64_t seed, stored_block *block);

/* The same for the start of a block, which cannot be checked. It must have all of the keys. */
tamis_status block_parse_start(tamis_slice bytes, stored_block *block);

/* Decodes the first `size` bytes of a section into `to`. Only LZ4 can stop before the end. */
tamis_status section_decode(const block_section *section, size_t size, void *to);

/* The same, into `scratch`, or without a copy if the section is stored as it is. */
tamis_status section_view(const block_section *section, size_t size, tamis_buf *scratch,
                          const uint8_t **bytes);

/* Compresses the sections of one kind. After a try that does not pay it rests for a while, since
 * the next blocks are likely to be the same. */
typedef struct {
    zstd_packer *zstd;
    tamis_buf packed;
    unsigned rest, failures;
} section_packer;

/* The section's bytes stay valid until the next call, and as long as `plain`. */
tamis_status section_pack(section_packer *packer, block_codec codec, tamis_slice plain,
                          block_section *section);

/* Estimates what each piece of a section adds to its stored size. Zero it once. */
typedef struct {
    tamis_buf stream, packed;
} section_gauge;

static inline void section_gauge_restart(section_gauge *gauge) {
    gauge->stream.size = 0;
}

/* A piece follows the one before in memory, and all stay in place until the next restart. */
tamis_status section_gauge_next(section_gauge *gauge, tamis_slice piece, size_t *stored);
void section_gauge_free(section_gauge *gauge);

/* Appends the stored form of a block to `out`. */
tamis_status block_store(const block_section *keys, const block_section *values, uint64_t seed,
                         tamis_buf *out);

#endif
