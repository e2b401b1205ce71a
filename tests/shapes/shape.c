#include "tests/shapes/shape.h"

#include "base/coding.h"
#include "base/hash.h"
#include "base/slice.h"
#include "engine/db/environment.h"

enum { KEYS_KEPT = 4, VALUE_SIZE_MAX = 256 << 10, WRITES_PER_STEP = 64 };

shaped_store shape_open(const char *options, size_t key_padding) {
    shaped_store store = {sim_new(test_seed()), .options = options, key_padding};
    store.db = open_stepped(store.disk, options);
    return store;
}

void shape_reopen(shaped_store *store) {
    shape_end_snapshots(store);
    require_ok(tamis_close(store->db));
    store->db = open_stepped(store->disk, store->options);
}

void shape_close(shaped_store *store) {
    shape_end_snapshots(store);
    close_stepped(store->disk, store->db);
}

tamis_slice shape_key(const shaped_store *store, uint64_t number) {
    static uint8_t keys[KEYS_KEPT][TAMIS_MAX_KEY_SIZE];
    static size_t turn;
    uint8_t *key = keys[turn++ % KEYS_KEPT];
    memset(key, 'k', store->key_padding);
    store_u64(key + store->key_padding, __builtin_bswap64(number));
    return slice_of(key, store->key_padding + sizeof number);
}

static tamis_slice noise(size_t size) {
    static uint8_t bytes[VALUE_SIZE_MAX];
    require(size <= sizeof bytes);
    for (size_t offset = 0; offset < size; offset += sizeof(uint64_t))
        store_u64(bytes + offset, test_random());
    return slice_of(bytes, size);
}

static void give_time(shaped_store *store) {
    static size_t writes;
    if (++writes % WRITES_PER_STEP == 0)
        while (db_step(store->db))
            continue;
}

void shape_put(shaped_store *store, uint64_t number, size_t value_size) {
    require_ok(tamis_put(store->db, shape_key(store, number), noise(value_size)));
    give_time(store);
}

void shape_fill(shaped_store *store, uint64_t begin, uint64_t end, size_t value_size) {
    for (uint64_t number = begin; number < end; number++)
        shape_put(store, number, value_size);
}

void shape_load(shaped_store *store, uint64_t begin, uint64_t end, uint64_t step,
                size_t value_size) {
    tamis_loader *loader;
    require_ok(tamis_loader_new(store->db, &loader));
    for (uint64_t number = begin; number < end; number += step)
        require_ok(tamis_loader_put(loader, shape_key(store, number), noise(value_size)));
    require_ok(tamis_loader_commit(loader));
    tamis_loader_free(loader);
}

void shape_delete(shaped_store *store, uint64_t number) {
    require_ok(tamis_delete(store->db, shape_key(store, number)));
    give_time(store);
}

void shape_delete_range(shaped_store *store, uint64_t begin, uint64_t end) {
    require_ok(tamis_delete_range(store->db, shape_key(store, begin), shape_key(store, end)));
    give_time(store);
}

const tamis_snapshot *shape_snapshot(shaped_store *store) {
    tamis_snapshot *snapshot;
    require_ok(tamis_snapshot_new(store->db, &snapshot));
    require_ok(array_push(&store->snapshots, snapshot));
    return snapshot;
}

void shape_end_snapshots(shaped_store *store) {
    for_each (snapshot, &store->snapshots)
        tamis_snapshot_free(*snapshot);
    array_free(&store->snapshots);
}

uint64_t shape_file_bytes(const shaped_store *store, const char *suffix) {
    uint64_t total = 0;
    tamis_buf bytes = {0};
    for (size_t i = sim_find_files(store->disk, "/db", suffix, 0, NULL); i-- > 0;) {
        char path[PATH_SIZE];
        sim_find_files(store->disk, "/db", suffix, i, path);
        sim_load(store->disk, path, &bytes);
        total += bytes.size;
    }
    tamis_buf_free(&bytes);
    return total;
}
