/* What an endless stream of new 16-byte keys with a ttl costs in Tamis and in RocksDB. */
#include "bench/stores/stream.h"

#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/coding.h"
#include "base/hash.h"
#include "bench/common/system.h"
#include "engine/db/environment.h"

enum { KEY_BYTES = 16, MEMTABLE_KEYS = 2048, DAY_MILLIS = 86400000 };
enum { SAMPLES = 32, FEW_MEMTABLES = 32, LEAST_MEASURED_MEMTABLES = 144, MOST_MEMTABLES = 100000 };

/* ---- Tamis ---- */

static tamis_db *db;
static atomic_uint_fast64_t unix_ms;
static uint64_t live_keys;

static bool open_tamis(const char *dir, const char *options, uint64_t live) {
    char text[256];
    snprintf(text, sizeof text, "memtable_size=%d, compression=none, cache_size=0, ttl=1d, %s",
             STREAM_MEMTABLE_BYTES, options);
    live_keys = live;
    unix_ms = DAY_MILLIS;
    environment env = {.fs = posix_file_system(), .unix_ms = &unix_ms};
    check_status(db_open(&env, dir, text, &db));
    return true;
}

static size_t insert_tamis(const tamis_slice *keys, size_t count, uint64_t written, bool checks) {
    (void)checks;
    unix_ms = DAY_MILLIS + written * DAY_MILLIS / live_keys;
    if (count == 1)
        return tamis_insert(db, keys[0], tamis_text("")) == TAMIS_OK;
    tamis_status results[STREAM_BATCH_KEYS];
    check_status(tamis_insert_many(db, keys, NULL, NULL, count, results));
    size_t added = 0;
    for (size_t i = 0; i < count; i++)
        added += results[i] == TAMIS_OK;
    return added;
}

static bool tamis_has(tamis_slice key) {
    return tamis_get(db, key, NULL) == TAMIS_OK;
}

static stream_counts count_tamis(void) {
    tamis_stats stats = {.size = sizeof stats};
    check_status(tamis_get_stats(db, &stats));
    return (stream_counts){.run_bytes = stats.run_bytes,
                           .run_keys = stats.run_keys,
                           .filter_bytes = stats.filter_memory,
                           .wasted_reads = stats.block_reads};
}

static void close_tamis(void) {
    check_status(tamis_close(db));
}

#define CALLS                                                                                      \
    .open = open_tamis, .insert = insert_tamis, .has = tamis_has, .count = count_tamis,            \
    .close = close_tamis

/* A mapped log is prepared ahead with zeros, and a small memtable leaves many of those unused. */
static const stream_store tamis_streams[] = {
    {.name = "Tamis", .options = "compaction=windowed", CALLS},
    {.name = "Tamis, log_io=write", .options = "compaction=windowed, log_io=write", CALLS},
    {0},
};

/* ---- The stream ---- */

static tamis_slice key_of(uint64_t number, uint8_t bytes[KEY_BYTES]) {
    store_u64(bytes, mix64(number));
    store_u64(bytes + 8, mix64(~number));
    return slice_of(bytes, KEY_BYTES);
}

static void feed(const stream_store *store, uint64_t *written, uint64_t count, size_t batch,
                 bool checks) {
    uint8_t bytes[STREAM_BATCH_KEYS][KEY_BYTES];
    tamis_slice keys[STREAM_BATCH_KEYS];
    for (uint64_t end = *written + count; *written < end; *written += batch) {
        for (size_t i = 0; i < batch; i++)
            keys[i] = key_of(*written + i, bytes[i]);
        if (store->insert(keys, batch, *written, checks) != batch)
            die("%s did not take a new key", store->name);
    }
}

