/* The lines that -s prints on standard error, in YCSB's form. */
#ifndef TAMIS_TOOLS_YCSB_STATUS_LINE_H
#define TAMIS_TOOLS_YCSB_STATUS_LINE_H

#include "tools/ycsb/measurements.h"

typedef struct {
    uint64_t total_operations; /* 0 for no limit */
    uint64_t last_nanos, last_done;
    measurements printed; /* what the earlier lines covered */
} status_line;

void status_line_init(status_line *self, const workload *work, ycsb_phase phase,
                      uint64_t began_nanos);

/* `so_far` runs from the start, and the line covers what is new in it. The call frees it. */
void status_line_print(status_line *self, uint64_t done, measurements *so_far);

void status_line_free(status_line *self);

#endif
