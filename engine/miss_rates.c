#include "engine/miss_rates.h"

#include <math.h>

/* History fades with traffic, not with time: by half when so many more misses have come. */
enum { HALF_LIFE_PER_ZONE = 400, HALF_LIFE_MIN = 50000 };

/* Deviations within this many standard errors, or this fraction, are taken for chance. */
#define CHANCE_ERRORS 4.0
#define CHANCE_FRACTION 0.1

/* A range that sees no miss today keeps a filter, at most four bits a key poorer. */
#define FACTOR_MIN (1.0 / 16)

static uint64_t new_misses(const run_file *run, const tally_sum *counts, unsigned zone) {
    return counts->counts[FIRST_ZONE + zone] - run->misses.counted[zone];
}

void miss_rates_observe(const store_version *version) {
    double misses = 0, shares = 0, zones = 0;
    for (size_t i = 0; i < version->file_count; i++) {
        const run_file *run = version->files[i];
        tally_sum counts = run_file_counts(run);
        for (unsigned zone = 0; zone < ZONE_COUNT; zone++)
            misses += (double)new_misses(run, &counts, zone);
        shares += version->outlooks[i].keys_across / (double)version->keys;
        zones += (double)min_u64(run->table.properties.partitions, ZONE_COUNT);
    }
    double decay = exp2(-misses / fmax(HALF_LIFE_MIN, HALF_LIFE_PER_ZONE * zones));
    for (size_t i = 0; misses > 0 && i < version->file_count; i++) {
        run_file *run = version->files[i];
        miss_history *history = &run->misses;
        tally_sum counts = run_file_counts(run);
        for (unsigned zone = 0; zone < ZONE_COUNT; zone++) {
            history->seen[zone] =
                history->seen[zone] * decay + (double)new_misses(run, &counts, zone);
            history->expected[zone] *= decay;
            history->counted[zone] = counts.counts[FIRST_ZONE + zone];
        }
        for (size_t partition = 0; partition < run->table.properties.partitions; partition++)
            history->expected[run_file_zone(run, partition)] +=
                misses / shares * even_miss_share(version, i, partition);
    }
}

double miss_rate_factor(const run_file *run, size_t partition) {
    unsigned zone = run_file_zone(run, partition);
    double seen = run->misses.seen[zone], expected = run->misses.expected[zone];
    if (fabs(seen - expected) <= CHANCE_ERRORS * sqrt(expected + 1) + CHANCE_FRACTION * expected)
        return 1;
    return fmax(FACTOR_MIN, (seen + 1) / (expected + 1));
}
