/* A sweep's findings on standard output. */
#ifndef TAMIS_TOOLS_SWEEP_PRINT_H
#define TAMIS_TOOLS_SWEEP_PRINT_H

#include "tools/sweep/trial_set.h"

/* A brief table has only memory, false positives and disk reads. */
tamis_status sweep_print_table(const findings *found, bool is_brief);

tamis_status sweep_print_json(const findings *found);
tamis_status sweep_print_csv(const findings *found);

#endif
