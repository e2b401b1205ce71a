/* What a sweep measured, and the advice that follows from it. */
#ifndef TAMIS_TOOLS_SWEEP_TRIAL_SET_H
#define TAMIS_TOOLS_SWEEP_TRIAL_SET_H

#include "base/array.h"
#include "tools/sweep/plan.h"
#include "tools/sweep/timings.h"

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
    bool is_shared;         /* the user's store has other keyspaces */
    tamis_buf command;      /* that gives it best_trial; no data unless that is a gain */
} trial_set;

static inline double bits_per_key_of(uint64_t bytes, uint64_t keys) {
    return keys ? 8 * (double)bytes / (double)keys : 0;
}

/* Takes over `measured`, even if it fails. */
tamis_status trial_set_add(trial_set *self, trial *measured);

/* Whether the whole confidence interval of its disk reads lies within the target. */
bool meets_target(const trial_set *self, const trial *measured);

/* Of the trials with the kind and budget of `row`, the one to advise: that with the store's own
 * allocation, unless another makes fewer reads beyond both intervals. */
const trial *choose_allocation(const trial_set *self, const trial *row);

/* Of those, the one with the least memory that meets the target, or else the nearest. */
const trial *best_trial(const trial_set *self);

/* Whether best_trial beats the user's store as it stands: it meets the target with less memory, or
 * makes fewer reads beyond the intervals where the store does not meet it. */
bool advises_change(const trial_set *self);

/* best_trial if it meets the target and is a gain for the user's store, if any; or else NULL. */
const trial *advised_trial(const trial_set *self);

/* Whether the store takes `row` only when its runs are rewritten. */
bool takes_rewrite(const trial_set *self, const trial *row);

/* Removes the trials with the kind and budget of `setting`. */
void trial_set_drop(trial_set *self, filter_setting setting);

/* Such as "repeating (zipfian)" and "through the page cache". */
const char *misses_text(const trial_set *self);
const char *io_text(const trial_set *self);

void trial_set_free(trial_set *self);

#endif
