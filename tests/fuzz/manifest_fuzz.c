/* The input's first byte tells what the rest is.
 *
 * An LMDB image that passes the check must be safe to give to LMDB, and pass again after a commit.
 * Records, each a varint key and a sized value, become the manifest of a real store's files. They
 * must survive being written again, and a store that opens on them must keep its entries.
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/lmdb_check.h"
#include "engine/version/manifest.h"
#include "tests/fuzz/store.h"
#include "tests/support/folders.h"
#include "tests/support/machine.h"

#define OPTIONS "memtable_size=4K, cache_size=0, log_io=write"

enum { AS_IMAGE, AS_RECORDS, MAX_RECORDS = 32 };

static tamis_status list_record(void *list, uint64_t key, tamis_slice value) {
    encoder out = encoder_of(list);
    encode_varint(&out, key);
    encode_sized(&out, value);
    return out.status;
}

/* ---- Images ---- */

static uint64_t unused_key(const tamis_buf *list) {
    uint64_t key = 0;
    for (decoder in = decoder_of(buf_slice(list)); in.left > 0; decode_sized(&in))
        if (decode_varint(&in) == key)
            key++;
    return key;
}

/* Adds a record that needs pages of its own, and erases it again. */
static bool commit_and_undo(directory *dir, const char *name, uint64_t key) {
    static const uint8_t large[5000];
    record_store *records;
    require_ok(dir->ops->open_records(dir, name, false, &records));
    record_change change = {key, .value = {large, sizeof large}};
    tamis_status status = records->commit(records, &change, 1);
    change.erase = true;
    if (status == TAMIS_OK)
        status = records->commit(records, &change, 1);
    records->close(records);
    return is_accepted(status);
}

static bool run_image(tamis_slice image) {
    tamis_buf before = {0}, after = {0};
    lmdb_summary summary;
    bool is_sound = is_accepted(lmdb_check(image, "image", &summary, list_record, &before));
    if (is_sound) {
        char name[FILE_NAME_SIZE];
        int descriptor = memfd_create("image", MFD_CLOEXEC);
        require(write(descriptor, image.data, image.size) == (ssize_t)image.size);
        snprintf(name, sizeof name, "%d", descriptor);
        directory *dir = require_dir(posix_file_system(), "/proc/self/fd", DIR_EXISTING);
        require(commit_and_undo(dir, name, unused_key(&before)));
        require_ok(dir->ops->read_records(dir, name, list_record, &after));
        dir_close(dir);
        require(slice_equal(buf_slice(&before), buf_slice(&after)));
        close(descriptor);
    }
    tamis_buf_free(&before);
    tamis_buf_free(&after);
    return is_sound;
}

static void sink_image(seed_sink sink, const char *path) {
    tamis_buf image = {0};
    load_whole_file(path, &image);
    if (image.size < manifest_target.max_size)
        sink_joined(sink, slice_of(&(uint8_t){AS_IMAGE}, 1), buf_slice(&image));
    tamis_buf_free(&image);
}

/* One leaf at first, then a branch, an overflow page and a free list. */
static void make_image_seeds(seed_sink sink) {
    static const uint8_t value[3000];
    static const size_t sizes[] = {10, 1500, 1500, 1500, 0, 3000};
    directory *dir = require_dir(posix_file_system(), test_path("."), DIR_EXISTING);
    const char *path = test_path("seed.mdb");
    record_change changes[COUNT_OF(sizes)];
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        changes[i] = (record_change){.key = i, .value = {value, sizes[i]}};
    record_store *records;
    require_ok(dir->ops->open_records(dir, name_in(path), true, &records));
    for (size_t count = 0; count <= COUNT_OF(changes); count += 3) {
        require_ok(count ? records->commit(records, changes, count) : TAMIS_OK);
        sink_image(sink, path);
    }
    records->close(records);
    require_ok(dir->ops->remove(dir, name_in(path)));
    dir_close(dir);
}

/* ---- Records ---- */

