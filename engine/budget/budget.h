/* Keeps the loaded filters in step with the budget. Readers never wait for it: a file's filters are
 * loaded anew beside the old ones, and swapped in. */
#ifndef TAMIS_ENGINE_BUDGET_BUDGET_H
#define TAMIS_ENGINE_BUDGET_BUDGET_H

#include "engine/budget/miss_rates.h"
#include "engine/common/events.h"
#include "engine/common/options.h"

/* One thread at a time uses it: in a store, the one that holds the commit lock. */
typedef struct {
    epoch_set *epochs;
    event_sink *events;
    atomic_uint_fast64_t bytes_read; /* any thread may read this */
    uint64_t gets_observed;
    miss_forecast forecast;
} filter_budget;

typedef enum {
    SPEND_EXACTLY,
    /* Loaded filters stay as they are, while they fit and waste little more than the best. */
    SPEND_WITHOUT_CHURN,
} spending;

/* `version` is the current one, or is about to be. */
tamis_status budget_spend(filter_budget *budget, const store_version *version,
                          const store_options *options, spending manner);

/* Learns from the misses since the last call, and spends the budget again if they call for it.
 * Returns whether there were any lookups. */
bool budget_review(filter_budget *budget, const store_version *version,
                   const store_options *options, spending manner);

#endif
