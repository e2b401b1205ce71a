/* What the benchmark asks of a store. Each *_adapter.c answers through that store's C API.
 *
 * No call returns a failure: one that fails ends the process with its cause.
 */
#ifndef TAMIS_BENCH_STORES_STORE_H
#define TAMIS_BENCH_STORES_STORE_H

#include "bench/common/support.h"

/* The equal terms. Besides these: checksums on, and LZ4 where the store has it. */
enum { MEMTABLE_BYTES = 64 << 20, CACHE_BYTES = 64 << 20, FILTER_BITS_PER_KEY = 10 };

enum { BATCH_KEYS = 64, SETTLE_POLL_NANOS = 10000000 };

#define WHOLE_STORE UINT64_MAX

typedef enum { READS_BUFFERED, READS_MAPPED, READS_DIRECT, READ_MODE_COUNT } read_mode;

typedef struct {
    const char *dir; /* exists */
    read_mode reads;
    bool sync;           /* a write survives a power cut, not only a killed process */
    bool appends;        /* every key that is put is the greatest so far */
    bool filters_ranges; /* if the store can */
    const char *options; /* more of Tamis's */
} store_config;

/* Each adapter defines these two. A session is what one thread keeps between its calls. */
typedef struct store store;
typedef struct session session;

typedef void (*entry_visitor)(void *context, tamis_slice key, tamis_slice value);

typedef struct {
    const char *name;
    const char *(*version)(void);
    const char *terms; /* how it is set up, for the report */

    store *(*open)(const store_config *config);
    /* Empties the memtable, and waits until no background work is due. May be NULL. */
    void (*settle)(store *self);
    /* Given what the process passed to write calls since the open: all that the store wrote, or 0
     * if that is unknown. NULL for a store that writes through no mapping. */
    uint64_t (*bytes_written)(store *self, uint64_t through_calls);
    void (*close)(store *self);

    session *(*begin)(store *self);
    void (*end)(session *self);

    void (*put)(session *self, tamis_slice key, tamis_slice value);
    /* Sees every earlier write. *value is valid until the session's next call. */
    bool (*get)(session *self, tamis_slice key, tamis_slice *value);
    /* Visits those of BATCH_KEYS keys that exist. NULL if the store has no READS_DIRECT. */
    void (*multi_get)(session *self, const tamis_slice *keys, entry_visitor visit, void *context);
    /* Puts those of one or BATCH_KEYS different keys that are absent, and returns how many they
     * are. */
    size_t (*insert)(session *self, const tamis_slice *keys, const tamis_slice *values,
                     size_t count);
    /* Visits up to `limit` entries from `start` on, through a new iterator. */
    void (*scan)(session *self, tamis_slice start, uint64_t limit, entry_visitor visit,
                 void *context);
    /* Whether a key lies in [lower, upper), through a new iterator. */
    bool (*has_key_in)(session *self, tamis_slice lower, tamis_slice upper);
} store_adapter;

extern const store_adapter tamis_adapter, rocksdb_adapter, leveldb_adapter, lmdb_adapter;

#endif
