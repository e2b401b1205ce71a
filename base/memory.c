#include "base/memory.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

void *mem_alloc(size_t size) {
    return malloc(size ? size : 1);
}

void *mem_zalloc(size_t count, size_t size) {
    return calloc(count ? count : 1, size ? size : 1);
}

void *mem_realloc(void *memory, size_t size) {
    return realloc(memory, size ? size : 1);
}

void *mem_zalloc_aligned(size_t size) {
    void *memory = NULL;
    if (posix_memalign(&memory, CACHE_LINE_SIZE, size ? size : 1) != 0)
        return NULL;
    return memset(memory, 0, size);
}

void mem_free(void *memory) {
    free(memory);
}

size_t mem_page_size(void) {
    return (size_t)sysconf(_SC_PAGESIZE);
}

static size_t whole_pages(size_t size) {
    size_t page = mem_page_size();
    return size ? (size + page - 1) / page * page : page;
}

void *mem_map(size_t size) {
    if (size > SIZE_MAX / 2)
        return NULL;
    size = whole_pages(size);
    /* A huge page needs an aligned address: map more, then give back both ends. */
    size_t slack = size >= HUGE_PAGE_SIZE ? HUGE_PAGE_SIZE : 0;
    char *area =
        mmap(NULL, size + slack, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (area == MAP_FAILED)
        return NULL;
    if (slack == 0)
        return area;
    size_t lead = -(uintptr_t)area % HUGE_PAGE_SIZE;
    if (lead > 0)
        munmap(area, lead);
    munmap(area + lead + size, slack - lead);
    madvise(area + lead, size, MADV_HUGEPAGE);
    return area + lead;
}

void mem_unmap(void *memory, size_t size) {
    if (memory)
        munmap(memory, whole_pages(size));
}
