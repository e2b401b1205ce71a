/* What a sweep measured, and the advice that follows from it. */
#ifndef TAMIS_TOOLS_SWEEP_TRIAL_SET_H
#define TAMIS_TOOLS_SWEEP_TRIAL_SET_H

#include "base/array.h"
#include "tools/statistics/confidence.h"
#include "tools/sweep/plan.h"

typedef struct {
    double mean, median, p99; /* nanoseconds */
} latencies;

/* One sorted run, summed over its files. */
typedef struct {
    uint32_t level;
    uint64_t files, keys, bytes, filter_memory;
    double predicted_fpr;
    brief_text smallest_key, largest_key;
} run_summary;

/* The measurement of one setting. */
typedef struct {
    filter_setting setting;
    setting_text options;
    bool rebuilt; /* it took rewriting the runs */
    double build_seconds;

    uint64_t filter_memory;
    double bits_per_key; /* that memory, over the keys in the runs */
    uint64_t misses, probes, false_positives;
    estimate fpr, reads;
    double predicted_fpr, predicted_reads, bound_reads, bytes_per_miss;
    latencies miss, hit;
    ARRAY_OF(run_summary) runs; /* newest first */
} trial;

typedef struct {
    const sweep_plan *plan;
    tamis_stats store;
    store_options options;  /* as the store was opened */
    trial current;          /* the user's store as it stands; unused with generated data */
    ARRAY_OF(trial) trials; /* by kind, then budget, then allocation */
} trial_set;

static inline double bits_per_key_of(uint64_t bytes, uint64_t keys) {
    return keys ? 8 * (double)bytes / (double)keys : 0;
}

/* Takes over `measured`, even if it fails. */
tamis_status trial_set_add(trial_set *self, trial *measured);

/* Whether the whole confidence interval of its disk reads lies within the target. */
bool meets_target(const trial_set *self, const trial *measured);

/* The trial with the least memory that meets the target, or else the one that comes nearest. */
const trial *best_trial(const trial_set *self);

/* Such as "repeating (zipfian)" and "through the page cache". */
const char *misses_text(const trial_set *self);
const char *io_text(const trial_set *self);

void trial_set_free(trial_set *self);

#endif
