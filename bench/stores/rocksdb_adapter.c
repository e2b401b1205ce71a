#include <rocksdb/c.h>
#include <stdlib.h>

#include "base/clock.h"
#include "bench/stores/store.h"

#ifndef PEER_ROCKSDB_VERSION
#define PEER_ROCKSDB_VERSION "of unknown version"
#define PEER_ROCKSDB_BUILD "Its build is unknown"
#endif

enum { CHECKSUM_XXH3 = 4 }; /* kXXH3 in rocksdb/table.h, which is C++ */

struct store {
    rocksdb_t *db;
    rocksdb_column_family_handle_t *family;
    rocksdb_writeoptions_t *writing;
    rocksdb_readoptions_t *reading, *reading_once;
};

struct session {
    const store *store;
    rocksdb_pinnableslice_t *pinned;
    rocksdb_readoptions_t *bounded;
    rocksdb_writebatch_t *batch;
};

static void check(const char *error) {
    if (error)
        die("rocksdb: %s", error);
}

static const char *version(void) {
    return PEER_ROCKSDB_VERSION;
}

/* Indexes and filters stay outside the block cache, as they do in Tamis. */
static void set_table_options(rocksdb_options_t *options) {
    rocksdb_block_based_table_options_t *table = rocksdb_block_based_options_create();
    rocksdb_cache_t *cache = rocksdb_cache_create_lru(CACHE_BYTES);
    rocksdb_block_based_options_set_block_cache(table, cache);
    rocksdb_block_based_options_set_checksum(table, CHECKSUM_XXH3);
    rocksdb_block_based_options_set_filter_policy(
        table, rocksdb_filterpolicy_create_bloom_full(FILTER_BITS_PER_KEY));
    rocksdb_options_set_block_based_table_factory(options, table);
    rocksdb_cache_destroy(cache);
    rocksdb_block_based_options_destroy(table);
}

static rocksdb_options_t *options_for(const store_config *config) {
    rocksdb_options_t *options = rocksdb_options_create();
    rocksdb_options_set_create_if_missing(options, true);
    rocksdb_options_set_write_buffer_size(options, MEMTABLE_BYTES);
    rocksdb_options_set_compression(options, rocksdb_lz4_compression);
    rocksdb_options_set_level_compaction_dynamic_level_bytes(options, true);
    rocksdb_options_set_max_background_jobs(options, 4);
    rocksdb_options_set_bytes_per_sync(options, 1 << 20);
    rocksdb_options_set_memtable_whole_key_filtering(options, true);
    rocksdb_options_set_memtable_prefix_bloom_size_ratio(options, 0.02);
    rocksdb_options_set_allow_mmap_reads(options, config->reads == READS_MAPPED);
    rocksdb_options_set_use_direct_reads(options, config->reads == READS_DIRECT);
    if (config->filters_ranges) /* each range is one prefix, which is its best case */
        rocksdb_options_set_prefix_extractor(
            options, rocksdb_slicetransform_create_fixed_prefix(sizeof(uint64_t)));
    set_table_options(options);
    return options;
}

static store *open_store(const store_config *config) {
    store *self = allocate(sizeof *self);
    rocksdb_options_t *options = options_for(config);
    char *error = NULL;
    /* The batched multi-get wants the handle of a column family. */
    self->db =
        rocksdb_open_column_families(options, config->dir, 1, (const char *[]){"default"},
                                     (const rocksdb_options_t *[]){options}, &self->family, &error);
    check(error);
    rocksdb_options_destroy(options);

    self->writing = rocksdb_writeoptions_create();
    rocksdb_writeoptions_set_sync(self->writing, config->sync);
    self->reading = rocksdb_readoptions_create();
    self->reading_once = rocksdb_readoptions_create();
    rocksdb_readoptions_set_fill_cache(self->reading_once, false);
    return self;
}

static uint64_t property(store *self, const char *name) {
    uint64_t value;
    if (rocksdb_property_int(self->db, name, &value) != 0)
        die("rocksdb has no property %s", name);
    return value;
}

static void settle(store *self) {
    rocksdb_flushoptions_t *waiting = rocksdb_flushoptions_create();
    char *error = NULL;
    rocksdb_flush(self->db, waiting, &error);
    check(error);
    rocksdb_flushoptions_destroy(waiting);

    while (property(self, "rocksdb.compaction-pending") ||
           property(self, "rocksdb.num-running-compactions")) {
        if (property(self, "rocksdb.background-errors"))
            die("rocksdb: a compaction failed");
        clock_sleep(SETTLE_POLL_NANOS);
    }
}

static void close_store(store *self) {
    rocksdb_column_family_handle_destroy(self->family);
    rocksdb_close(self->db);
    rocksdb_writeoptions_destroy(self->writing);
    rocksdb_readoptions_destroy(self->reading);
    rocksdb_readoptions_destroy(self->reading_once);
    free(self);
}

static session *begin(store *opened) {
    session *self = allocate(sizeof *self);
    self->store = opened;
    self->batch = rocksdb_writebatch_create();
    self->bounded = rocksdb_readoptions_create();
    rocksdb_readoptions_set_prefix_same_as_start(self->bounded, true);
    return self;
}

