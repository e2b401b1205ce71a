/* Where misses really fall, for filter_allocation=adaptive. The caller holds the commit lock. */
#ifndef TAMIS_ENGINE_BUDGET_MISS_RATES_H
#define TAMIS_ENGINE_BUDGET_MISS_RATES_H

#include "engine/version/version.h"

/* The share of misses that reach a partition, if they are spread as the store's keys are. */
static inline double even_miss_share(const tree_version *version, size_t file_index,
                                     size_t partition) {
    const sstable *table = &version->files[file_index]->table;
    return version->keys_across[file_index] / (double)version->keys *
           (double)table->partitions[partition].keys / (double)table->properties.keys;
}

/* Whether past misses have predicted later ones. Misses that sweep through the keys in order, say,
 * never come back to where they were, and following them would take memory from where they go next.
 * Zeroed, the history is not followed. */
typedef struct {
    double even_waste, learned_waste; /* of the latest misses, had filters been sized either way */
    bool is_followed;
} miss_forecast;

/* Checks how well the history predicted the misses since the last call, and then adds them to it.
 * It also adds what the range filters have stopped and passed. */
void miss_rates_observe(const tree_version *version, miss_forecast *forecast);

/* Follows the history from now on, unless it has already been seen to mislead. */
void miss_rates_give_credit(miss_forecast *forecast);

/* What to multiply a partition's even share by. It is exactly 1 until the evidence is clear, so
 * that chance alone moves no filter. */
double miss_rate_factor(const run_file *run, size_t partition);

/* As miss_rate_factor, by how much a partition's range filter helps. It is tiny for one that does
 * not, until that has been forgotten and it is tried again. */
double range_rate_factor(const run_file *run, size_t partition);

#endif
