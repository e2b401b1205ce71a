/* Data for a sweep that has no store: random 16-byte keys, in a tree of several runs. */
#ifndef TAMIS_TOOLS_SWEEP_GENERATE_H
#define TAMIS_TOOLS_SWEEP_GENERATE_H

#include "tools/sweep/plan.h"

/* Options under which the plan's records make the tree that a large store would have. */
setting_text generated_options(const sweep_plan *plan);

/* Fills an empty store through the ordinary write path. The tree depends on the plan alone. */
tamis_status generate_records(tamis_db *db, const sweep_plan *plan);

#endif
