/* zstd, by level and with a dictionary for each large file. */
#include <inttypes.h>
#include <stdio.h>

#include "engine/db/store.h"
#include "repair/repair.h"
#include "tests/support/numbered.h"

enum { RECORDS = 14000, RECORD_MAX = 256 };

void prepare_suite(void) {
    if (zstd_check_available() != TAMIS_OK)
        skip_suite("this build has no zstd");
}

/* Words from a vocabulary that is too large for one block to learn. */
static tamis_slice record(uint64_t number, char text[RECORD_MAX]) {
    size_t size = 0;
    for (uint64_t word = 0; word < 12; word++)
        size += (size_t)snprintf(text + size, RECORD_MAX - size, "%" PRIx64 " ",
                                 mix64(mix64(number * 12 + word) % 600) >> 16);
    return slice_of(text, size);
}

static tamis_db *fill(sim *disk, const char *options, bool loads) {
    tamis_db *db = open_stepped(disk, options);
    tamis_loader *loader;
    require_ok(tamis_loader_new(db, &loader));
    for (uint64_t number = 0; number < RECORDS; number++) {
        char text[RECORD_MAX];
        tamis_slice key = numbered_key(number), value = record(number, text);
        require_ok(loads ? tamis_loader_put(loader, key, value) : tamis_put(db, key, value));
    }
    require_ok(loads ? tamis_loader_commit(loader) : tamis_flush(db));
    tamis_loader_free(loader);
    return db;
}

/* Returns how many records are there. None may be wrong. */
static uint64_t count_records(tamis_db *db) {
    tamis_buf value = {0};
    uint64_t count = 0;
    for (uint64_t number = 0; number < RECORDS; number++) {
        char text[RECORD_MAX];
        tamis_status status = tamis_get(db, numbered_key(number), &value);
        require(status == TAMIS_NOT_FOUND ||
                (status == TAMIS_OK && slice_equal(buf_slice(&value), record(number, text))));
        count += status == TAMIS_OK;
    }
    tamis_buf_free(&value);
    require(count_keys(db, NULL) == count);
    return count;
}

TEST_EACH(each_way_to_compress_is_smaller_than_the_one_before, 2) {
    static const char *const ways[] = {"compression=none", "compression=lz4",
                                       "compression=zstd, file_size=3M", "compression=zstd"};
    uint64_t before = UINT64_MAX;
    for (size_t i = 0; i < COUNT_OF(ways); i++) {
        sim *disk = sim_new(1);
        tamis_db *db = fill(disk, ways[i], _i);
        require(count_records(db) == RECORDS);
        ck_assert_uint_lt(stats_of(db).run_bytes, before / 10 * 9);
        before = stats_of(db).run_bytes;
        require_ok(store_verify(sim_file_system(disk), "/db", NULL, NULL));
        close_stepped(disk, db);
    }
}

TEST(a_file_is_written_anew_for_a_level_with_another_codec) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "compression=none:zstd, memtable_size=256K");
    for (uint64_t number = 0; number < RECORDS; number++) {
        char text[RECORD_MAX];
        require_ok(tamis_put(db, numbered_key(number), record(number, text)));
    }
    require_ok(tamis_settle(db));
    tree_version *version = tree_acquire_version(&db->tree);
    require(version->runs[version->run_count - 1].level > 0);
    for (const sorted_run *run = version->runs; run < version->runs + version->run_count; run++)
        for (size_t i = 0; i < run->span.count; i++)
            require(was_written_with(&run->span.files[i]->table.properties,
                                     run->level ? CODEC_ZSTD : CODEC_NONE));
    version_release(version);
    require(count_records(db) == RECORDS);
    close_stepped(disk, db);
}

TEST_EACH(either_copy_of_a_dictionary_is_enough_for_a_repair, 3) {
    sim *disk = sim_new(1);
    require_ok(tamis_close(fill(disk, "compression=zstd", false)));
    char path[PATH_SIZE];
    tamis_buf bytes = {0};
    require(sim_find_files(disk, "/db", ".sst", 0, path) == 1);
    sim_load(disk, path, &bytes);
    if (_i == 1)
        bytes.size /= 2;
    else
        memset((char *)bytes.data + (_i ? 0 : 100), 0, 1000);
    sim_save(disk, path, buf_slice(&bytes));
    tamis_buf_free(&bytes);
    require_ok(store_repair(sim_file_system(disk), "/db", NULL, NULL));
    tamis_db *db = open_stepped(disk, "");
    uint64_t count = count_records(db);
    require(count < RECORDS && count > (_i == 1 ? RECORDS / 3 : RECORDS - 100));
    close_stepped(disk, db);
}
