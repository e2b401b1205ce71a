#include "bench/common/support.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"

void die(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "%s: ", program_invocation_short_name);
    vfprintf(stderr, format, arguments);
    fputc('\n', stderr);
    va_end(arguments);
    _exit(EXIT_FAILURE); /* a store's threads may be running, so no destructors */
}

void check_status(tamis_status status) {
    if (status != TAMIS_OK)
        die("%s: %s", tamis_status_name(status), tamis_last_error());
}

void *allocate(size_t size) {
    size = round_up(size, CACHE_LINE_SIZE);
    void *memory = aligned_alloc(CACHE_LINE_SIZE, size);
    if (!memory)
        die("out of memory");
    return memset(memory, 0, size);
}

static int compare_reals(const void *a, const void *b) {
    double left = *(const double *)a, right = *(const double *)b;
    return (left > right) - (left < right);
}

double sort_for_median(double *values, size_t count) {
    qsort(values, count, sizeof *values, compare_reals);
    return (values[(count - 1) / 2] + values[count / 2]) / 2;
}
