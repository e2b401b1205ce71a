#include "sstable/table.h"

#include "base/file_io.h"

/* The least bytes that a block and a partition take in the index. */
enum { INDEXED_BLOCK_MIN = 2, INDEXED_PARTITION_MIN = 8 };

static tamis_status decode_partitions(sstable *table, decoder *in) {
    const table_properties *properties = &table->properties;
    table->partitions = mem_zalloc(properties->partitions, sizeof *table->partitions);
    if (properties->range_filters)
        table->range_layouts = mem_zalloc(properties->partitions, sizeof *table->range_layouts);
    if (!table->partitions || (properties->range_filters && !table->range_layouts))
        return fail_no_memory();

    uint64_t blocks = 0, keys = 0, offset = table->footer.filters_offset;
    tamis_slice last_key = properties->smallest_key;
    for (size_t i = 0; i < properties->partitions; i++) {
        table_partition *partition = &table->partitions[i];
        TRY(partition_decode(in, partition));
        uint64_t size = filter_stored_size(&partition->filter, partition->filter.columns);
        if (table->range_layouts) {
            filter_layout *range = &table->range_layouts[i];
            range->kind = FILTER_RANGE;
            TRY(layout_decode(in, range));
            size += filter_stored_size(range, range->columns);
        }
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
    size_t size = properties->smallest_key.size + properties->keyspace_name.size;
    for (size_t i = 0; i < properties->partitions; i++)
        size += table->partitions[i].last_key.size;
    uint8_t *to = table->keys = mem_alloc(size);
    if (!to)
        return fail_no_memory();
    keep_key(&properties->smallest_key, &to);
    keep_key(&properties->keyspace_name, &to);
    for (size_t i = 0; i < properties->partitions; i++)
        keep_key(&table->partitions[i].last_key, &to);
    properties->largest_key = table->partitions[properties->partitions - 1].last_key;
    table->memory =
        sizeof *table + size +
        properties->partitions *
            (sizeof *table->partitions + properties->range_filters * sizeof *table->range_layouts) +
        zstd_dictionary_memory(table->dictionary);
    return TAMIS_OK;
}

static index_source source_of(const sstable *table) {
    return (index_source){.file = table->source,
                          .cache = table->cache,
                          .footer = &table->footer,
                          .properties = &table->properties};
}

static tamis_status decode_index(sstable *table, tamis_slice index, bool is_paged) {
    if (table->properties.blocks > index.size / INDEXED_BLOCK_MIN ||
        table->properties.partitions > index.size / INDEXED_PARTITION_MIN)
        return fail(TAMIS_CORRUPT, "it is too short for its blocks and partitions");
    decoder in = decoder_of(index);
    block_index *blocks;
    TRY(block_index_new(source_of(table), &in, is_paged, &blocks));
    table->index = blocks;
    table->largest_block = blocks->largest_block;
    TRY(decode_partitions(table, &in));
    return keep_keys(table);
}

tamis_status table_read_meta(const sstable *table, tamis_buf *scratch, tamis_slice *meta) {
    const table_footer *footer = &table->footer;
    size_t size = table->file_size - TABLE_FOOTER_SIZE - footer->index_offset;
    const uint8_t *bytes;
    TRY(pooled_file_read(table->source, footer->index_offset, size, scratch, &bytes));
    uint64_t seed = checksum_seed(&table->header, footer->index_offset);
    *meta = slice_of(bytes, size);
    if (!checksum_equal(checksum_of(bytes, size, seed), footer->meta_checksum))
        return fail_at(fail(TAMIS_CORRUPT, "checksum mismatch"), table_path(table),
                       "index and properties", footer->index_offset);
    return TAMIS_OK;
}

static tamis_status decode_meta(sstable *table, tamis_slice meta, bool pages_index) {
    const table_footer *footer = &table->footer;
    size_t index_size = footer->properties_offset - footer->index_offset;
    table_properties *properties = &table->properties;
    tamis_status status = properties_decode(slice_after(meta, index_size), properties);
    if (status == TAMIS_OK && properties->dictionary.size > 0)
        status = zstd_dictionary_new(properties->dictionary, &table->dictionary);
    properties->dictionary = slice_of(NULL, 0);
    if (status != TAMIS_OK)
        return fail_at(status, table_path(table), "properties", footer->properties_offset);
    properties->oldest_sequence += table->header.sequence;
    properties->newest_sequence += table->header.sequence;
    status = decode_index(table, slice_of(meta.data, index_size), pages_index);
    return status == TAMIS_OK ? status
                              : fail_at(status, table_path(table), "index", footer->index_offset);
}

static tamis_status read_table(sstable *table, file *source, bool pages_index, tamis_buf *scratch) {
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
        return fail_at(status, table_path(table), "footer", offset);
    tamis_slice meta;
    TRY(table_read_meta(table, scratch, &meta));
    return decode_meta(table, meta, pages_index);
}

tamis_status table_open(file_pool *pool, block_cache *cache, const char *name, bool pages_index,
                        sstable *table) {
    *table = (sstable){0};
    TRY(pooled_file_new(pool, name, &table->source));
    table->cache = cache;
    table->large_block_size = &pool->large_block_size;
    pthread_mutex_init(&table->lock, NULL);
    file *source;
    tamis_status status = pooled_file_pin(table->source, &source);
    if (status == TAMIS_OK) {
        tamis_buf scratch = {0};
        status = read_table(table, source, pages_index, &scratch);
        buf_free_pages(&scratch);
        pooled_file_unpin(table->source);
    }
    if (status != TAMIS_OK)
        table_close(table);
    return status;
}

void table_close(sstable *table) {
    if (!table->source)
        return;
    block_index_release(table->index);
    pthread_mutex_destroy(&table->lock);
    pooled_file_free(table->source);
    zstd_dictionary_free(table->dictionary);
    mem_free(table->partitions);
    mem_free(table->range_layouts);
    mem_free(table->keys);
    *table = (sstable){0};
}

block_index *table_acquire_index(const sstable *table) {
    LOCK(index_lock, (sstable *)table);
    block_index *index = table->index;
    index->references++;
    UNLOCK(index_lock, (sstable *)table);
    return index;
}

tamis_status table_replace_index(sstable *table, bool is_paged, block_index **old) {
    tamis_buf scratch = {0};
    tamis_slice meta = {0};
    block_index *index = NULL;
    tamis_status status = table_read_meta(table, &scratch, &meta);
    decoder in = decoder_of(meta);
    if (status == TAMIS_OK)
        status = block_index_new(source_of(table), &in, is_paged, &index);
    buf_free_pages(&scratch);
    TRY(status);
    LOCK(index_lock, table);
    *old = atomic_exchange(&table->index, index);
    UNLOCK(index_lock, table);
    return TAMIS_OK;
}

size_t table_find_partition(const sstable *table, tamis_slice key) {
    return FIRST_WHERE(i, 0, table->properties.partitions,
                       slice_compare(table->partitions[i].last_key, key) >= 0);
}

double table_share_in(const sstable *table, key_range range) {
    key_range own = table_range(table);
    if (!ranges_overlap(own, range))
        return 0;
    double blocks = (double)table->properties.blocks;
    block_index *index = table_acquire_index(table);
    double begin =
        slice_compare(range.first, own.first) > 0 ? block_index_estimate(index, range.first) : 0;
    double end =
        range_ends_before(range, own.last) ? block_index_estimate(index, range.last) : blocks;
    block_index_release(index);
    return (end - begin) / blocks;
}
