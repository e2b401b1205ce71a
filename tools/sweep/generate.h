/* Data for a sweep that has no store: random 16-byte keys, in a tree of several runs. */
#ifndef TAMIS_TOOLS_SWEEP_GENERATE_H
#define TAMIS_TOOLS_SWEEP_GENERATE_H

#include "tools/sweep/plan.h"

/* Fills an empty store through the ordinary write path. */
tamis_status generate_records(tamis_db *db, const sweep_plan *plan);

typedef tamis_status (*record_writer)(tamis_db *db, tamis_slice key, tamis_slice value);

/* Writes a random key. It fills the first half of the zeroed `value`, which so compresses by half.
 */
tamis_status generate_record(tamis_db *db, uint8_t *value, size_t size, uint64_t *random,
                             record_writer write);

#endif
