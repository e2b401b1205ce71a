/* The store that a sweep measures: the user's own, read-only, or a scratch one. */
#ifndef TAMIS_TOOLS_SWEEP_MEASURED_STORE_H
#define TAMIS_TOOLS_SWEEP_MEASURED_STORE_H

#include <stdatomic.h>

#include "tools/sweep/trial_set.h"

typedef struct {
    const sweep_plan *plan;
    tamis_db *db;
    atomic_uint_fast64_t unix_ms; /* stands still, so that no key expires during the sweep */
    tamis_buf scratch;            /* the path of the scratch folder, if there is one */

    bool is_shared; /* the user's store has other keyspaces */

    /* What the runs' filters were built for. FILTER_NONE stands for anything unknown. */
    filter_setting built;
    double build_seconds; /* 0 while the runs are as they were found */
} measured_store;

/* Opens the plan's store or generates one. Close `self` whatever the result. */
tamis_status measured_store_open(measured_store *self, const sweep_plan *plan);

/* The same for an empty scratch store without threads, whose clock the caller moves. */
tamis_status measured_store_open_stepped(measured_store *self, const sweep_plan *plan,
                                         const char *options);

/* Gives the store the setting of `next`, and notes there what that took. */
tamis_status measured_store_apply(measured_store *self, trial *next);

/* Removes the scratch store. Returns `status` with its message, or else its own failure. */
tamis_status measured_store_close(measured_store *self, tamis_status status);

#endif
