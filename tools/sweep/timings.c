#include "tools/sweep/timings.h"

#include <string.h>

enum { PICOS_PER_NANO = 1000 };

static void end_batch(timings *self) {
    if (self->open_count > 0)
        latency_record(&self->batches, PICOS_PER_NANO * self->open_nanos / self->open_count);
    self->open_nanos = self->open_count = 0;
}

void timings_record(timings *self, uint64_t nanos) {
    latency_record(&self->lookups, PICOS_PER_NANO * nanos);
    self->open_nanos += nanos;
    self->open_count++;
    if (self->open_nanos >= self->batch_nanos)
        end_batch(self);
}

latencies timings_take(timings *self) {
    end_batch(self);
    latencies taken = {.mean = latency_summarize(&self->lookups).mean,
                       .median = (double)latency_percentile(&self->lookups, 50),
                       .p99 = (double)latency_percentile(&self->lookups, 99),
                       .typical = {.value = (double)latency_percentile(&self->batches, 50),
                                   .low = (double)latency_percentile(&self->batches, 25),
                                   .high = (double)latency_percentile(&self->batches, 75)}};
    memset(&self->lookups, 0, sizeof self->lookups);
    memset(&self->batches, 0, sizeof self->batches);
    return taken;
}