static void unpin(session *self) {
    if (self->pinned)
        rocksdb_pinnableslice_destroy(self->pinned);
}

static void end(session *self) {
    unpin(self);
    rocksdb_readoptions_destroy(self->bounded);
    rocksdb_writebatch_destroy(self->batch);
    free(self);
}

static tamis_slice pinned_bytes(const rocksdb_pinnableslice_t *pinned) {
    tamis_slice bytes;
    bytes.data = rocksdb_pinnableslice_value(pinned, &bytes.size);
    return bytes;
}

static void put(session *self, tamis_slice key, tamis_slice value) {
    char *error = NULL;
    rocksdb_put(self->store->db, self->store->writing, key.data, key.size, value.data, value.size,
                &error);
    check(error);
}

static bool get(session *self, tamis_slice key, tamis_slice *value) {
    char *error = NULL;
    unpin(self);
    self->pinned =
        rocksdb_get_pinned(self->store->db, self->store->reading, key.data, key.size, &error);
    check(error);
    if (self->pinned)
        *value = pinned_bytes(self->pinned);
    return self->pinned != NULL;
}

static void get_many(session *self, const tamis_slice *keys,
                     rocksdb_pinnableslice_t *values[BATCH_KEYS]) {
    const char *key_data[BATCH_KEYS];
    size_t key_sizes[BATCH_KEYS];
    for (size_t i = 0; i < BATCH_KEYS; i++) {
        key_data[i] = keys[i].data;
        key_sizes[i] = keys[i].size;
    }
    char *errors[BATCH_KEYS] = {0};
    rocksdb_batched_multi_get_cf(self->store->db, self->store->reading, self->store->family,
                                 BATCH_KEYS, key_data, key_sizes, values, errors, false);
    for (size_t i = 0; i < BATCH_KEYS; i++)
        check(errors[i]);
}

static void multi_get(session *self, const tamis_slice *keys, entry_visitor visit, void *context) {
    rocksdb_pinnableslice_t *values[BATCH_KEYS];
    get_many(self, keys, values);
    for (size_t i = 0; i < BATCH_KEYS; i++) {
        if (values[i]) {
            visit(context, keys[i], pinned_bytes(values[i]));
            rocksdb_pinnableslice_destroy(values[i]);
        }
    }
}

/* This is quicker than its transactions, and safe for one thread only. */
static size_t insert(session *self, const tamis_slice *keys, const tamis_slice *values,
                     size_t count) {
    if (count == 1) {
        bool is_new = !get(self, keys[0], &(tamis_slice){0});
        if (is_new)
            put(self, keys[0], values[0]);
        return is_new;
    }
    rocksdb_pinnableslice_t *found[BATCH_KEYS];
    get_many(self, keys, found);
    rocksdb_writebatch_clear(self->batch);
    for (size_t i = 0; i < count; i++) {
        if (found[i])
            rocksdb_pinnableslice_destroy(found[i]);
        else
            rocksdb_writebatch_put(self->batch, keys[i].data, keys[i].size, values[i].data,
                                   values[i].size);
    }
    char *error = NULL;
    rocksdb_write(self->store->db, self->store->writing, self->batch, &error);
    check(error);
    return (size_t)rocksdb_writebatch_count(self->batch);
}

static void scan(session *self, tamis_slice start, uint64_t limit, entry_visitor visit,
                 void *context) {
    const store *opened = self->store;
    rocksdb_iterator_t *iter = rocksdb_create_iterator(
        opened->db, limit == WHOLE_STORE ? opened->reading_once : opened->reading);
    for (rocksdb_iter_seek(iter, start.data, start.size); rocksdb_iter_valid(iter);
         rocksdb_iter_next(iter)) {
        tamis_slice key, value;
        key.data = rocksdb_iter_key(iter, &key.size);
        value.data = rocksdb_iter_value(iter, &value.size);
        visit(context, key, value);
        if (--limit == 0)
            break;
    }
    char *error = NULL;
    rocksdb_iter_get_error(iter, &error);
    check(error);
    rocksdb_iter_destroy(iter);
}

static bool has_key_in(session *self, tamis_slice lower, tamis_slice upper) {
    rocksdb_readoptions_set_iterate_upper_bound(self->bounded, upper.data, upper.size);
    rocksdb_iterator_t *iter = rocksdb_create_iterator(self->store->db, self->bounded);
    rocksdb_iter_seek(iter, lower.data, lower.size);
    bool has_key = rocksdb_iter_valid(iter);
    char *error = NULL;
    rocksdb_iter_get_error(iter, &error);
    check(error);
    rocksdb_iter_destroy(iter);
    return has_key;
}

const store_adapter rocksdb_adapter = {
    .name = "RocksDB",
    .version = version,
    .terms = "Bloom filters in files and memtables, XXH3, dynamic levels, four background jobs, "
             "pinned reads, batched multi-get, inserts as a get and a put with no "
             "lock. " PEER_ROCKSDB_BUILD,
    .open = open_store,
    .settle = settle,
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
