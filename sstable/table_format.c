#include "sstable/table_format.h"
#include "sstable/index_format.h"

enum {
    TAG_SMALLEST_KEY,
    TAG_LARGEST_KEY,
    FIRST_NUMBER_TAG,
    TAG_DICTIONARY = 100,
    TAG_KEYSPACE_NAME
};
enum { FILTER_HEADER_MEMORY_MAX = 4096 };

#define FILTER_PIECE_MAX ((uint64_t)1 << 48)

/* The properties that are one varint. Their places here are their tags, so only append. */
static const size_t number_offsets[] = {
    offsetof(table_properties, entries),
    offsetof(table_properties, keys),
    offsetof(table_properties, deletes),
    offsetof(table_properties, range_deletes),
    offsetof(table_properties, key_bytes),
    offsetof(table_properties, value_bytes),
    offsetof(table_properties, blocks),
    offsetof(table_properties, partitions),
    offsetof(table_properties, oldest_sequence),
    offsetof(table_properties, newest_sequence),
    offsetof(table_properties, swept_sequence),
    offsetof(table_properties, prefix.length),
    offsetof(table_properties, prefix.delimiter),
    offsetof(table_properties, index_coding),
    offsetof(table_properties, codec),
    offsetof(table_properties, expiring),
    offsetof(table_properties, earliest_expiry),
    offsetof(table_properties, latest_expiry),
    offsetof(table_properties, range_filters),
    offsetof(table_properties, hash_seed),
};

void properties_encode(encoder *out, const table_properties *properties) {
    encode_varint(out, TAG_SMALLEST_KEY);
    encode_sized(out, properties->smallest_key);
    encode_varint(out, TAG_LARGEST_KEY);
    encode_sized(out, properties->largest_key);
    if (properties->keyspace_name.size > 0) {
        encode_varint(out, TAG_KEYSPACE_NAME);
        encode_sized(out, properties->keyspace_name);
    }
    if (properties->dictionary.size > 0) {
        encode_varint(out, TAG_DICTIONARY);
        encode_sized(out, properties->dictionary);
    }
    for (size_t i = 0; i < COUNT_OF(number_offsets); i++) {
        if (load_u64((const char *)properties + number_offsets[i]) == 0)
            continue;
        uint8_t bytes[VARINT_MAX_SIZE];
        uint8_t *end = store_varint(bytes, load_u64((const char *)properties + number_offsets[i]));
        encode_varint(out, FIRST_NUMBER_TAG + i);
        encode_sized(out, slice_of(bytes, (size_t)(end - bytes)));
    }
}

static bool properties_agree(const table_properties *p) {
    return p->partitions >= 1 && p->partitions <= p->blocks && p->blocks <= p->entries &&
           p->partitions <= p->keys && p->keys <= p->entries && p->entries <= SEQUENCE_MAX &&
           p->deletes <= p->entries && p->range_deletes <= p->entries &&
           p->oldest_sequence <= p->newest_sequence && p->newest_sequence <= SEQUENCE_MAX &&
           p->expiring <= p->entries && p->keyspace_name.size <= TAMIS_MAX_KEYSPACE_NAME &&
           p->prefix.delimiter <= 256 && p->smallest_key.data &&
           p->smallest_key.size <= STORED_KEY_MAX && p->largest_key.data &&
           p->largest_key.size <= STORED_KEY_MAX &&
           slice_compare(p->smallest_key, p->largest_key) <= 0;
}

