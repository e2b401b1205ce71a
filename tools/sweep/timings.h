/* The times of a series of lookups, and a mean of them that other programs cannot move much. */
#ifndef TAMIS_TOOLS_SWEEP_TIMINGS_H
#define TAMIS_TOOLS_SWEEP_TIMINGS_H

#include "tools/statistics/confidence.h"
#include "tools/statistics/latency.h"

/* All in nanoseconds. */
typedef struct {
    double mean, median, p99;
    estimate typical; /* the median of the batches' means, and their quartiles */
} latencies;

/* Set batch_nanos and zero the rest to start. A batch ends by time, so that losing the processor
 * spoils only one, however long that lasts. */
typedef struct {
    uint64_t batch_nanos, open_nanos, open_count;
    latency_histogram lookups, batches; /* given picoseconds, so that they count nanoseconds */
} timings;

void timings_record(timings *self, uint64_t nanos);

/* Starts afresh. */
latencies timings_take(timings *self);

#endif
