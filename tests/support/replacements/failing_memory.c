#include "tests/support/failing_memory.h"

#include <malloc.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/memory.h"

static atomic_bool is_armed, is_lasting, is_on_pause;
static atomic_int_fast64_t countdown;
static atomic_size_t failures, live_blocks, live_bytes, peak_bytes;

void memory_fail(uint64_t skip, bool lasts) {
    countdown = (int64_t)skip;
    failures = 0;
    is_lasting = lasts;
    is_armed = true;
}

void memory_mend(void) {
    is_armed = false;
}

void memory_pause_failure(bool is_paused) {
    is_on_pause = is_paused;
}

uint64_t memory_failures(void) {
    return failures;
}

size_t memory_live_blocks(void) {
    return live_blocks;
}

size_t memory_live_bytes(void) {
    return live_bytes;
}

size_t memory_take_peak_bytes(void) {
    return atomic_exchange(&peak_bytes, live_bytes);
}

static bool must_fail(void) {
    if (!is_armed || is_on_pause)
        return false;
    int64_t left = countdown--;
    bool fails = left == 0 || (left < 0 && is_lasting);
    failures += fails;
    return fails;
}

static void *counted(void *memory) {
    if (!memory)
        return NULL;
    live_blocks++;
    size_t size = malloc_usable_size(memory), now = atomic_fetch_add(&live_bytes, size) + size;
    size_t peak = atomic_load(&peak_bytes);
    while (now > peak && !atomic_compare_exchange_weak(&peak_bytes, &peak, now))
        continue;
    return memory;
}

static void *aligned_zeros(size_t alignment, size_t size) {
    void *memory = NULL;
    if (must_fail() || posix_memalign(&memory, alignment, size ? size : 1) != 0)
        return NULL;
    return counted(memset(memory, 0, size));
}

void *mem_alloc(size_t size) {
    return must_fail() ? NULL : counted(malloc(size ? size : 1));
}

void *mem_zalloc(size_t count, size_t size) {
    return must_fail() ? NULL : counted(calloc(count ? count : 1, size ? size : 1));
}

/* It always moves, which shows up pointers into the old block. */
void *mem_realloc(void *memory, size_t size) {
    void *moved = mem_alloc(size);
    if (moved && memory) {
        size_t old_size = malloc_usable_size(memory);
        memcpy(moved, memory, old_size < size ? old_size : size);
        mem_free(memory);
    }
    return moved;
}

void *mem_zalloc_aligned(size_t size) {
    return aligned_zeros(CACHE_LINE_SIZE, size);
}

void mem_free(void *memory) {
    if (!memory)
        return;
    live_blocks--;
    live_bytes -= malloc_usable_size(memory);
    free(memory);
}

size_t mem_page_size(void) {
    return (size_t)sysconf(_SC_PAGESIZE);
}

/* From the heap, where the sanitizers watch its bounds. */
void *mem_map(size_t size) {
    return aligned_zeros(mem_page_size(), size);
}

void mem_unmap(void *memory, size_t size) {
    (void)size;
    mem_free(memory);
}
