/* A benchmark has no use for a failure but to end with its cause. */
#ifndef TAMIS_BENCH_COMMON_SUPPORT_H
#define TAMIS_BENCH_COMMON_SUPPORT_H

#include "base/slice.h"
#include "base/status.h"

_Noreturn void die(const char *format, ...) PRINTF_LIKE(1);

/* Dies unless `status` is TAMIS_OK. */
void check_status(tamis_status status);

/* Zeroed, and on cache lines of its own, so that threads do not slow each other. Ends with free. */
void *allocate(size_t size);

/* Sorts the values, of which there is at least one, and returns their median. */
double sort_for_median(double *values, size_t count);

#endif
