/* Every allocation of the library goes through these functions.
 *
 * base/memory.c defines them and nothing else, so a test replaces them all by linking its own
 * definitions. They return NULL on failure and set no message; a size of 0 still succeeds.
 */
#ifndef TAMIS_BASE_MEMORY_H
#define TAMIS_BASE_MEMORY_H

#include <malloc.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>

enum { CACHE_LINE_SIZE = 64 };

/* Starts fetching every cache line of an area, so that their delays overlap. Without the empty
 * statement, GCC finds that a function which only calls this has no effect, and drops the call. */
static inline void mem_prefetch(const void *memory, size_t size) {
    for (size_t offset = 0; offset < size; offset += CACHE_LINE_SIZE)
        __builtin_prefetch((const char *)memory + offset);
    __builtin_prefetch((const char *)memory + size - 1);
    __asm__ volatile("");
}

void *mem_alloc(size_t size);
void *mem_zalloc(size_t count, size_t size);
void *mem_realloc(void *memory, size_t size);
/* Zeroed, and aligned to a cache line. */
void *mem_zalloc_aligned(size_t size);
void mem_free(void *memory);

/* Zeroed pages straight from the system, for large areas whose memory must really go back when
 * they are freed. Areas of 2 MiB and more ask for huge pages. */
void *mem_map(size_t size);
void mem_unmap(void *memory, size_t size);

size_t mem_page_size(void);

/* Zeroed, aligned memory that gets pages of its own if `size` is at least `pages_from`. It is freed
 * with the same two numbers. */
static inline void *mem_alloc_area(size_t size, size_t pages_from) {
    return size >= pages_from ? mem_map(size) : mem_zalloc_aligned(size);
}

static inline void mem_free_area(void *memory, size_t size, size_t pages_from) {
    if (memory && size >= pages_from)
        mem_unmap(memory, size);
    else
        mem_free(memory);
}

enum {
    /* For what lives long, such as an index. Freed to malloc, it would leave holes that stay
       resident. */
    OWN_PAGES_FROM = 64 << 10,
    /* For tables that are accessed at random, to spare them most of their TLB misses. */
    HUGE_PAGE_SIZE = 2 << 20,
};

/* Gives the system the pages of a large allocation that is about to be freed. */
static inline void mem_discard(void *memory, size_t size) {
    size_t page = mem_page_size(), lead = -(uintptr_t)memory % page;
    if (size >= OWN_PAGES_FROM + lead)
        madvise((uint8_t *)memory + lead, (size - lead) / page * page, MADV_DONTNEED);
}

/* Gives the system the pages that malloc holds free, where the C library does not by itself. */
static inline void mem_trim(void) {
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

#endif
