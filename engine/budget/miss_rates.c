#include "engine/budget/miss_rates.h"

#include <math.h>

/* History fades with traffic, not with time: by half when so many more misses have come. */
enum { HALF_LIFE_PER_ZONE = 400, HALF_LIFE_MIN = 50000 };

/* Deviations within this many standard errors, or this fraction, are taken for chance. */
#define CHANCE_ERRORS 4.0
#define CHANCE_FRACTION 0.1

/* A range that sees no miss today keeps a filter, at most four bits a key poorer. */
#define FACTOR_MIN (1.0 / 16)

/* The history is followed only if, over at least this many misses, it wastes fewer reads than an
 * even spread by this margin. */
#define DECISION_MISSES 1000.0
#define DECISION_MARGIN 0.02

static double zone_factor(const miss_history *history, unsigned zone) {
    double seen = history->seen[zone], expected = history->expected[zone];
    if (fabs(seen - expected) <= CHANCE_ERRORS * sqrt(expected + 1) + CHANCE_FRACTION * expected)
        return 1;
    return fmax(FACTOR_MIN, (seen + 1) / (expected + 1));
}

double miss_rate_factor(const run_file *run, size_t partition) {
    return zone_factor(&run->misses, run_file_zone(run, partition));
}

static double new_misses(const run_file *run, const counter_values *counts, unsigned zone) {
    return (double)(counts->counts[FIRST_ZONE + zone] - run->misses.counted[zone]);
}

typedef struct {
    double misses, even_waste, learned_waste;
    double shares, zones;
} miss_totals;

/* Under either plan a zone's FPR is proportional to its keys over its weight, and memory is the
 * same when the weights have the same geometric mean. */
static miss_totals total_new_misses(const tree_version *version) {
    miss_totals totals = {0};
    double mean_log_factor = 0;
    for (size_t i = 0; i < version->file_count; i++) {
        const run_file *run = version->files[i];
        const table_properties *properties = &run->table.properties;
        double even_fpr = (double)properties->keys / version->keys_across[i];
        counter_values counts = run_file_counts(run);
        for (unsigned zone = 0; zone < ZONE_COUNT; zone++) {
            double misses = new_misses(run, &counts, zone);
            totals.misses += misses;
            totals.even_waste += misses * even_fpr;
            totals.learned_waste += misses * even_fpr / zone_factor(&run->misses, zone);
        }
        for (size_t partition = 0; partition < properties->partitions; partition++)
            mean_log_factor += log2(miss_rate_factor(run, partition)) *
                               (double)run->table.partitions[partition].keys /
                               (double)version->keys;
        totals.shares += version->keys_across[i] / (double)version->keys;
        totals.zones += (double)min_u64(properties->partitions, ZONE_COUNT);
    }
    totals.learned_waste *= exp2(mean_log_factor);
    return totals;
}

static void extend_history(const tree_version *version, size_t index, double decay,
                           double lookups) {
    run_file *run = version->files[index];
    miss_history *history = &run->misses;
    counter_values counts = run_file_counts(run);
    for (unsigned zone = 0; zone < ZONE_COUNT; zone++) {
        history->seen[zone] = history->seen[zone] * decay + new_misses(run, &counts, zone);
        history->expected[zone] *= decay;
        history->counted[zone] = counts.counts[FIRST_ZONE + zone];
    }
    for (size_t partition = 0; partition < run->table.properties.partitions; partition++)
        history->expected[run_file_zone(run, partition)] +=
            lookups * even_miss_share(version, index, partition);
}

/* A zone's history is capped at twice the scans that a decision needs. So one that has lost its
 * filters is tried again after one half-life, in empty scans of it. */
enum { RANGE_HALF_LIFE = 20000, RANGE_DECISION_SCANS = 200 };

/* Even one plane stops more than half of the ranges that more planes would. */
#define HELPFUL_SHARE 0.5
#define USELESS_SHARE 0.1

/* So small that a useless filter gets no memory that a helpful one could use. */
#define USELESS_FACTOR 0x1p-24

static void extend_range_history(run_file *run) {
    range_history *history = run->range_history;
    bool is_loaded[RANGE_ZONES] = {0};
    for (size_t i = 0; i < run->table.properties.partitions; i++)
        is_loaded[run_file_range_zone(run, i)] |=
            filter_set_range_at(run->filters[RANGE_FILTERS], i) != NULL;
    counter_values now = run_file_range_counts(run), before = history->counted;
    for (unsigned zone = 0; zone < RANGE_ZONES; zone++) {
        unsigned negatives = FIRST_RANGE_NEGATIVES + zone,
                 positives = FIRST_RANGE_FALSE_POSITIVES + zone;
        double stopped = (double)(now.counts[negatives] - before.counts[negatives]);
        double passed = (double)(now.counts[positives] - before.counts[positives]);
        double decay = exp2(-(stopped + passed) / RANGE_HALF_LIFE);
        history->stopped[zone] = history->stopped[zone] * decay + stopped;
        history->passed[zone] = history->passed[zone] * decay + (is_loaded[zone] ? passed : 0);
        double excess =
            fmax(1, (history->stopped[zone] + history->passed[zone]) / (2 * RANGE_DECISION_SCANS));
        history->stopped[zone] /= excess;
        history->passed[zone] /= excess;
    }
    history->counted = now;
}

double range_rate_factor(const run_file *run, size_t partition) {
    if (!run->range_history)
        return 1;
    unsigned zone = run_file_range_zone(run, partition);
    double stopped = run->range_history->stopped[zone],
           all = stopped + run->range_history->passed[zone];
    if (all < RANGE_DECISION_SCANS)
        return 1;
    return stopped < USELESS_SHARE * all ? USELESS_FACTOR : fmin(1, stopped / all / HELPFUL_SHARE);
}

void miss_rates_observe(const tree_version *version, miss_forecast *forecast) {
    for (size_t i = 0; i < version->file_count; i++)
        if (version->files[i]->range_history)
            extend_range_history(version->files[i]);
    miss_totals totals = total_new_misses(version);
    if (totals.misses == 0)
        return;
    double decay = exp2(-totals.misses / fmax(HALF_LIFE_MIN, HALF_LIFE_PER_ZONE * totals.zones));
    forecast->even_waste = forecast->even_waste * decay + totals.even_waste;
    forecast->learned_waste = forecast->learned_waste * decay + totals.learned_waste;
    if (forecast->even_waste >= DECISION_MISSES)
        forecast->is_followed =
            forecast->learned_waste < forecast->even_waste * (1 - DECISION_MARGIN);
    for (size_t i = 0; i < version->file_count; i++)
        extend_history(version, i, decay, totals.misses / totals.shares);
}

void miss_rates_give_credit(miss_forecast *forecast) {
    if (!forecast->is_followed &&
        forecast->learned_waste <= forecast->even_waste * (1 + DECISION_MARGIN))
        *forecast = (miss_forecast){.is_followed = true};
}
