/* The input is a u32 size, a log of that size, and then perhaps a second log.
 *
 * A read-only open and a recovery must agree on whether the logs are damaged and on what they
 * hold, and the recovered store must keep that through a power cut.
 */
#include "engine/version/manifest.h"
#include "tests/fuzz/store.h"

#define OPTIONS "memtable_size=4K, cache_size=0, log_io=write, filter=bloom"

enum { FIRST_LOG = 1, LATER_NUMBERS = 8 };
enum { STORE_ID_OFFSET = 16, NUMBER_OFFSET = 24, SEQUENCE_OFFSET = 32 };

static uint64_t header_field(tamis_slice log, size_t offset) {
    return log.size >= FILE_HEADER_SIZE ? load_u64(slice_bytes(log) + offset) : 0;
}

static sim *disk_with_logs(tamis_slice first, tamis_slice second) {
    sim *disk = sim_new(1);
    file_system *fs = sim_file_system(disk);
    store_folder folder;
    require_ok(folder_open(&folder, fs, STORE_DIR, DIR_CREATE));
    manifest_image image = {.state = {.store_id = header_field(first, STORE_ID_OFFSET),
                                      .next_number = FIRST_LOG + 1,
                                      .oldest_log = FIRST_LOG}};
    require_ok(manifest_write(&folder, &image));
    folder_close(&folder);

    file_path path;
    sim_save(disk, folder_path(&folder, FILE_TYPE_LOG, FIRST_LOG, &path), first);
    uint64_t number = max_u64(header_field(second, NUMBER_OFFSET) % LATER_NUMBERS, FIRST_LOG + 1);
    if (second.size > 0)
        sim_save(disk, folder_path(&folder, FILE_TYPE_LOG, number, &path), second);
    return disk;
}

static void recover(sim *disk, tamis_buf *entries) {
    tamis_db *db;
    require_ok(store_open(disk, OPTIONS, &db));
    sim *survivor = sim_after_power_cut(disk, entries->size);
    require_ok(tamis_close(db));
    require_ok(store_open(survivor, OPTIONS ", read_only=true", &db));
    store_require_entries(db, entries);
    require_ok(tamis_close(db));
    sim_free(survivor);
}

static bool run(tamis_slice input) {
    decoder in = decoder_of(input);
    uint32_t first_size = decode_u32(&in);
    tamis_slice first = decode_bytes(&in, min_u64(first_size, in.left));
    sim *disk = disk_with_logs(first, decode_bytes(&in, in.left));

    tamis_db *db;
    tamis_buf entries = {0};
    tamis_status status = store_open(disk, OPTIONS ", read_only=true", &db);
    if (is_accepted(status)) {
        store_list(db, &entries);
        require_ok(tamis_close(db));
        if (header_field(first, SEQUENCE_OFFSET) < REACHABLE_COUNT)
            recover(disk, &entries);
    } else {
        require_status(store_open(disk, OPTIONS, &db), status);
    }
    bool has_entries = entries.size > 0;
    tamis_buf_free(&entries);
    sim_free(disk);
    return has_entries;
}

static size_t log_count(sim *disk) {
    return sim_find_files(disk, STORE_DIR, ".log", 0, NULL);
}

static void sink_logs(seed_sink sink, sim *disk) {
    tamis_buf seed = {0}, log = {0};
    encoder out = encoder_of(&seed);
    for (size_t i = 0; i < log_count(disk); i++) {
        char path[PATH_SIZE];
        sim_find_files(disk, STORE_DIR, ".log", i, path);
        sim_load(disk, path, &log);
        if (i == 0)
            encode_u32(&out, (uint32_t)log.size);
        encode_bytes(&out, log.data, log.size);
    }
    require_ok(out.status);
    sink(buf_slice(&seed));
    tamis_buf_free(&seed);
    tamis_buf_free(&log);
}

static void make_seeds(seed_sink sink) {
    for (int syncs = 0; syncs < 2; syncs++) {
        sim *disk = sim_new(1);
        tamis_db *db;
        require_ok(store_open(disk, OPTIONS ", memtable_size=2K", &db));
        for (uint64_t round = 0; log_count(disk) == 1; round++) {
            store_fill(db, round, 3);
            if (syncs && round % 2)
                require_ok(tamis_sync(db));
            if (round == 1 || log_count(disk) == 2)
                sink_logs(sink, disk);
        }
        require_ok(tamis_close(db));
        sim_free(disk);
    }
}

const fuzz_target log_target = {"log", 6 << 10, make_seeds, run};
