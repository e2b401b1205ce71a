/* The threads of a load or a run, and their pace. */
#ifndef TAMIS_TOOLS_YCSB_CLIENT_H
#define TAMIS_TOOLS_YCSB_CLIENT_H

#include "tools/ycsb/measurements.h"

typedef struct {
    uint64_t operations, nanos;
    measurements measured;
    saved_error failure; /* of an operation, which leaves the figures worth printing */
} client_totals;

/* Returns when the operations are done, the time is up or the program is interrupted. Whatever the
 * result, the caller frees totals->measured. */
tamis_status client_run(tamis_db *db, const workload *work, ycsb_phase phase,
                        client_totals *totals);

#endif
