#include "bench/stores/store.h"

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

void *allocate(size_t size) {
    size = round_up(size, CACHE_LINE_SIZE);
    void *memory = aligned_alloc(CACHE_LINE_SIZE, size);
    if (!memory)
        die("out of memory");
    return memset(memory, 0, size);
}
