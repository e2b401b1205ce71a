#include "tests/support/numbered.h"

#include "base/slice.h"
#include "engine/db/environment.h"

tamis_slice numbered_key(uint64_t number) {
    static _Thread_local uint64_t keys[8];
    static _Thread_local size_t turn;
    uint64_t *key = &keys[turn++ % COUNT_OF(keys)];
    *key = __builtin_bswap64(number);
    return slice_of(key, sizeof *key);
}

tamis_status try_stepped(sim *disk, const char *options, tamis_db **db) {
    environment env = {sim_file_system(disk), .stepped = true, .seed = test_random() | 1};
    return db_open(&env, "/db", options, db);
}

tamis_db *open_stepped(sim *disk, const char *options) {
    tamis_db *db;
    require_ok(try_stepped(disk, options, &db));
    return db;
}

void close_stepped(sim *disk, tamis_db *db) {
    require_ok(tamis_close(db));
    sim_free(disk);
}

void put_numbers(tamis_db *db, uint64_t begin, uint64_t end, uint64_t step) {
    for (uint64_t number = begin; number < end; number += step)
        require_ok(tamis_put(db, numbered_key(number), numbered_key(number)));
}

void put_scrambled_evens(tamis_db *db, uint64_t count) {
    const uint64_t prime = 2654435761u;
    for (uint64_t i = 0; i < count; i++) {
        tamis_slice key = numbered_key(i * prime % count * 2);
        require_ok(tamis_put(db, key, key));
        while (i % 256 == 0 && db_step(db))
            continue;
    }
}

bool has_number(tamis_db *db, uint64_t number) {
    tamis_status status = tamis_get(db, numbered_key(number), NULL);
    if (status != TAMIS_NOT_FOUND)
        require_ok(status);
    return status == TAMIS_OK;
}

uint64_t count_keys(tamis_db *db, const tamis_iter_options *options) {
    tamis_iter *iter;
    require_ok(tamis_iter_new(db, options, &iter));
    uint64_t count = 0;
    tamis_status status = tamis_iter_first(iter);
    for (; status == TAMIS_OK; status = tamis_iter_next(iter))
        count++;
    require_status(status, TAMIS_NOT_FOUND);
    tamis_iter_free(iter);
    return count;
}

tamis_stats stats_of(tamis_db *db) {
    tamis_stats stats = {.size = sizeof stats};
    require_ok(tamis_get_stats(db, &stats));
    return stats;
}
