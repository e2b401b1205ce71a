/* The most memory that the library holds at once. For one thread. */
#ifndef TAMIS_BENCH_FILTERS_PEAK_MEMORY_H
#define TAMIS_BENCH_FILTERS_PEAK_MEMORY_H

#include <stddef.h>

void peak_memory_start(void);

/* Beyond what was held at the start. */
size_t peak_memory_bytes(void);

#endif
