/* Data for a sweep that has no store: random 16-byte keys, in a tree of several runs. */
#ifndef TAMIS_TOOLS_SWEEP_GENERATE_H
#define TAMIS_TOOLS_SWEEP_GENERATE_H

#include "tools/sweep/plan.h"

/* Fills an empty store through the ordinary write path. */
tamis_status generate_records(tamis_db *db, const sweep_plan *plan);

#endif
