/* A table is one run file: sorted entries that never change.
 *
 *     header      file_header.h
 *     blocks      block_format.h
 *     filters     for each partition that has one:
 *                     u64    checksum of the head, and of each column
 *                     bytes  the head, then the columns (filters/stored.h)
 *                 and then its range filter in the same way, if the file has those
 *     index       for each block, an entry (index_format.h)
 *                 for each partition:
 *                     varint blocks, keys
 *                     sized  its last key
 *                     varint filter kind, columns, head size, column size, base memory
 *                     varint the last four again for a range filter
 *     properties  pairs of a varint tag and sized bytes; unknown tags are skipped
 *     footer      u64 offsets of the filters, the index and the properties
 *                 u64 checksum of the index and the properties
 *                 u64 checksum of the footer before it
 *
 * "Sized" is a varint length and that many bytes. A partition is a stretch of whole blocks. The
 * first k columns of its filter can be read and checked without the others.
 */
#ifndef TAMIS_SSTABLE_TABLE_FORMAT_H
#define TAMIS_SSTABLE_TABLE_FORMAT_H

#include "filters/stored.h"
#include "sstable/block_format.h"
#include "sstable/file_header.h"
#include "sstable/prefix.h"

enum { TABLE_FOOTER_SIZE = 40 };

typedef struct {
    uint64_t entries, keys, deletes, range_deletes;
    uint64_t key_bytes, value_bytes; /* of the entries, as they were given */
    uint64_t blocks, partitions;
    uint64_t oldest_sequence, newest_sequence; /* stored less the base sequence */
    /* The file holds nothing that a range delete up to this sequence covers. */
    uint64_t swept_sequence;
    prefix_rule prefix;
    uint64_t index_coding; /* index_format.h */
    uint64_t codec;        /* that was chosen for it, plus one; 0 in format 1 */
    uint64_t expiring, earliest_expiry, latest_expiry; /* of the puts that expire */
    uint64_t range_filters;                            /* 1 if each partition has one */
    uint64_t hash_seed; /* the option, for a repair that has no manifest */
    tamis_slice smallest_key, largest_key;
    tamis_slice keyspace_name; /* for a repair that has no manifest */
    tamis_slice dictionary;    /* empty once the table is open */
} table_properties;

/* Adds to the counts and bounds that follow from the entries alone, but for the sequences. */
static inline void properties_count(table_properties *properties, const kv_entry *entry) {
    properties->entries++;
    properties->deletes += entry->kind == ENTRY_DELETE;
    properties->range_deletes += entry->kind == ENTRY_RANGE_DELETE;
    properties->key_bytes += entry->key.size;
    properties->value_bytes += entry->value.size;
    if (entry->expiry == 0)
        return;
    properties->expiring++;
    properties->earliest_expiry = earlier_expiry(properties->earliest_expiry, entry->expiry);
    properties->latest_expiry = max_u64(properties->latest_expiry, entry->expiry);
}

static inline bool was_written_with(const table_properties *properties, block_codec codec) {
    return properties->codec == 0 ? codec != CODEC_ZSTD : properties->codec == codec + 1;
}

typedef struct {
    uint64_t first_block, blocks, keys;
    tamis_slice last_key;
    filter_layout filter;
    uint64_t filter_offset;
} table_partition;

typedef struct {
    uint64_t filters_offset, index_offset, properties_offset;
    uint64_t meta_checksum;
} table_footer;

/* The stored bytes of a partition's filter up to and with its first `columns` columns. */
static inline uint64_t filter_stored_size(const filter_layout *layout, uint64_t columns) {
    if (layout->kind == FILTER_NONE)
        return 0;
    return (1 + (uint64_t)layout->columns) * CHECKSUM_SIZE + layout->head_size +
           columns * layout->column_size;
}

/* Decoders give the cause only. Slices point into the input. */

void properties_encode(encoder *out, const table_properties *properties);
tamis_status properties_decode(tamis_slice bytes, table_properties *properties);

void partition_encode(encoder *out, const table_partition *partition);
void layout_encode(encoder *out, const filter_layout *layout); /* without its kind */
tamis_status layout_decode(decoder *in, filter_layout *layout);

/* Leaves `first_block` and `filter_offset`, which follow from the partitions before. */
tamis_status partition_decode(decoder *in, table_partition *partition);

void footer_encode(encoder *out, const table_footer *footer, uint64_t seed);
/* `offset` is where the footer starts. */
tamis_status footer_decode(const uint8_t bytes[TABLE_FOOTER_SIZE], const file_header *header,
                           uint64_t offset, table_footer *footer);

#endif
