/* Faults that the fuzz targets have found. */
#include "engine/version/manifest.h"
#include "filters/filter.h"
#include "sstable/table_writer.h"
#include "tests/fuzz/store.h"
#include "tests/support/folders.h"

TEST(range_of_a_seed_is_told_in_full) {
    tamis_filter *filter;
    require_error(tamis_filter_build("seed=x", NULL, 0, &filter), TAMIS_INVALID,
                  "0 to 18446744073709551615");
}

TEST(run_writer_refuses_versions_out_of_order) {
    sim *disk = sim_new(1);
    table_writer *writer;
    directory *dir = require_dir(sim_file_system(disk), "/", DIR_EXISTING);
    require_ok(table_writer_new(dir, "1.sst", &(table_plan){.block_size = 64}, &writer));
    kv_entry entry = {tamis_text("key"), .sequence = 5, .kind = ENTRY_PUT};
    require_ok(table_writer_add(writer, &entry));
    for (; entry.sequence <= 6; entry.sequence++)
        require_error(table_writer_add(writer, &entry), TAMIS_CORRUPT, "out of order");
    table_writer_free(writer);
    dir_close(dir);
    sim_free(disk);
}

/* A loop over the groups would take so long in all that it met the suite's time limit. */
TEST(ribbon_without_columns_costs_nothing_for_its_groups) {
    tamis_buf image = {0}, saved = {0};
    encoder out = encoder_of(&image);
    encode_bytes(&out, (uint8_t[3]){FILTER_RIBBON}, 3);
    encode_u64(&out, 0);
    encode_varint(&out, 1);
    encode_varint(&out, UINT32_MAX);
    encode_varint(&out, 0);
    encode_u64(&out, 0);
    require_ok(out.status);
    filter_layout layout;
    require_ok(filter_read_layout(buf_slice(&image), &layout));
    for (int round = 0; round < 1000; round++) {
        _Alignas(FILTER_ALIGNMENT) uint8_t memory[2 * FILTER_ALIGNMENT] = {0};
        require(filter_loaded_size(&layout, 0) <= sizeof memory);
        const tamis_filter *filter;
        require_ok(filter_load(&layout, buf_slice(&image), 0, memory, &filter));
        require_ok(tamis_filter_save(filter, &saved));
        require(filter_query(filter, round));
    }
    tamis_buf_free(&image);
    tamis_buf_free(&saved);
}

TEST(synced_writes_that_no_log_could_hold_are_damage) {
    sim *disk = sim_new(1);
    file_system *fs = sim_file_system(disk);
    store_folder folder;
    require_ok(folder_open(&folder, fs, STORE_DIR, DIR_CREATE));
    manifest_image image = {.state = {.next_number = 1, .durable_sequence = 32}};
    require_ok(manifest_write(&folder, &image));
    folder_close(&folder);
    tamis_db *db;
    require_error(store_open(disk, NULL, &db), TAMIS_CORRUPT, "malformed");
    sim_free(disk);
}
