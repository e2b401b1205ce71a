/* The stores that bench_stream feeds with an endless stream of keys that expire.
 *
 * Time is counted in keys, so that each store can run as fast as it is able: a key expires once
 * `live` more have been written.
 */
#ifndef TAMIS_BENCH_STORES_STREAM_H
#define TAMIS_BENCH_STORES_STREAM_H

#include "bench/common/support.h"

enum { STREAM_MEMTABLE_BYTES = 128 << 10, STREAM_BATCH_KEYS = 64 };

typedef struct {
    uint64_t run_bytes, run_keys, filter_bytes;
    uint64_t wasted_reads; /* so far */
} stream_counts;

/* One store is open at a time. */
typedef struct {
    const char *name, *options;
    bool never_merges; /* so every memtable costs the same, and a few are enough to measure */
    /* False if this build of the store lacks one of the options. */
    bool (*open)(const char *dir, const char *options, uint64_t live);
    /* `written` keys came before these. Without `checks` they are put unasked, to fill the store.
     * Returns how many were new. */
    size_t (*insert)(const tamis_slice *keys, size_t count, uint64_t written, bool checks);
    /* Called when exactly `live` keys have been written. May be NULL. */
    void (*note_full)(void);
    bool (*has)(tamis_slice key);
    stream_counts (*count)(void);
    void (*close)(void);
} stream_store;

/* It ends with a row that has no name. */
extern const stream_store rocksdb_streams[];

#endif
