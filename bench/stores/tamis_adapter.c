#include <stdlib.h>

#include "base/buffer.h"
#include "bench/stores/store.h"

struct store {
    tamis_db *db;
};

struct session {
    tamis_db *db;
    tamis_buf values[BATCH_KEYS];
};

static bool found(tamis_status status) {
    if (status != TAMIS_NOT_FOUND)
        check_status(status);
    return status == TAMIS_OK;
}

static store *open_store(const store_config *config) {
    static const char *const io_names[READ_MODE_COUNT] = {"buffered", "mmap", "direct"};
    tamis_buf options = {0};
    check_status(buf_printf(&options,
                            "memtable_size=%d, cache_size=%d, bits_per_key=%d, io=%s, sync=%d, "
                            "range_bits_per_key=%s,%s",
                            MEMTABLE_BYTES, CACHE_BYTES, FILTER_BITS_PER_KEY,
                            io_names[config->reads], config->sync,
                            config->filters_ranges ? "10.5" : "0", config->options));
    store *self = allocate(sizeof *self);
    check_status(tamis_open(config->dir, options.data, &self->db));
    tamis_buf_free(&options);
    return self;
}

static void settle(store *self) {
    check_status(tamis_flush(self->db));
    check_status(tamis_settle(self->db));
}

/* The kernel's count lacks the mapped log, and the store's own lacks the manifest. */
static uint64_t bytes_written(store *self, uint64_t through_calls) {
    tamis_stats stats = {.size = sizeof stats};
    check_status(tamis_get_stats(self->db, &stats));
    return max_u64(stats.bytes_written, through_calls);
}

static void close_store(store *self) {
    check_status(tamis_close(self->db));
    free(self);
}

static session *begin(store *opened) {
    session *self = allocate(sizeof *self);
    self->db = opened->db;
    return self;
}

static void end(session *self) {
    for (size_t i = 0; i < BATCH_KEYS; i++)
        tamis_buf_free(&self->values[i]);
    free(self);
}

static void put(session *self, tamis_slice key, tamis_slice value) {
    check_status(tamis_put(self->db, key, value));
}

static bool get(session *self, tamis_slice key, tamis_slice *value) {
    bool exists = found(tamis_get(self->db, key, self->values));
    *value = buf_slice(self->values);
    return exists;
}

static void multi_get(session *self, const tamis_slice *keys, entry_visitor visit, void *context) {
    tamis_status results[BATCH_KEYS];
    check_status(tamis_multi_get(self->db, NULL, keys, BATCH_KEYS, self->values, results));
    for (size_t i = 0; i < BATCH_KEYS; i++)
        if (found(results[i]))
            visit(context, keys[i], buf_slice(&self->values[i]));
}

static size_t insert(session *self, const tamis_slice *keys, const tamis_slice *values,
                     size_t count) {
    tamis_status results[BATCH_KEYS];
    if (count == 1)
        results[0] = tamis_insert(self->db, keys[0], values[0]);
    else
        check_status(tamis_insert_many(self->db, keys, values, NULL, count, results));
    size_t added = 0;
    for (size_t i = 0; i < count; i++) {
        if (results[i] != TAMIS_CONFLICT)
            check_status(results[i]);
        added += results[i] == TAMIS_OK;
    }
    return added;
}

static void scan(session *self, tamis_slice start, uint64_t limit, entry_visitor visit,
                 void *context) {
    tamis_iter *iter;
    check_status(tamis_iter_new(self->db, NULL, &iter));
    for (tamis_status at = tamis_iter_seek(iter, start); found(at); at = tamis_iter_next(iter)) {
        visit(context, tamis_iter_key(iter), tamis_iter_value(iter));
        if (--limit == 0)
            break;
    }
    tamis_iter_free(iter);
}

static bool has_key_in(session *self, tamis_slice lower, tamis_slice upper) {
    tamis_iter *iter;
    tamis_iter_options bounds = {.size = sizeof bounds, .lower = lower, .upper = upper};
    check_status(tamis_iter_new(self->db, &bounds, &iter));
    bool has_key = found(tamis_iter_first(iter));
    tamis_iter_free(iter);
    return has_key;
}

const store_adapter tamis_adapter = {
    .name = "Tamis",
    .version = tamis_version,
    .terms = "its defaults. Its log is mapped, so `written` is its own count",
    .open = open_store,
    .settle = settle,
    .bytes_written = bytes_written,
    .close = close_store,
    .begin = begin,
    .end = end,
    .put = put,
    .get = get,
    .multi_get = multi_get,
    .insert = insert,
    .scan = scan,
    .has_key_in = has_key_in,
};
