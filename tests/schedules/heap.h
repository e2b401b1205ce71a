/* The library's allocator during a schedule, in place of base/memory.c.
 *
 * The block cache hashes addresses, so for an exact replay the heap always lies at the same place.
 * It uses no byte twice within a schedule, so a use of freed memory is always known for one. */
#ifndef TAMIS_TESTS_HEAP_H
#define TAMIS_TESTS_HEAP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Free in a new process, also where addresses have only 39 bits. */
#define HEAP_START ((uintptr_t)1 << 37)
enum { HEAP_SIZE = 1 << 30, HEAP_GRAIN = 16 };

/* For each grain of the heap, whether it is part of a block that has not been freed. */
extern bool heap_grain_lives[HEAP_SIZE / HEAP_GRAIN];

static inline bool heap_is_dead(const void *address) {
    uintptr_t offset = (uintptr_t)address - HEAP_START;
    return offset < HEAP_SIZE && !heap_grain_lives[offset / HEAP_GRAIN];
}

/* Fails the schedule if a block is left, and otherwise starts again from the first byte. */
void heap_rewind(void);

#endif
