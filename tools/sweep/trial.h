/* Measuring the filters that a store has loaded, with real lookups. */
#ifndef TAMIS_TOOLS_SWEEP_TRIAL_H
#define TAMIS_TOOLS_SWEEP_TRIAL_H

#include "tools/sweep/lookups.h"
#include "tools/sweep/trial_set.h"

/* Fills in `result` from filter_memory on, given its setting. It makes `lookups` misses, or with 0
 * enough for precise rates. `activity` is shown as progress. After a failure `result` owns
 * nothing. */
tamis_status trial_measure(tamis_db *db, lookup_keys *keys, uint64_t lookups, const char *activity,
                           trial *result);

#endif