/* The store is filled for one and a half lifetimes of a key, and then measured. */
static void measure(const stream_store *store, const char *dir, uint64_t memtables, size_t batch) {
    uint64_t live = memtables * MEMTABLE_KEYS, written = 0, wasted = 0;
    uint64_t measured =
        MEMTABLE_KEYS *
        (store->never_merges ? FEW_MEMTABLES : max_u64(memtables, LEAST_MEASURED_MEMTABLES));
    if (!store->open(dir, store->options, live)) {
        fprintf(stderr, "%s is left out, since this build lacks its options\n", store->name);
        return;
    }
    feed(store, &written, live, STREAM_BATCH_KEYS, false);
    if (store->note_full)
        store->note_full();
    feed(store, &written, live / 2, STREAM_BATCH_KEYS, false);

    uint64_t bytes = process_written().through_calls, nanos = clock_nanos();
    clock_t cpu = clock();
    int losses = 0;
    double disk = 0, kept = 0, bits = 0, inserts = (double)measured;
    for (int sample = 0; sample < SAMPLES; sample++) {
        uint64_t before = store->count().wasted_reads;
        feed(store, &written, measured / SAMPLES, batch, true);
        stream_counts counts = store->count();
        wasted += counts.wasted_reads - before;
        disk += (double)counts.run_bytes / (double)live / SAMPLES;
        kept += (double)counts.run_keys / (double)live / SAMPLES;
        bits += 8 * (double)counts.filter_bytes / (double)max_u64(counts.run_keys, 1) / SAMPLES;
        if (!store->has(key_of(written - live + STREAM_BATCH_KEYS, (uint8_t[KEY_BYTES]){0})))
            losses++;
    }
    if (losses > 0 && !store->note_full) /* only a store that is bounded by size may drop any */
        die("%s lost a key before its time", store->name);
    if (losses > 0)
        fprintf(stderr, "%s had dropped live keys at %d of %d samples\n", store->name, losses,
                SAMPLES);
    printf("| %4ju | %-7s | %-27s | %7.2f | %5.1f | %4.2f | %4.1f | %7.4f | %7.2f | %7.2f |\n",
           (uintmax_t)memtables, batch == 1 ? "single" : "batches", store->name,
           (double)(process_written().through_calls - bytes) / inserts / KEY_BYTES, disk, kept,
           bits, (double)wasted / inserts, (double)(clock_nanos() - nanos) / inserts / 1e3,
           (double)(clock() - cpu) / CLOCKS_PER_SEC / inserts * 1e6);
    fflush(stdout);
    store->close();
    folder_remove(dir);
}

/* Memtables are small, so on a disk the syncs of their flushes would be most of the time. */
static void measure_all(uint64_t memtables) {
    char dir[64];
    snprintf(dir, sizeof dir, "%s/tamis-stream-%d",
             access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp", getpid());
    for (size_t batch = 1; batch <= STREAM_BATCH_KEYS; batch *= STREAM_BATCH_KEYS) {
        for (const stream_store *store = tamis_streams; store->name; store++)
            measure(store, dir, memtables, batch);
#ifdef HAVE_ROCKSDB
        for (const stream_store *store = rocksdb_streams; store->name; store++)
            measure(store, dir, memtables, batch);
#endif
    }
}

static uint64_t memtables_in(const char *word) {
    char *end;
    uint64_t count = strtoull(word, &end, 10);
    return *end || count > MOST_MEMTABLES ? 0 : count;
}

int main(int argc, char **argv) {
    for (int i = 1; i < argc; i++) {
        if (memtables_in(argv[i]) > 0)
            continue;
        puts("usage: bench_stream [LIVE_MEMTABLES...]    (default: 36 425)\n\n"
             "written: bytes passed to write calls, for each byte of keys\n"
             "disk:    bytes in runs for each live key, on average\n"
             "kept:    keys in runs for each live key, on average\n"
             "bits:    of filters for each of those keys\n"
             "wasted:  disk reads for each insert\n"
             "us:      microseconds for each insert, by the clock and of all threads' CPU");
        return strcmp(argv[i], "--help") == 0 ? 0 : 2;
    }
#ifdef PEER_ROCKSDB_VERSION
    puts("RocksDB is " PEER_ROCKSDB_VERSION ". " PEER_ROCKSDB_BUILD ".\n");
#endif
    puts(
        "| live | inserts | store                       | written |  disk | kept | bits |  wasted |"
        "      us |  CPU us |\n|--:|---|---|--:|--:|--:|--:|--:|--:|--:|");
    for (int i = 1; i < argc; i++)
        measure_all(memtables_in(argv[i]));
    if (argc == 1) {
        measure_all(36);
        measure_all(425);
    }
    return 0;
}
