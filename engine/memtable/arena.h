/* Memory that is handed out in pieces and freed all at once. Zeroed, an arena is empty. */
#ifndef TAMIS_ENGINE_MEMTABLE_ARENA_H
#define TAMIS_ENGINE_MEMTABLE_ARENA_H

#include <stdatomic.h>

#include "base/slice.h"

typedef struct arena_chunk arena_chunk;

typedef struct {
    arena_chunk *chunks;
    uint8_t *next;
    size_t left;
    atomic_size_t used; /* any thread may read it; one allocates */
} memory_arena;

/* Zeroed bytes, or NULL. `alignment` is a power of two up to a cache line. */
void *arena_alloc(memory_arena *arena, size_t size, size_t alignment);
void arena_free(memory_arena *arena);

static inline size_t arena_used(const memory_arena *arena) {
    return atomic_load_explicit(&arena->used, memory_order_relaxed);
}

#endif
