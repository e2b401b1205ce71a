/* From a command line and its files to a checked workload. */
#ifndef TAMIS_TOOLS_YCSB_SETUP_H
#define TAMIS_TOOLS_YCSB_SETUP_H

#include "tools/cli/command.h"
#include "tools/ycsb/workload.h"

typedef struct {
    ycsb_phase phase;
    property_list given;
    workload work;
    tamis_buf store_options; /* the tamis.* properties, then every -o */
} ycsb_setup;

/* Finds every fault that can be found without the store. Free `setup` whatever the result. */
tamis_status ycsb_setup_read(const invocation *call, ycsb_setup *setup);

void ycsb_setup_free(ycsb_setup *setup);

#endif
