#include "sstable/table.h"

#include <inttypes.h>

#include "base/memory.h"

/* The least bytes that a block and a partition take in the index. */
enum { INDEXED_BLOCK_MIN = 2, INDEXED_PARTITION_MIN = 8 };

static tamis_status fail_at(const sstable *table, tamis_status status, const char *part,
                            uint64_t offset) {
    return fail(status, "%s: %s at offset %" PRIu64 ": %s", table_path(table), part, offset,
                tamis_last_error());
}

/* The offsets, and after them the marks. */
static size_t block_arrays_size(const sstable *table) {
    return (table->properties.blocks + 1) * (sizeof *table->block_offsets + sizeof *table->marks);
}

static tamis_status decode_blocks(sstable *table, decoder *in) {
    const table_properties *properties = &table->properties;
    size_t count = properties->blocks;
    table->block_offsets = mem_alloc_lasting(block_arrays_size(table));
    if (!table->block_offsets)
        return fail_no_memory();
    table->marks = (block_mark *)(table->block_offsets + count + 1);
    tamis_slice *suffixes = mem_alloc(count * sizeof *suffixes);
    tamis_status status = suffixes ? TAMIS_OK : fail_no_memory();

    uint64_t offset = FILE_HEADER_SIZE, end = table->footer.filters_offset;
    for (size_t i = 0; status == TAMIS_OK && i < count; i++) {
        uint64_t size = decode_varint(in);
        suffixes[i] = decode_sized(in);
        if (in->failed || size == 0 || size > end - offset ||
            (i == count - 1 && size < end - offset))
            status = fail(TAMIS_CORRUPT, "the size of block %zu is wrong", i);
        table->block_offsets[i] = offset;
        table->block_offsets[i + 1] = offset += size;
    }
    tamis_slice prefix = {properties->smallest_key.data,
                          slice_common_prefix(properties->smallest_key, properties->largest_key)};
    if (status == TAMIS_OK)
        status = sparse_index_build(&table->block_index, prefix, suffixes, count);
    mem_free(suffixes);
    return status;
}

static tamis_status decode_partitions(sstable *table, decoder *in) {
    const table_properties *properties = &table->properties;
    table->partitions = mem_zalloc(properties->partitions, sizeof *table->partitions);
    if (!table->partitions)
        return fail_no_memory();

    uint64_t blocks = 0, keys = 0, offset = table->footer.filters_offset;
    tamis_slice last_key = properties->smallest_key;
    for (size_t i = 0; i < properties->partitions; i++) {
        table_partition *partition = &table->partitions[i];
        TRY(partition_decode(in, partition));
        uint64_t size = filter_stored_size(&partition->filter, partition->filter.columns);
        if (partition->blocks > properties->blocks - blocks ||
            partition->keys > properties->keys - keys ||
            size > table->footer.index_offset - offset ||
            slice_compare(partition->last_key, last_key) < 0)
            return fail(TAMIS_CORRUPT, "partition %zu does not fit the file", i);
        partition->first_block = blocks;
        partition->filter_offset = offset;
        blocks += partition->blocks;
        keys += partition->keys;
        offset += size;
        last_key = partition->last_key;
    }
    if (in->left > 0 || blocks != properties->blocks || keys != properties->keys ||
        offset != table->footer.index_offset || !slice_equal(last_key, properties->largest_key))
        return fail(TAMIS_CORRUPT, "the partitions do not cover the file");
    return TAMIS_OK;
}

static void keep_key(tamis_slice *key, uint8_t **to) {
    slice_copy(*to, *key);
    key->data = *to;
    *to += key->size;
}

/* Until now the keys have pointed into what was read. */
static tamis_status keep_keys(sstable *table) {
    table_properties *properties = &table->properties;
    size_t size = properties->smallest_key.size;
    for (size_t i = 0; i < properties->partitions; i++)
        size += table->partitions[i].last_key.size;
    uint8_t *to = table->keys = mem_alloc(size);
    if (!to)
        return fail_no_memory();
    keep_key(&properties->smallest_key, &to);
    for (size_t i = 0; i < properties->partitions; i++)
        keep_key(&table->partitions[i].last_key, &to);
    properties->largest_key = table->partitions[properties->partitions - 1].last_key;
    table->memory = sizeof *table + size + table->block_index.memory + block_arrays_size(table) +
                    properties->partitions * sizeof *table->partitions;
    return TAMIS_OK;
}

