#include <leveldb/c.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "bench/stores/store.h"

struct store {
    leveldb_t *db;
    leveldb_cache_t *cache;
    leveldb_filterpolicy_t *filter;
    leveldb_writeoptions_t *writing;
    leveldb_readoptions_t *reading, *reading_once;
};

struct session {
    const store *store;
    char *value;
};

static void check(const char *error) {
    if (error)
        die("leveldb: %s", error);
}

static const char *version(void) {
    static char text[32];
    snprintf(text, sizeof text, "%d.%d", leveldb_major_version(), leveldb_minor_version());
    return text;
}

static leveldb_readoptions_t *read_options(bool fill_cache) {
    leveldb_readoptions_t *options = leveldb_readoptions_create();
    leveldb_readoptions_set_verify_checksums(options, true);
    leveldb_readoptions_set_fill_cache(options, fill_cache);
    return options;
}

static store *open_store(const store_config *config) {
    store *self = allocate(sizeof *self);
    self->cache = leveldb_cache_create_lru(CACHE_BYTES);
    self->filter = leveldb_filterpolicy_create_bloom(FILTER_BITS_PER_KEY);

    leveldb_options_t *options = leveldb_options_create();
    leveldb_options_set_create_if_missing(options, true);
    leveldb_options_set_paranoid_checks(options, true); /* else compaction skips the checksums */
    leveldb_options_set_write_buffer_size(options, MEMTABLE_BYTES);
    leveldb_options_set_cache(options, self->cache);
    leveldb_options_set_filter_policy(options, self->filter);
    char *error = NULL;
    self->db = leveldb_open(options, config->dir, &error);
    check(error);
    leveldb_options_destroy(options);

    self->writing = leveldb_writeoptions_create();
    leveldb_writeoptions_set_sync(self->writing, config->sync);
    self->reading = read_options(true);
    self->reading_once = read_options(false);
    return self;
}

/* LevelDB compacts level 0 at four files, and level n above 10^n MiB (its doc/impl.md). The rows of
 * its statistics start with the level, its files and its MiB. */
static bool compaction_is_due(store *self) {
    char *stats = leveldb_property_value(self->db, "leveldb.stats");
    bool is_due = false;
    for (char *row = stats; row && !is_due; row = strchr(row + 1, '\n')) {
        char *field = row;
        double level = strtod(field, &field);
        double files = strtod(field, &field);
        is_due = level == 0 ? files >= 4 : strtod(field, NULL) > pow(10, level);
    }
    leveldb_free(stats);
    return is_due;
}

/* There is no flush, but compacting a range that holds no key starts with one. It also reports
 * nothing, so an empty write asks whether the background work has failed. */
static void settle(store *self) {
    leveldb_compact_range(self->db, "", 0, "", 0);
    leveldb_writebatch_t *nothing = leveldb_writebatch_create();
    while (compaction_is_due(self)) {
        char *error = NULL;
        leveldb_write(self->db, self->writing, nothing, &error);
        check(error);
        clock_sleep(SETTLE_POLL_NANOS);
    }
    leveldb_writebatch_destroy(nothing);
}

static void close_store(store *self) {
    leveldb_close(self->db);
    leveldb_cache_destroy(self->cache);
    leveldb_filterpolicy_destroy(self->filter);
    leveldb_writeoptions_destroy(self->writing);
    leveldb_readoptions_destroy(self->reading);
    leveldb_readoptions_destroy(self->reading_once);
    free(self);
}

static session *begin(store *opened) {
    session *self = allocate(sizeof *self);
    self->store = opened;
    return self;
}

static void end(session *self) {
    leveldb_free(self->value);
    free(self);
}

static void put(session *self, tamis_slice key, tamis_slice value) {
    char *error = NULL;
    leveldb_put(self->store->db, self->store->writing, key.data, key.size, value.data, value.size,
                &error);
    check(error);
}

static bool get(session *self, tamis_slice key, tamis_slice *value) {
    char *error = NULL;
    leveldb_free(self->value);
    self->value = leveldb_get(self->store->db, self->store->reading, key.data, key.size,
                              &value->size, &error);
    check(error);
    value->data = self->value;
    return self->value != NULL;
}

static size_t insert(session *self, const tamis_slice *keys, const tamis_slice *values,
                     size_t count) {
    leveldb_writebatch_t *batch = leveldb_writebatch_create();
    size_t added = 0;
    for (size_t i = 0; i < count; i++) {
        if (get(self, keys[i], &(tamis_slice){0}))
            continue;
        leveldb_writebatch_put(batch, keys[i].data, keys[i].size, values[i].data, values[i].size);
        added++;
    }
    char *error = NULL;
    if (added > 0)
        leveldb_write(self->store->db, self->store->writing, batch, &error);
    check(error);
    leveldb_writebatch_destroy(batch);
    return added;
}

static void scan(session *self, tamis_slice start, uint64_t limit, entry_visitor visit,
                 void *context) {
    const store *opened = self->store;
    leveldb_iterator_t *iter = leveldb_create_iterator(
        opened->db, limit == WHOLE_STORE ? opened->reading_once : opened->reading);
    for (leveldb_iter_seek(iter, start.data, start.size); leveldb_iter_valid(iter);
         leveldb_iter_next(iter)) {
        tamis_slice key, value;
        key.data = leveldb_iter_key(iter, &key.size);
        value.data = leveldb_iter_value(iter, &value.size);
        visit(context, key, value);
        if (--limit == 0)
            break;
    }
    char *error = NULL;
    leveldb_iter_get_error(iter, &error);
    check(error);
    leveldb_iter_destroy(iter);
}

static bool has_key_in(session *self, tamis_slice lower, tamis_slice upper) {
    leveldb_iterator_t *iter = leveldb_create_iterator(self->store->db, self->store->reading);
    leveldb_iter_seek(iter, lower.data, lower.size);
    tamis_slice key = upper;
    if (leveldb_iter_valid(iter))
        key.data = leveldb_iter_key(iter, &key.size);
    bool has_key = slice_compare(key, upper) < 0;
    char *error = NULL;
    leveldb_iter_get_error(iter, &error);
    check(error);
    leveldb_iter_destroy(iter);
    return has_key;
}

const store_adapter leveldb_adapter = {
    .name = "LevelDB",
    .version = version,
    .terms = "Bloom filters, and Snappy for want of LZ4. It always reads through mappings. Debian "
             "builds it with assertions on, which flatters Tamis",
    .open = open_store,
    .settle = settle,
    .close = close_store,
    .begin = begin,
    .end = end,
    .put = put,
    .get = get,
    .insert = insert,
    .scan = scan,
    .has_key_in = has_key_in,
};
