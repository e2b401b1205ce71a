#include "tests/damage/forge.h"

#include "tests/support/folders.h"

static void encode_partitions(encoder *out, const sstable *table) {
    for (size_t i = 0; i < table->properties.partitions; i++) {
        partition_encode(out, &table->partitions[i]);
        if (table->range_layouts)
            layout_encode(out, &table->range_layouts[i]);
    }
}

void forgery_begin(forgery *forged, sim *disk, const char *path) {
    *forged = (forgery){.disk = disk};
    file_pool_init(&forged->pool, require_dir(sim_file_system(disk), DIR, DIR_EXISTING), FILE_READ,
                   1, false);
    require_ok(table_open(&forged->pool, NULL, name_in(path), false, &forged->table));
    encoder out = encoder_of(&forged->bytes);
    encode_partitions(&out, &forged->table);
    forged->partitions_offset = forged->table.footer.properties_offset - forged->bytes.size;
    sim_load(disk, path, &forged->bytes);
}

static void name_forged_file(void *context, manifest_image *image) {
    const sstable *table = context;
    manifest_file *files = image->files.items;
    for (size_t i = 0; i < image->files.count; i++)
        if (files[i].number == table->header.number) {
            files[i].size = table->file_size;
            files[i].fingerprint = table_fingerprint(table);
        }
}

void forgery_end(forgery *forged) {
    sstable *table = &forged->table;
    table_footer *footer = &table->footer;
    tamis_buf *bytes = &forged->bytes;
    bytes->size = forged->partitions_offset;
    encoder out = encoder_of(bytes);
    encode_partitions(&out, table);
    footer->properties_offset = bytes->size;
    table->properties.oldest_sequence -= table->header.sequence;
    table->properties.newest_sequence -= table->header.sequence;
    encode_bytes(&out, forged->more_properties.data, forged->more_properties.size);
    properties_encode(&out, &table->properties);
    footer->meta_checksum = checksum_of((uint8_t *)bytes->data + footer->index_offset,
                                        bytes->size - footer->index_offset,
                                        checksum_seed(&table->header, footer->index_offset));
    footer_encode(&out, footer, checksum_seed(&table->header, bytes->size));
    require_ok(out.status);
    table->file_size = bytes->size;
    sim_save(forged->disk, table_path(table), buf_slice(bytes));
    forge_manifest(forged->disk, name_forged_file, table);
    table_close(table);
    file_pool_destroy(&forged->pool);
    dir_close(forged->pool.dir);
    tamis_buf_free(bytes);
}

void forge_format_version(sim *disk, const char *path, uint64_t version) {
    enum { COVERED = FILE_HEADER_SIZE - CHECKSUM_SIZE };
    tamis_buf bytes = {0};
    sim_load(disk, path, &bytes);
    uint8_t *start = bytes.data;
    store_u64(start + 8, version);
    store_u64(start + COVERED, checksum_of(start, COVERED, 0));
    sim_save(disk, path, buf_slice(&bytes));
    tamis_buf_free(&bytes);
}

void forge_manifest(sim *disk, void (*change)(void *context, manifest_image *image),
                    void *context) {
    store_folder folder;
    manifest_image image;
    require_ok(folder_open(&folder, sim_file_system(disk), DIR, DIR_EXISTING));
    require_ok(manifest_read(&folder, &image));
    change(context, &image);
    require_ok(manifest_write(&folder, &image));
    manifest_image_free(&image);
    folder_close(&folder);
}
