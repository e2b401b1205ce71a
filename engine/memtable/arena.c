#include "engine/memtable/arena.h"

#include "base/memory.h"

/* Chunks start small, for small stores, and grow to one huge page. */
enum { FIRST_CHUNK = 8 << 10, LAST_CHUNK = 2 << 20 };

struct arena_chunk {
    _Alignas(CACHE_LINE_SIZE) arena_chunk *next;
    size_t size;
};

static uint8_t *add_chunk(memory_arena *arena, size_t size) {
    arena_chunk *chunk = mem_alloc_area(size, OWN_PAGES_FROM);
    if (!chunk)
        return NULL;
    *chunk = (arena_chunk){arena->chunks, size};
    arena->chunks = chunk;
    return (uint8_t *)(chunk + 1);
}

static void count_used(memory_arena *arena, size_t size) {
    atomic_store_explicit(&arena->used, arena_used(arena) + size, memory_order_relaxed);
}

void *arena_alloc(memory_arena *arena, size_t size, size_t alignment) {
    size_t padding = -(uintptr_t)arena->next & (alignment - 1);
    if (padding + size > arena->left) {
        size_t chunk_size = FIRST_CHUNK;
        while (chunk_size < LAST_CHUNK && 2 * chunk_size <= arena_used(arena))
            chunk_size *= 2;
        /* A large piece gets a chunk of its own, so that the rest of this one is not wasted. */
        bool is_large = size > chunk_size / 4;
        uint8_t *start = add_chunk(arena, is_large ? sizeof(arena_chunk) + size : chunk_size);
        if (!start)
            return NULL;
        if (is_large) {
            count_used(arena, size);
            return start;
        }
        count_used(arena, arena->left);
        arena->next = start;
        arena->left = chunk_size - sizeof(arena_chunk);
        padding = 0;
    }
    uint8_t *piece = arena->next + padding;
    arena->next = piece + size;
    arena->left -= padding + size;
    count_used(arena, padding + size);
    return piece;
}

void arena_free(memory_arena *arena) {
    for (arena_chunk *chunk = arena->chunks, *next; chunk; chunk = next) {
        next = chunk->next;
        mem_free_area(chunk, chunk->size, OWN_PAGES_FROM);
    }
    *arena = (memory_arena){0};
}
