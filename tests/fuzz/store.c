#include "tests/fuzz/store.h"

#include <stdio.h>

enum { KEY_SIZE = 8, KEY_COUNT = 60 };

tamis_status store_open(sim *disk, const char *options, tamis_db **db) {
    environment env = {.fs = sim_file_system(disk), .stepped = true, .seed = 1};
    return db_open(&env, STORE_DIR, options, db);
}

static tamis_slice numbered_key(uint64_t number, char key[KEY_SIZE]) {
    snprintf(key, KEY_SIZE, "k%u/%u", (unsigned)(number / 10 % 10), (unsigned)(number % 10));
    return tamis_text(key);
}

void store_fill(tamis_db *db, uint64_t seed, size_t count) {
    static const char values[] = "a value, a value, a value, a value";
    tamis_batch *batch;
    require_ok(tamis_batch_new(&batch));
    for (size_t i = 0; i < count; i++) {
        char first[KEY_SIZE], second[KEY_SIZE];
        uint64_t number = random_next(&seed) % KEY_COUNT, choice = random_next(&seed) % 32;
        tamis_slice key = numbered_key(number, first);
        if (choice < 2)
            require_ok(tamis_batch_delete_range(batch, key, numbered_key(number + 5, second)));
        else if (choice < 6)
            require_ok(tamis_batch_delete(batch, key));
        else
            require_ok(tamis_batch_put(batch, key, slice_of(values, choice)));
        if (choice % 3 == 0 && i + 1 < count)
            continue;
        require_ok(tamis_write(db, batch));
        tamis_batch_clear(batch);
    }
    tamis_batch_free(batch);
}

void store_list(tamis_db *db, tamis_buf *list) {
    tamis_iter *iter;
    tamis_buf previous = {0}, value = {0};
    require_ok(tamis_iter_new(db, NULL, &iter));
    size_t count = 0;
    tamis_status status = tamis_iter_first(iter);
    for (; status == TAMIS_OK; status = tamis_iter_next(iter), count++) {
        tamis_slice key = tamis_iter_key(iter);
        require(count == 0 || slice_compare(buf_slice(&previous), key) < 0);
        require_ok(buf_assign(&previous, key));
        require_ok(tamis_get(db, key, &value));
        require(slice_equal(buf_slice(&value), tamis_iter_value(iter)));
        list_add(list, key, buf_slice(&value));
    }
    require_status(status, TAMIS_NOT_FOUND);
    for (status = tamis_iter_last(iter); status == TAMIS_OK; status = tamis_iter_prev(iter))
        require(count-- > 0);
    require(status == TAMIS_NOT_FOUND && count == 0);
    tamis_iter_free(iter);
    tamis_buf_free(&previous);
    tamis_buf_free(&value);
}

void store_require_entries(tamis_db *db, const tamis_buf *list) {
    tamis_buf found = {0};
    store_list(db, &found);
    require(slice_equal(buf_slice(&found), buf_slice(list)));
    tamis_buf_free(&found);
}