/* A closed store with several runs and a range delete. It is made once, and only ever copied. */
static sim *model_disk(void) {
    static sim *disk;
    if (disk)
        return disk;
    disk = sim_new(1);
    tamis_db *db;
    require_ok(store_open(disk, OPTIONS ", filter=bloom, block_size=128, file_size=256", &db));
    for (uint64_t round = 0; round < 3; round++) {
        store_fill(db, round, 20);
        require_ok(round ? tamis_flush(db) : tamis_compact(db));
    }
    require_ok(tamis_close(db));
    return disk;
}

static void replace_records(file_system *fs, tamis_slice input) {
    record_change changes[MAX_RECORDS];
    size_t count = 0;
    for (decoder in = decoder_of(input); in.left > 0 && count < MAX_RECORDS; count++) {
        changes[count] = (record_change){.key = min_u64(decode_varint(&in), SEAL_KEY - 1)};
        changes[count].value = decode_sized(&in);
    }
    record_store *records;
    directory *dir = require_dir(fs, STORE_DIR, DIR_EXISTING);
    require_ok(dir->ops->remove(dir, MANIFEST_NAME));
    require_ok(dir->ops->open_records(dir, MANIFEST_NAME, true, &records));
    dir_close(dir);
    require_ok(records->commit(records, changes, count));
    records->close(records);
}

static bool survives_rewriting(file_system *fs, manifest_state *state) {
    store_folder folder;
    manifest_image first, second;
    require_ok(folder_open(&folder, fs, STORE_DIR, DIR_EXISTING));
    if (!is_accepted(manifest_read(&folder, &first))) {
        folder_close(&folder);
        return false;
    }
    require_ok(manifest_write(&folder, &first));
    require_ok(manifest_read(&folder, &second));
    folder_close(&folder);
    require(memcmp(&first.state, &second.state, sizeof first.state) == 0);
    require(slice_equal(buf_slice(&first.options), buf_slice(&second.options)));
    require(slice_equal(array_bytes(&first.files), array_bytes(&second.files)));
    *state = first.state;
    manifest_image_free(&first);
    manifest_image_free(&second);
    return true;
}

/* Runs that are listed in a wrong order can make lookups stale, which only the digest can tell. */
static bool opens_and_compacts(sim *disk) {
    tamis_db *db;
    if (!is_accepted(store_open(disk, OPTIONS, &db)))
        return false;
    tamis_buf entries = {0};
    require_ok(tamis_settle(db));
    require_ok(tamis_compact(db));
    store_list(db, &entries);
    require_ok(tamis_close(db));
    require_ok(store_open(disk, OPTIONS ", read_only=true", &db));
    store_require_entries(db, &entries);
    require_ok(tamis_close(db));
    tamis_buf_free(&entries);
    return true;
}

static bool run_records(tamis_slice input) {
    sim *disk = sim_after_kill(model_disk(), 1);
    replace_records(sim_file_system(disk), input);
    manifest_state state;
    bool is_sound = survives_rewriting(sim_file_system(disk), &state) &&
                    max_u64(state.next_number, state.last_sequence) < REACHABLE_COUNT &&
                    opens_and_compacts(disk);
    sim_free(disk);
    return is_sound;
}

static bool run(tamis_slice input) {
    decoder in = decoder_of(input);
    uint8_t form = decode_u8(&in) % 2;
    return (form == AS_IMAGE ? run_image : run_records)(decode_bytes(&in, in.left));
}

static void make_seeds(seed_sink sink) {
    make_image_seeds(sink);
    directory *dir = require_dir(sim_file_system(model_disk()), STORE_DIR, DIR_EXISTING);
    tamis_buf list = {0};
    require_ok(dir->ops->read_records(dir, MANIFEST_NAME, list_record, &list));
    dir_close(dir);
    sink_joined(sink, slice_of(&(uint8_t){AS_RECORDS}, 1), buf_slice(&list));
    tamis_buf_free(&list);
}

const fuzz_target manifest_target = {"manifest", 64 << 10, make_seeds, run};
