/* Where misses really fall, for filter_allocation=adaptive. The caller holds the commit lock. */
#ifndef TAMIS_ENGINE_MISS_RATES_H
#define TAMIS_ENGINE_MISS_RATES_H

#include "engine/version.h"

/* The share of misses that reach a partition, if they are spread as the store's keys are. */
static inline double even_miss_share(const store_version *version, size_t file_index,
                                     size_t partition) {
    const sstable *table = &version->files[file_index]->table;
    return version->outlooks[file_index].keys_across / (double)version->keys *
           (double)table->partitions[partition].keys / (double)table->properties.keys;
}

/* Folds the misses since the last call into each file's history. */
void miss_rates_observe(const store_version *version);

/* What to multiply a partition's even share by. It is exactly 1 until the evidence is clear, so
 * that chance alone moves no filter. */
double miss_rate_factor(const run_file *run, size_t partition);

#endif
