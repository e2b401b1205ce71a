#include "tests/schedules/heap.h"

#include <sys/mman.h>
#include <unistd.h>

#include "base/memory.h"
#include "base/slice.h"
#include "tests/schedules/schedule.h"
#include "tests/support/suite.h"

/* New and freed blocks are filled, for the sake of memcpy and other code that is not instrumented.
 * Large ones are mostly buffers that are hardly used, so the filling stops early. */
enum { JUNK = 0xdb, JUNK_SIZE_MAX = 4096 };

bool heap_grain_lives[HEAP_SIZE / HEAP_GRAIN];

static uint8_t *heap;
static size_t used_bytes, live_blocks;

/* A block's size stands in the dead grain before it. */
static size_t *size_of(void *block) {
    return (size_t *)block - 1;
}

static void mark(uint8_t *block, bool lives) {
    size_t size = *size_of(block);
    memset(block, JUNK, min_u64(size, JUNK_SIZE_MAX));
    memset(&heap_grain_lives[(block - heap) / HEAP_GRAIN], lives,
           round_up(size, HEAP_GRAIN) / HEAP_GRAIN);
}

static void *allocate(size_t size, size_t alignment) {
    if (!heap) {
        heap = mmap((void *)HEAP_START, /* NOLINT(performance-no-int-to-ptr) */
                    HEAP_SIZE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE,
                    -1, 0);
        require((uintptr_t)heap == HEAP_START);
    }
    size = max_u64(size, 1);
    size_t start = round_up(used_bytes + HEAP_GRAIN, alignment);
    require(start < HEAP_SIZE && size < HEAP_SIZE - start);
    used_bytes = start + size;
    live_blocks++;
    *size_of(heap + start) = size;
    mark(heap + start, true);
    return heap + start;
}

void heap_rewind(void) {
    if (live_blocks > 0)
        schedule_fail("%zu blocks of memory were never freed", live_blocks);
    used_bytes = 0;
}

void *mem_alloc(size_t size) {
    return allocate(size, HEAP_GRAIN);
}

void *mem_zalloc(size_t count, size_t size) {
    return memset(mem_alloc(count * size), 0, count * size);
}

void *mem_zalloc_aligned(size_t size) {
    return memset(allocate(size, CACHE_LINE_SIZE), 0, size);
}

void *mem_realloc(void *memory, size_t size) {
    void *moved = mem_alloc(size);
    if (memory)
        memcpy(moved, memory, min_u64(size, *size_of(memory)));
    mem_free(memory);
    return moved;
}

void mem_free(void *memory) {
    if (!memory)
        return;
    if (heap_is_dead(memory))
        schedule_fail("thread %u at %#zx frees memory twice", schedule_thread_number(),
                      (size_t)CALL_SITE);
    mark(memory, false);
    live_blocks--;
}

size_t mem_page_size(void) {
    return (size_t)sysconf(_SC_PAGESIZE);
}

void *mem_map(size_t size) {
    return memset(allocate(size, mem_page_size()), 0, size);
}

void mem_unmap(void *memory, size_t size) {
    (void)size;
    mem_free(memory);
}
