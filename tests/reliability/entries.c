#include "tests/reliability/entries.h"

#include "base/buffer.h"
#include "base/hash.h"
#include "engine/db/environment.h"

enum { VALUE_SIZE = 96 };

uint64_t number_of(tamis_slice key) {
    require(key.size == sizeof(uint64_t));
    return __builtin_bswap64(load_u64(key.data));
}

static tamis_slice value_of(uint64_t number, uint8_t *bytes) {
    for (size_t offset = 0; offset < VALUE_SIZE; offset += 8)
        store_u64(bytes + offset, random_next(&number));
    return slice_of(bytes, VALUE_SIZE);
}

tamis_status put_entry(tamis_db *db, uint64_t number) {
    uint8_t value[VALUE_SIZE];
    return tamis_put(db, numbered_key(number), value_of(number, value));
}

/* The key is a copy, since an observer may ask for other numbered keys during the call. */
tamis_status load_entry(tamis_loader *loader, uint64_t number) {
    uint8_t value[VALUE_SIZE];
    uint64_t key = load_u64(numbered_key(number).data);
    return tamis_loader_put(loader, slice_of(&key, sizeof key), value_of(number, value));
}

void put_entries(tamis_db *db, uint64_t begin, uint64_t end) {
    for (uint64_t number = begin; number < end; number++)
        require_ok(put_entry(db, number));
}

void delete_entries(tamis_db *db, uint64_t begin, uint64_t end) {
    for (uint64_t number = begin; number < end; number++)
        require_ok(tamis_delete(db, numbered_key(number)));
}

uint64_t require_entries_from(tamis_db *db, uint64_t begin) {
    tamis_iter *iter;
    tamis_status status;
    uint8_t value[VALUE_SIZE];
    uint64_t end = begin;
    require_ok(tamis_iter_new(db, NULL, &iter));
    for (status = tamis_iter_first(iter); status == TAMIS_OK; status = tamis_iter_next(iter)) {
        require(number_of(tamis_iter_key(iter)) == end);
        require(slice_equal(tamis_iter_value(iter), value_of(end++, value)));
    }
    require_status(status, TAMIS_NOT_FOUND);
    tamis_iter_free(iter);

    for (uint64_t number = begin; number < end; number += 1 + (end - begin) / 20)
        require_ok(tamis_get(db, numbered_key(number), NULL));
    require_status(tamis_get(db, numbered_key(begin - 1), NULL), TAMIS_NOT_FOUND);
    require_status(tamis_get(db, numbered_key(end), NULL), TAMIS_NOT_FOUND);
    return end;
}

tamis_db *open_with_threads(sim *disk, const char *options) {
    tamis_db *db;
    require_ok(
        db_open(&(environment){sim_file_system(disk), false, .seed = 0}, "/db", options, &db));
    return db;
}

void discard_stepped(sim *disk, tamis_db *db) {
    require(!db || tamis_close(db) != TAMIS_BUSY);
    sim_free(disk);
}

uint64_t entries_left_on(sim *disk) {
    tamis_db *db = open_stepped(disk, "create=false");
    uint64_t end = require_entries_from(db, 0);
    require_ok(tamis_close(db));
    sim_free(disk);
    return end;
}
