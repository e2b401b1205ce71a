/* Going through the settings of a plan. */
#ifndef TAMIS_TOOLS_SWEEP_RUN_TRIALS_H
#define TAMIS_TOOLS_SWEEP_RUN_TRIALS_H

#include "tools/sweep/trial_set.h"

/* Leaves no file behind, even when it is interrupted. Free `found` whatever the result. */
tamis_status run_trials(const sweep_plan *plan, trial_set *found);

#endif
