/* Carrying out requests on a Tamis store, with the calls that YCSB's RocksDB binding would make. */
#ifndef TAMIS_TOOLS_YCSB_OPERATIONS_H
#define TAMIS_TOOLS_YCSB_OPERATIONS_H

#include "tools/ycsb/measurements.h"
#include "tools/ycsb/record.h"
#include "tools/ycsb/requests.h"

/* One thread's way to the store. */
typedef struct {
    tamis_db *db;
    const workload *work;
    measurements measured;
    ycsb_values values;
    tamis_buf read, written;
    uint64_t intended_nanos; /* when the request at hand was due; 0 without a target */
    uint64_t ended_nanos;    /* when the last one ended */
    saved_error failure;     /* the first that should fail the command */
} binding;

void binding_init(binding *self, tamis_db *db, const workload *work, uint64_t thread_number,
                  uint64_t began_nanos);
void binding_free(binding *self);

/* Carries out the request and measures it. */
ycsb_result binding_perform(binding *self, const ycsb_request *request);

#endif
