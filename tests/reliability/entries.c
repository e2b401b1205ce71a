#include "tests/reliability/numbered.h"

#include "base/buffer.h"
#include "base/hash.h"
#include "engine/environment.h"
#include "tests/support/suite.h"

tamis_slice key_of(uint64_t number, number_key *key) {
    store_u64(key->bytes, __builtin_bswap64(number));
    return slice_of(key->bytes, sizeof key->bytes);
}

uint64_t number_of(tamis_slice key) {
    require(key.size == sizeof(number_key));
    return __builtin_bswap64(load_u64(key.data));
}

static tamis_slice value_of(uint64_t number, uint8_t *bytes) {
    for (size_t offset = 0; offset < NUMBERED_VALUE_SIZE; offset += 8)
        store_u64(bytes + offset, random_next(&number));
    return slice_of(bytes, NUMBERED_VALUE_SIZE);
}

tamis_status put_number(tamis_db *db, uint64_t number) {
    number_key key;
    uint8_t value[NUMBERED_VALUE_SIZE];
    return tamis_put(db, key_of(number, &key), value_of(number, value));
}

void put_numbers(tamis_db *db, uint64_t begin, uint64_t end) {
    for (uint64_t number = begin; number < end; number++)
        require_ok(put_number(db, number));
}

void delete_numbers(tamis_db *db, uint64_t begin, uint64_t end) {
    number_key key;
    for (uint64_t number = begin; number < end; number++)
        require_ok(tamis_delete(db, key_of(number, &key)));
}

uint64_t require_numbers_from(tamis_db *db, uint64_t begin) {
    tamis_iter *iter;
    tamis_status status;
    uint8_t value[NUMBERED_VALUE_SIZE];
    uint64_t end = begin;
    require_ok(tamis_iter_new(db, NULL, &iter));
    for (status = tamis_iter_first(iter); status == TAMIS_OK; status = tamis_iter_next(iter)) {
        require(number_of(tamis_iter_key(iter)) == end);
        require(slice_equal(tamis_iter_value(iter), value_of(end++, value)));
    }
    require_status(status, TAMIS_NOT_FOUND);
    tamis_iter_free(iter);

    number_key key;
    for (uint64_t number = begin; number < end; number += 1 + (end - begin) / 20)
        require_ok(tamis_get(db, key_of(number, &key), NULL));
    require_status(tamis_get(db, key_of(begin - 1, &key), NULL), TAMIS_NOT_FOUND);
    require_status(tamis_get(db, key_of(end, &key), NULL), TAMIS_NOT_FOUND);
    return end;
}

tamis_stats stats_of(tamis_db *db) {
    tamis_stats stats = {.size = sizeof stats};
    require_ok(tamis_get_stats(db, &stats));
    return stats;
}

tamis_status try_stepped(sim *disk, const char *options, tamis_db **db) {
    return db_open(&(environment){sim_file_system(disk), true, test_seed() | 1}, "store", options,
                   db);
}

tamis_db *open_stepped(sim *disk, const char *options) {
    tamis_db *db;
    require_ok(try_stepped(disk, options, &db));
    return db;
}

void discard_stepped(sim *disk, tamis_db *db) {
    require(!db || tamis_close(db) != TAMIS_BUSY);
    sim_free(disk);
}

uint64_t numbers_left_on(sim *disk) {
    tamis_db *db = open_stepped(disk, "create=false");
    uint64_t end = require_numbers_from(db, 0);
    require_ok(tamis_close(db));
    sim_free(disk);
    return end;
}
