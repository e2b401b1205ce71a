#include "tools/statistics/latency.h"

#include <math.h>

#include "base/clock.h"
#include "base/slice.h"

static size_t bucket_of(uint64_t micros) {
    size_t shift = (size_t)(63 - __builtin_clzll(micros / LATENCY_STEPS | 1));
    return min_u64(shift * LATENCY_STEPS + (micros >> shift), LATENCY_BUCKETS - 1);
}

uint64_t latency_bucket_start(size_t bucket) {
    size_t shift = max_u64(bucket / LATENCY_STEPS, 1) - 1;
    return (uint64_t)(bucket - shift * LATENCY_STEPS) << shift;
}

static uint64_t bucket_end(size_t bucket) {
    return latency_bucket_start(bucket + 1) - 1;
}

void latency_record(latency_histogram *histogram, uint64_t nanos) {
    count_alone(&histogram->buckets[bucket_of(nanos / NANOS_PER_MICRO)], 1);
    count_alone(&histogram->total_nanos, nanos);
}

void latency_add(latency_histogram *sum, const latency_histogram *part) {
    count_alone(&sum->total_nanos, part->total_nanos);
    for (size_t i = 0; i < LATENCY_BUCKETS; i++)
        count_alone(&sum->buckets[i], part->buckets[i]);
}

void latency_subtract(latency_histogram *sum, const latency_histogram *part) {
    count_alone(&sum->total_nanos, 0 - part->total_nanos);
    for (size_t i = 0; i < LATENCY_BUCKETS; i++)
        count_alone(&sum->buckets[i], 0 - part->buckets[i]);
}

latency_summary latency_summarize(const latency_histogram *histogram) {
    latency_summary summary = {0};
    double sum = 0, sum_of_squares = 0;
    for (size_t i = 0; i < LATENCY_BUCKETS; i++) {
        uint64_t count = histogram->buckets[i], micros = latency_bucket_start(i);
        if (count == 0)
            continue;
        if (summary.count == 0)
            summary.min = micros;
        summary.max = bucket_end(i);
        summary.count += count;
        sum += (double)count * (double)micros;
        sum_of_squares += (double)count * (double)micros * (double)micros;
    }
    if (summary.count == 0)
        return summary;
    /* Many operations take about a microsecond, so the mean comes from the nanoseconds. */
    double count = (double)summary.count;
    summary.mean = (double)histogram->total_nanos / NANOS_PER_MICRO / count;
    summary.mean = fmin(summary.mean, (double)summary.max);
    summary.variance = fmax(0, sum_of_squares / count - (sum / count) * (sum / count));
    return summary;
}

uint64_t latency_percentile(const latency_histogram *histogram, double percent) {
    double count = (double)latency_summarize(histogram).count;
    /* 99.9% of 1,000 is 999, though as doubles it comes out a little more. */
    uint64_t rank = max_u64(1, (uint64_t)ceil(count * percent / 100 * (1 - 1e-15))), seen = 0;
    for (size_t i = 0; i < LATENCY_BUCKETS; i++) {
        seen += histogram->buckets[i];
        if (seen >= rank)
            return bucket_end(i);
    }
    return 0;
}
