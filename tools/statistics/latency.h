/* Latencies in whole microseconds, kept to three significant digits in fixed memory.
 *
 * Below 2,048 each value has a bucket, and each later power of two has 1,024, as in Gil Tene's
 * HdrHistogram. One thread records, and any other may read meanwhile.
 */
#ifndef TAMIS_TOOLS_STATISTICS_LATENCY_H
#define TAMIS_TOOLS_STATISTICS_LATENCY_H

#include <stdatomic.h>

#include "base/status.h"

/* The last bucket takes all from 2^36 microseconds, which is 19 hours. */
enum { LATENCY_STEPS = 1024, LATENCY_BUCKETS = 27 * LATENCY_STEPS };

/* Zero it to start. */
typedef struct {
    _Atomic uint64_t total_nanos;
    _Atomic uint64_t buckets[LATENCY_BUCKETS];
} latency_histogram;

/* For a counter that only this thread changes: much cheaper than an atomic addition. */
static inline void count_alone(_Atomic uint64_t *counter, uint64_t amount) {
    uint64_t before = atomic_load_explicit(counter, memory_order_relaxed);
    atomic_store_explicit(counter, before + amount, memory_order_relaxed);
}

void latency_record(latency_histogram *histogram, uint64_t nanos);

void latency_add(latency_histogram *sum, const latency_histogram *part);
void latency_subtract(latency_histogram *sum, const latency_histogram *part);

/* All but the count are 0 when nothing was recorded. */
typedef struct {
    uint64_t count, min, max;
    double mean, variance;
} latency_summary;

latency_summary latency_summarize(const latency_histogram *histogram);

/* The least value that `percent` of the latencies do not exceed. */
uint64_t latency_percentile(const latency_histogram *histogram, double percent);

/* The least value that falls in a bucket. */
uint64_t latency_bucket_start(size_t bucket);

#endif
