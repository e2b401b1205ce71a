/* Measuring the filters that a store has loaded, with real lookups. */
#ifndef TAMIS_TOOLS_SWEEP_TRIAL_H
#define TAMIS_TOOLS_SWEEP_TRIAL_H

#include "tools/sweep/lookups.h"
#include "tools/sweep/trial_set.h"

/* Fills in `result` from filter_memory on, given its setting. It makes the lookups of found->plan,
 * or enough for precise rates. `activity` is shown as progress. After a failure `result` owns
 * nothing. */
tamis_status trial_measure(tamis_db *db, lookup_keys *keys, const trial_set *found,
                           const char *activity, trial *result);

#endif
