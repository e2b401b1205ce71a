/* RocksDB's ways to expire a stream. Its own ttl follows the system's clock, so each is driven by
 * the count of keys instead: FIFO by the size that the live keys take, which at a steady rate drops
 * the files that a ttl would, and the TTL filter by a time of 4 bytes in each value, as DBWithTTL
 * keeps it.
 */
#include <rocksdb/c.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/coding.h"
#include "bench/stores/stream.h"

#define COMMON                                                                                     \
    "create_if_missing=true;write_buffer_size=%d;compression=kNoCompression;max_open_files=-1;"    \
    "max_background_jobs=4;memtable_whole_key_filtering=true;"                                     \
    "memtable_prefix_bloom_size_ratio=0.02;info_log_level=WARN_LEVEL;"

#define FIFO "compaction_style=kCompactionStyleFIFO;"

/* This FIFO merges its files until each is about a tenth of its capacity. */
enum { MERGED_FILES = 10 };
#define MERGING                                                                                    \
    "level0_file_num_compaction_trigger=10;"                                                       \
    "compaction_options_fifo={allow_compaction=true;use_kv_ratio_compaction=true};"

#define UNIVERSAL                                                                                  \
    "compaction_style=kCompactionStyleUniversal;level0_file_num_compaction_trigger=10;"            \
    "compaction_options_universal={max_size_amplification_percent=50};"

enum { TIME_BYTES = 4, LIKELY_BYTES_PER_KEY = 28 };

static struct {
    rocksdb_t *db;
    rocksdb_column_family_handle_t *family;
    rocksdb_readoptions_t *reading;
    rocksdb_writeoptions_t *writing;
    rocksdb_writebatch_t *batch;
    rocksdb_perfcontext_t *counters;
    rocksdb_compactionfilter_t *filter; /* NULL under FIFO */
    bool merges;
    uint64_t live;
} self;

static atomic_uint_fast64_t now;

static void check(const char *error) {
    if (error)
        die("rocksdb: %s", error);
}

static uint64_t property(const char *name) {
    uint64_t value;
    if (rocksdb_property_int(self.db, name, &value) != 0)
        die("rocksdb has no property %s", name);
    return value;
}

// NOLINTBEGIN(readability-non-const-parameter): RocksDB fixes the signature.
static unsigned char has_expired(void *state, int level, const char *key, size_t key_size,
                                 const char *value, size_t size, char **changed,
                                 size_t *changed_size, unsigned char *is_changed) {
    (void)state, (void)level, (void)key, (void)key_size, (void)size;
    (void)changed, (void)changed_size, (void)is_changed;
    return load_u32((const uint8_t *)value) + self.live <= now;
}
// NOLINTEND(readability-non-const-parameter)

static const char *filter_name(void *state) {
    (void)state;
    return "ttl";
}

static void set_capacity(uint64_t bytes) {
    char value[128], *error = NULL;
    if (self.merges)
        snprintf(value, sizeof value, "{max_table_files_size=%ju;max_data_files_size=%ju}",
                 (uintmax_t)bytes, (uintmax_t)bytes);
    else
        snprintf(value, sizeof value, "{max_table_files_size=%ju}", (uintmax_t)bytes);
    rocksdb_set_options(self.db, 1, (const char *[]){"compaction_options_fifo"},
                        (const char *[]){value}, &error);
    check(error);
}

/* A Ribbon that is as good as a Bloom filter of 14.4 bits a key takes about 10. */
static void set_table_options(rocksdb_options_t *options) {
    rocksdb_block_based_table_options_t *table = rocksdb_block_based_options_create();
    rocksdb_block_based_options_set_no_block_cache(table, true);
    rocksdb_block_based_options_set_filter_policy(
        table, rocksdb_filterpolicy_create_ribbon_hybrid(14.4, -1));
    rocksdb_options_set_block_based_table_factory(options, table);
    rocksdb_block_based_options_destroy(table);
}

static bool open_store(const char *dir, const char *own, uint64_t live) {
    char text[1024], *error = NULL;
    snprintf(text, sizeof text, COMMON "%s", STREAM_MEMTABLE_BYTES, own);
    self.merges = strstr(own, MERGING) != NULL;
    if (self.merges)
        snprintf(text + strlen(text), sizeof text - strlen(text), "max_compaction_bytes=%ju",
                 (uintmax_t)(live * LIKELY_BYTES_PER_KEY / MERGED_FILES));
    rocksdb_options_t *base = rocksdb_options_create(), *options = rocksdb_options_create();
    rocksdb_get_options_from_string(base, text, options, &error);
    rocksdb_options_destroy(base);
    if (error) {
        rocksdb_free(error);
        rocksdb_options_destroy(options);
        return false;
    }
    set_table_options(options);
    now = 0;
    self.live = live;
    self.filter = strstr(own, FIFO)
                      ? NULL
                      : rocksdb_compactionfilter_create(NULL, free, has_expired, filter_name);
    rocksdb_options_set_compaction_filter(options, self.filter);
    self.db =
        rocksdb_open_column_families(options, dir, 1, (const char *[]){"default"},
                                     (const rocksdb_options_t *[]){options}, &self.family, &error);
    check(error);
    rocksdb_options_destroy(options);
    if (self.merges) /* it merges only once it has a capacity */
        set_capacity(2 * live * LIKELY_BYTES_PER_KEY);
    self.reading = rocksdb_readoptions_create();
    self.writing = rocksdb_writeoptions_create();
    self.batch = rocksdb_writebatch_create();
    rocksdb_set_perf_level(rocksdb_enable_count);
    self.counters = rocksdb_perfcontext_create();
    return true;
}

