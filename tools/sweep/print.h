/* A sweep's trials on standard output. */
#ifndef TAMIS_TOOLS_SWEEP_PRINT_H
#define TAMIS_TOOLS_SWEEP_PRINT_H

#include "tools/sweep/trial_set.h"

/* A brief table has only memory, false positives and disk reads. */
tamis_status sweep_print_table(const trial_set *found, bool is_brief);

tamis_status sweep_print_json(const trial_set *found);
tamis_status sweep_print_csv(const trial_set *found);

#endif
