/* Timing one filter. */
#ifndef TAMIS_BENCH_FILTERS_MEASURE_H
#define TAMIS_BENCH_FILTERS_MEASURE_H

#include "base/status.h"
#include "tamis_filter.h"

typedef struct {
    const char *name, *options;
} contender;

enum { CONTENDER_COUNT = 13 };
extern const contender contenders[CONTENDER_COUNT];

/* Random hashes. Those to ask for are as many of the keys, in random order, as of others. */
typedef struct {
    uint64_t *keys, *present, *absent;
    bool *answers;
    size_t key_count, query_count;
} workload;

tamis_status workload_new(size_t keys, size_t queries, workload *work);
void workload_free(workload *work);

/* `size` is an option such as "fpr=1%". */
tamis_status build_contender(const contender *who, const char *size, const workload *work,
                             tamis_filter **filter, tamis_filter_info *info);

typedef enum {
    TIME_BUILD,
    TIME_ABSENT,
    TIME_PRESENT,
    TIME_ABSENT_BATCH,
    TIME_PRESENT_BATCH,
    TIME_COUNT
} timing;

typedef struct {
    unsigned repeats;
    double nanos[TIME_COUNT];           /* for one key or query: the least of the repeats */
    double bits, zstd_bits, peak_bytes; /* for one key */
    double fpr, predicted_fpr;
} measurement;

/* Adds one repeat to `result`, which starts zeroed. A wrong answer is a failure. */
tamis_status measure(const contender *who, const char *size, const workload *work,
                     measurement *result);

#endif