/* FIFO drops whole files, so it needs room for one beside the live keys. Merged files can grow
 * to several times their target. */
static void fix_capacity(void) {
    rocksdb_flushoptions_t *waiting = rocksdb_flushoptions_create();
    char *error = NULL;
    rocksdb_flush(self.db, waiting, &error);
    check(error);
    rocksdb_flushoptions_destroy(waiting);
    uint64_t bytes = property("rocksdb.live-sst-files-size");
    set_capacity(bytes + (self.merges ? 3 * bytes / MERGED_FILES : STREAM_MEMTABLE_BYTES));
}

static bool has(tamis_slice key) {
    char *error = NULL;
    rocksdb_pinnableslice_t *value =
        rocksdb_get_pinned(self.db, self.reading, key.data, key.size, &error);
    check(error);
    if (value)
        rocksdb_pinnableslice_destroy(value);
    return value != NULL;
}

static bool has_any(const tamis_slice *keys, size_t count) {
    const char *data[STREAM_BATCH_KEYS] = {0};
    size_t sizes[STREAM_BATCH_KEYS] = {0};
    rocksdb_pinnableslice_t *values[STREAM_BATCH_KEYS];
    char *errors[STREAM_BATCH_KEYS] = {0};
    for (size_t i = 0; i < count; i++) {
        data[i] = keys[i].data;
        sizes[i] = keys[i].size;
    }
    rocksdb_batched_multi_get_cf(self.db, self.reading, self.family, count, data, sizes, values,
                                 errors, false);
    bool has_one = false;
    for (size_t i = 0; i < count; i++) {
        check(errors[i]);
        has_one |= values[i] != NULL;
        if (values[i])
            rocksdb_pinnableslice_destroy(values[i]);
    }
    return has_one;
}

/* A get and a put with no lock, which is safe for one thread only. */
static size_t insert(const tamis_slice *keys, size_t count, uint64_t written, bool checks) {
    if (checks && (count == 1 ? has(keys[0]) : has_any(keys, count)))
        return 0;
    uint8_t time[TIME_BYTES];
    store_u32(time, (uint32_t)written);
    now = written;
    rocksdb_writebatch_clear(self.batch);
    for (size_t i = 0; i < count; i++)
        rocksdb_writebatch_put(self.batch, keys[i].data, keys[i].size, (const char *)time,
                               self.filter ? sizeof time : 0);
    char *error = NULL;
    rocksdb_write(self.db, self.writing, self.batch, &error);
    check(error);
    return count;
}

static uint64_t filter_bytes(void) {
    static const char name[] = "filter block size=";
    char *text = rocksdb_property_value(self.db, "rocksdb.aggregated-table-properties");
    const char *found = text ? strstr(text, name) : NULL;
    if (!found)
        die("rocksdb does not tell the size of its filters");
    uint64_t bytes = strtoull(found + strlen(name), NULL, 10);
    rocksdb_free(text);
    return bytes;
}

static stream_counts count(void) {
    return (stream_counts){.run_bytes = property("rocksdb.live-sst-files-size"),
                           .run_keys = property("rocksdb.estimate-num-keys") -
                                       property("rocksdb.num-entries-active-mem-table"),
                           .filter_bytes = filter_bytes(),
                           .wasted_reads =
                               rocksdb_perfcontext_metric(self.counters, rocksdb_block_read_count)};
}

static void close_store(void) {
    rocksdb_column_family_handle_destroy(self.family);
    rocksdb_close(self.db);
    if (self.filter)
        rocksdb_compactionfilter_destroy(self.filter);
    rocksdb_readoptions_destroy(self.reading);
    rocksdb_writeoptions_destroy(self.writing);
    rocksdb_writebatch_destroy(self.batch);
    rocksdb_perfcontext_destroy(self.counters);
}

#define CALLS .open = open_store, .insert = insert, .has = has, .count = count, .close = close_store

const stream_store rocksdb_streams[] = {
    {.name = "RocksDB, FIFO",
     .options = FIFO,
     .never_merges = true,
     .note_full = fix_capacity,
     CALLS},
    {.name = "RocksDB, FIFO with merges",
     .options = FIFO MERGING,
     .note_full = fix_capacity,
     CALLS},
    {.name = "RocksDB, TTL filter", .options = UNIVERSAL, CALLS},
    {0},
};
