/* Keeps the loaded filters in step with the budget. Readers never wait for it: a file's filters are
 * loaded anew beside the old ones, and swapped in. */
#ifndef TAMIS_ENGINE_BUDGET_BUDGET_H
#define TAMIS_ENGINE_BUDGET_BUDGET_H

#include "engine/budget/miss_rates.h"
#include "engine/common/options.h"
#include "engine/version/version_edit.h"

typedef struct {
    atomic_uint_fast64_t bytes_read;
    uint64_t gets_observed; /* this and the forecast are under the commit lock */
    miss_forecast forecast;
} filter_budget;

typedef enum {
    SPEND_EXACTLY,
    /* Filters that are loaded stay as they are, while they fit and waste little more than the best.
     */
    SPEND_WITHOUT_CHURN,
} spending;

/* The caller holds the commit lock. `version` is the current one, or is about to be. */
tamis_status budget_spend(tamis_db *db, const store_version *version, const store_options *options,
                          spending manner);

/* Learns from the misses since the last call, and spends the budget again if they call for it.
 * Returns whether there were any lookups. */
bool budget_review(tamis_db *db, spending manner);

/* New files that are about to be written. */
typedef struct {
    unsigned level;
    double keys;
    key_range range;
} new_run;

/* The filter to build for them, given that `edit` has been told which files they replace. */
filter_spec budget_filter_for(const store_version *version, const store_options *options,
                              const version_edit *edit, new_run run);

#endif