static tamis_status decode_index(sstable *table, tamis_slice index) {
    if (table->properties.blocks > index.size / INDEXED_BLOCK_MIN ||
        table->properties.partitions > index.size / INDEXED_PARTITION_MIN)
        return fail(TAMIS_CORRUPT, "it is too short for its blocks and partitions");
    decoder in = decoder_of(index);
    TRY(decode_blocks(table, &in));
    TRY(decode_partitions(table, &in));
    return keep_keys(table);
}

static tamis_status read_meta(sstable *table, file *source, tamis_buf *scratch) {
    const table_footer *footer = &table->footer;
    size_t size = table->file_size - TABLE_FOOTER_SIZE - footer->index_offset;
    size_t index_size = footer->properties_offset - footer->index_offset;
    const uint8_t *bytes;
    TRY(file_read(source, footer->index_offset, size, scratch, &bytes));
    uint64_t seed = checksum_seed(&table->header, footer->index_offset);
    if (!checksum_equal(checksum_of(bytes, size, seed), footer->meta_checksum))
        return fail_at(table, fail(TAMIS_CORRUPT, "checksum mismatch"), "index and properties",
                       footer->index_offset);

    table_properties *properties = &table->properties;
    tamis_status status =
        properties_decode(slice_of(bytes + index_size, size - index_size), properties);
    if (status != TAMIS_OK)
        return fail_at(table, status, "properties", footer->properties_offset);
    properties->oldest_sequence += table->header.sequence;
    properties->newest_sequence += table->header.sequence;
    status = decode_index(table, slice_of(bytes, index_size));
    return status == TAMIS_OK ? status : fail_at(table, status, "index", footer->index_offset);
}

static tamis_status read_table(sstable *table, file *source, tamis_buf *scratch) {
    TRY(file_size(source, &table->file_size));
    const uint8_t *bytes = NULL;
    size_t header_size = min_u64(table->file_size, FILE_HEADER_SIZE);
    if (header_size > 0)
        TRY(file_read(source, 0, header_size, scratch, &bytes));
    TRY(file_header_decode(FILE_TYPE_RUN, slice_of(bytes, header_size), table_path(table),
                           &table->header));

    uint64_t offset = table->file_size - TABLE_FOOTER_SIZE;
    TRY(file_read(source, offset, TABLE_FOOTER_SIZE, scratch, &bytes));
    tamis_status status = footer_decode(bytes, &table->header, offset, &table->footer);
    if (status != TAMIS_OK)
        return fail_at(table, status, "footer", offset);
    return read_meta(table, source, scratch);
}

tamis_status table_open(file_pool *pool, block_cache *cache, const char *name, sstable *table) {
    *table = (sstable){0};
    TRY(pooled_file_new(pool, name, &table->source));
    file *source;
    tamis_status status = pooled_file_pin(table->source, &source);
    if (status == TAMIS_OK) {
        tamis_buf scratch = {0};
        status = read_table(table, source, &scratch);
        tamis_buf_free(&scratch);
        pooled_file_unpin(table->source);
    }
    if (status == TAMIS_OK)
        table->cache = cache;
    else
        table_close(table);
    return status;
}

void table_close(sstable *table) {
    if (table->cache)
        block_cache_erase(table->cache, table->marks, table->properties.blocks);
    pooled_file_free(table->source);
    sparse_index_free(&table->block_index);
    mem_free_lasting(table->block_offsets, block_arrays_size(table));
    mem_free(table->partitions);
    mem_free(table->keys);
    *table = (sstable){0};
}

size_t table_find_partition(const sstable *table, tamis_slice key) {
    size_t low = 0, high = table->properties.partitions;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (slice_compare(table->partitions[middle].last_key, key) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* An end of the range that falls inside the file is taken to halve its block. */
static double blocks_before(const sstable *table, tamis_slice key) {
    return (double)min_u64(table_find_block(table, key), table->properties.blocks - 1) + 0.5;
}

double table_share_in(const sstable *table, key_range range) {
    key_range own = table_range(table);
    if (!ranges_overlap(own, range))
        return 0;
    double blocks = (double)table->properties.blocks;
    double begin =
        slice_compare(range.first, own.first) > 0 ? blocks_before(table, range.first) : 0;
    double end = range_ends_before(range, own.last) ? blocks_before(table, range.last) : blocks;
    return (end - begin) / blocks;
}
