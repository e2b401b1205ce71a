/* The linker sends each call of base/memory.h here, so builds are timed with the real allocator. */
#include "bench/filters/peak_memory.h"

#include <malloc.h>

void *__real_mem_alloc(size_t size);
void *__real_mem_zalloc(size_t count, size_t size);
void *__real_mem_realloc(void *memory, size_t size);
void *__real_mem_zalloc_aligned(size_t size);
void __real_mem_free(void *memory);
void *__real_mem_map(size_t size);
void __real_mem_unmap(void *memory, size_t size);

static size_t held, held_at_start, peak;

void peak_memory_start(void) {
    peak = held_at_start = held;
}

size_t peak_memory_bytes(void) {
    return peak - held_at_start;
}

static void *count_bytes(void *memory, size_t size) {
    held += memory ? size : 0;
    peak = held > peak ? held : peak;
    return memory;
}

static void *count_block(void *memory) {
    return count_bytes(memory, malloc_usable_size(memory));
}

void *__wrap_mem_alloc(size_t size) {
    return count_block(__real_mem_alloc(size));
}

void *__wrap_mem_zalloc(size_t count, size_t size) {
    return count_block(__real_mem_zalloc(count, size));
}

void *__wrap_mem_realloc(void *memory, size_t size) {
    size_t before = malloc_usable_size(memory);
    void *moved = __real_mem_realloc(memory, size);
    held -= moved ? before : 0;
    return count_block(moved);
}

void *__wrap_mem_zalloc_aligned(size_t size) {
    return count_block(__real_mem_zalloc_aligned(size));
}

void __wrap_mem_free(void *memory) {
    held -= malloc_usable_size(memory);
    __real_mem_free(memory);
}

void *__wrap_mem_map(size_t size) {
    return count_bytes(__real_mem_map(size), size);
}

void __wrap_mem_unmap(void *memory, size_t size) {
    held -= memory ? size : 0;
    __real_mem_unmap(memory, size);
}
