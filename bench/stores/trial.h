/* One open store and the data in it, and the ways to measure it. All times are in nanoseconds. */
#ifndef TAMIS_BENCH_STORES_TRIAL_H
#define TAMIS_BENCH_STORES_TRIAL_H

#include "bench/common/records.h"
#include "bench/stores/store.h"

enum { MAX_THREADS = 8, SHORT_SCAN_KEYS = 50 };

/* What filling a store measures. */
typedef enum {
    FILL_PUT,
    FILL_SETTLED,
    FILL_P999,
    FILL_STALL,
    FILL_WRITTEN,
    FILL_DIRTIED,
    FILL_DISK,
    FILL_FIGURE_COUNT
} fill_figure;

typedef struct {
    const store_adapter *adapter;
    store_config config;
    store *store;

    key_shape shape;
    size_t value_bytes;
    uint64_t records;   /* they are numbered from 0 */
    uint32_t version;   /* of every record, unless there are `versions` */
    uint32_t *versions; /* of the first `versioned` records, once YCSB has updated some */
    uint64_t versioned;

    uint64_t sample_nanos;
    uint64_t seed; /* each sample moves it on, and every store starts from the same */
} trial;

/* One thread's share of a trial. */
typedef struct {
    trial *trial;
    session *session;
    uint64_t random;
    key_space keys[BATCH_KEYS];
    uint8_t value[MAX_VALUE_BYTES];
} worker;

worker *worker_new(trial *owner);
void worker_free(worker *self);

/* Each of these checks what it reads. */
void worker_put(worker *self, uint64_t record, uint32_t version);
void worker_get(worker *self, uint64_t record);
void worker_check_range(worker *self, uint64_t record, bool absent);
void worker_scan(worker *self, uint64_t first_record, uint64_t limit);

/* One step of a timed loop. It returns the number of operations that it counts as. */
typedef uint64_t (*operation)(worker *self);

uint64_t get_absent(worker *self);
uint64_t get_present(worker *self);
uint64_t get_batch(worker *self);
uint64_t get_absent_batch(worker *self);
uint64_t scan_short(worker *self);
uint64_t scan_empty(worker *self);
uint64_t scan_whole(worker *self); /* counts each key */
uint64_t put_again(worker *self);  /* rewrites a random record as it is */

/* Repeats `step` in each thread for sample_nanos, and gives the time per operation of all. */
double trial_repeat(trial *self, operation step, unsigned threads);

/* Puts every record and lets the store settle. */
void trial_fill(trial *self, double figures[FILL_FIGURE_COUNT]);

/* Reads enough random records to fill the cache, however slow the store is. */
void trial_warm(trial *self);

/* Puts a new version of every record, in random order, and gives the time per put. */
double trial_overwrite(trial *self);

/* Inserts a stream of keys, of which a tenth are stored already, so many at a time. It gives the
 * time per key. */
double trial_dedupe(trial *self, size_t at_a_time);

/* Runs a share of one of YCSB's workloads, and gives the time per operation. */
double trial_ycsb(trial *self, const char *letter);

#endif
