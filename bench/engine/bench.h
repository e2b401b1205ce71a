/* Measurements of Tamis that no peer has a counterpart for. A call that fails ends the process. */
#ifndef TAMIS_BENCH_ENGINE_BENCH_H
#define TAMIS_BENCH_ENGINE_BENCH_H

#include "bench/common/records.h"
#include "bench/common/support.h"
#include "bench/common/system.h"

enum { VALUE_BYTES = 100 };

/* In an emptied folder. */
tamis_db *open_fresh(const char *options);
tamis_stats stats_of(tamis_db *db);

/* Puts the records, or gives them to `loader` if that is not NULL, and settles the store. */
void fill(tamis_db *db, tamis_loader *loader, key_shape shape, uint64_t keys);
void get_absent(tamis_db *db, tamis_slice key);

void measure_leveled(uint64_t keys);
void measure_tiered(uint64_t keys);
void measure_memory(uint64_t keys);
void measure_small_limit(uint64_t keys);
void measure_large_limit(uint64_t keys);
void measure_load(uint64_t keys);
void measure_prefix(uint64_t keys);
void measure_range_rates(uint64_t keys);
void measure_range_costs(uint64_t keys);
void measure_queue(uint64_t keys);
void measure_insert(uint64_t keys);
void measure_refresh(uint64_t keys);
void measure_ttl(uint64_t keys);
void measure_keyspaces(uint64_t keys);
void measure_compression(uint64_t keys);
void measure_commit(uint64_t keys);
void measure_writers(uint64_t keys);
void measure_cold(uint64_t keys);

#endif