tamis_status properties_decode(tamis_slice bytes, table_properties *properties) {
    *properties = (table_properties){0};
    decoder in = decoder_of(bytes);
    while (in.left > 0 && !in.failed) {
        uint64_t tag = decode_varint(&in);
        tamis_slice value = decode_sized(&in);
        if (tag == TAG_SMALLEST_KEY) {
            properties->smallest_key = value;
        } else if (tag == TAG_LARGEST_KEY) {
            properties->largest_key = value;
        } else if (tag == TAG_KEYSPACE_NAME) {
            properties->keyspace_name = value;
        } else if (tag == TAG_DICTIONARY) {
            properties->dictionary = value;
        } else if (tag - FIRST_NUMBER_TAG < COUNT_OF(number_offsets)) {
            decoder number = decoder_of(value);
            store_u64((char *)properties + number_offsets[tag - FIRST_NUMBER_TAG],
                      decode_varint(&number));
            in.failed |= number.failed;
        }
    }
    if (in.failed)
        return fail(TAMIS_CORRUPT, "a property runs past the end");
    if (properties->index_coding >= INDEX_CODING_COUNT)
        return fail(TAMIS_UNSUPPORTED, "the coding of its index needs a newer Tamis");
    if (properties->range_filters > 1)
        return fail(TAMIS_UNSUPPORTED, "its range filters need a newer Tamis");
    if (properties->codec == CODEC_ZSTD + 1)
        TRY(zstd_check_available());
    return properties_agree(properties) ? TAMIS_OK
                                        : fail(TAMIS_CORRUPT, "they contradict each other");
}

void layout_encode(encoder *out, const filter_layout *layout) {
    encode_varint(out, layout->columns);
    encode_varint(out, layout->head_size);
    encode_varint(out, layout->column_size);
    encode_varint(out, layout->base_memory);
}

tamis_status layout_decode(decoder *in, filter_layout *layout) {
    uint64_t columns = decode_varint(in);
    layout->columns = (unsigned)columns;
    layout->head_size = decode_varint(in);
    layout->column_size = decode_varint(in);
    layout->base_memory = decode_varint(in);
    if (in->failed || columns > FILTER_MAX_COLUMNS || (columns > 0 && layout->column_size == 0) ||
        layout->head_size > FILTER_PIECE_MAX || layout->column_size > FILTER_PIECE_MAX ||
        layout->base_memory > 2 * layout->head_size + FILTER_HEADER_MEMORY_MAX)
        return fail(TAMIS_CORRUPT, "a partition is malformed");
    return TAMIS_OK;
}

void partition_encode(encoder *out, const table_partition *partition) {
    encode_varint(out, partition->blocks);
    encode_varint(out, partition->keys);
    encode_sized(out, partition->last_key);
    encode_varint(out, partition->filter.kind);
    layout_encode(out, &partition->filter);
}

tamis_status partition_decode(decoder *in, table_partition *partition) {
    partition->blocks = decode_varint(in);
    partition->keys = decode_varint(in);
    partition->last_key = decode_sized(in);
    /* A kind from a later release is known by its size only, and is never loaded. */
    partition->filter.kind = (filter_kind)min_u64(decode_varint(in), FILTER_KIND_COUNT);
    in->failed |= partition->blocks == 0 || partition->keys == 0;
    return layout_decode(in, &partition->filter);
}

void footer_encode(encoder *out, const table_footer *footer, uint64_t seed) {
    uint64_t fields[] = {footer->filters_offset, footer->index_offset, footer->properties_offset,
                         footer->meta_checksum};
    encode_bytes(out, fields, sizeof fields);
    encode_u64(out, checksum_of(fields, sizeof fields, seed));
}

tamis_status footer_decode(const uint8_t bytes[TABLE_FOOTER_SIZE], const file_header *header,
                           uint64_t offset, table_footer *footer) {
    enum { COVERED = TABLE_FOOTER_SIZE - CHECKSUM_SIZE };
    if (!checksum_equal(checksum_of(bytes, COVERED, checksum_seed(header, offset)),
                        load_u64(bytes + COVERED)))
        return fail(TAMIS_CORRUPT, "checksum mismatch; the file may have been cut short");
    *footer = (table_footer){.filters_offset = load_u64(bytes),
                             .index_offset = load_u64(bytes + 8),
                             .properties_offset = load_u64(bytes + 16),
                             .meta_checksum = load_u64(bytes + 24)};
    if (footer->filters_offset <= FILE_HEADER_SIZE ||
        footer->index_offset < footer->filters_offset ||
        footer->properties_offset <= footer->index_offset || footer->properties_offset >= offset)
        return fail(TAMIS_CORRUPT, "its offsets are out of order");
    return TAMIS_OK;
}
