/* The functions that code compiled with -fsanitize=thread calls, in place of TSan's own. Atomics
 * become steps of the schedule, and every access is checked against the heap.
 *
 * Only one thread runs at a time, so plain operations serve for the atomics. A change has a step
 * after it as well as before, since it may be what lets another thread free something. */
#include <string.h>

#include "tests/schedules/heap.h"
#include "tests/schedules/schedule.h"

static inline void check_access(uintptr_t site, const void *address) {
    if (heap_is_dead(address))
        schedule_fail("thread %u at %#zx uses memory that is freed, or outside its block",
                      schedule_thread_number(), (size_t)site);
}

static void before_atomic(uintptr_t site, const void *address) {
    schedule_step(site);
    check_access(site, address);
}

static void after_change(uintptr_t site) {
    schedule_step(site - 1); /* another site, but still within the call's instruction */
}

/* NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types and operators. */

#define DEFINE_ACCESS(name)                                                                        \
    void __tsan_##name(const void *address) {                                                      \
        check_access(CALL_SITE, address);                                                          \
    }

#define DEFINE_ACCESSES(bytes)                                                                     \
    DEFINE_ACCESS(read##bytes)                                                                     \
    DEFINE_ACCESS(write##bytes)                                                                    \
    DEFINE_ACCESS(unaligned_read##bytes)                                                           \
    DEFINE_ACCESS(unaligned_write##bytes)

#define DEFINE_RANGE_ACCESS(name)                                                                  \
    void __tsan_##name(const char *address, size_t size) {                                         \
        if (size > 0)                                                                              \
            check_access(CALL_SITE, address + size - 1);                                           \
    }

/* Each of these is also passed memory orders, which it does not declare. */
#define DEFINE_CHANGE(bits, name, operator)                                                        \
    uint##bits##_t __tsan_atomic##bits##_##name(uint##bits##_t *atomic, uint##bits##_t value) {    \
        before_atomic(CALL_SITE, atomic);                                                          \
        uint##bits##_t old = *atomic;                                                              \
        *atomic operator value;                                                                    \
        after_change(CALL_SITE);                                                                   \
        return old;                                                                                \
    }

/* After a success `expected` is left alone, since it may lie in what has just been shared. */
#define DEFINE_SWAP(bits, name)                                                                    \
    int __tsan_atomic##bits##_##name(uint##bits##_t *atomic, uint##bits##_t *expected,             \
                                     uint##bits##_t value) {                                       \
        uint##bits##_t wanted = *expected, old = swap##bits(CALL_SITE, atomic, wanted, value);     \
        if (old != wanted)                                                                         \
            *expected = old;                                                                       \
        return old == wanted;                                                                      \
    }

#define DEFINE_ATOMICS(bits, type)                                                                 \
    type __tsan_atomic##bits##_load(const type *atomic) {                                          \
        before_atomic(CALL_SITE, atomic);                                                          \
        return *atomic;                                                                            \
    }                                                                                              \
    static type swap##bits(uintptr_t site, type *atomic, type expected, type value) {              \
        before_atomic(site, atomic);                                                               \
        type old = *atomic;                                                                        \
        *atomic = old == expected ? value : old;                                                   \
        after_change(site);                                                                        \
        return old;                                                                                \
    }                                                                                              \
    type __tsan_atomic##bits##_compare_exchange_val(type *atomic, type expected, type value) {     \
        return swap##bits(CALL_SITE, atomic, expected, value);                                     \
    }                                                                                              \
    DEFINE_SWAP(bits, compare_exchange_strong)                                                     \
    DEFINE_SWAP(bits, compare_exchange_weak)                                                       \
    DEFINE_CHANGE(bits, store, =)                                                                  \
    DEFINE_CHANGE(bits, exchange, =)                                                               \
    DEFINE_CHANGE(bits, fetch_add, +=)                                                             \
    DEFINE_CHANGE(bits, fetch_sub, -=)                                                             \
    DEFINE_CHANGE(bits, fetch_and, &=)                                                             \
    DEFINE_CHANGE(bits, fetch_or, |=)

/* NOLINTEND(bugprone-macro-parentheses) */

DEFINE_ACCESSES(1)
DEFINE_ACCESSES(2)
DEFINE_ACCESSES(4)
DEFINE_ACCESSES(8)
DEFINE_ACCESSES(16)
DEFINE_RANGE_ACCESS(read_range)
DEFINE_RANGE_ACCESS(write_range)

DEFINE_ATOMICS(8, uint8_t)
DEFINE_ATOMICS(32, uint32_t)
DEFINE_ATOMICS(64, uint64_t)

/* Newer Clangs call these in place of the C library's. */
void *__tsan_memcpy(void *to, const void *from, size_t size) {
    return memcpy(to, from, size);
}

void *__tsan_memmove(void *to, const void *from, size_t size) {
    return memmove(to, from, size);
}

void *__tsan_memset(void *to, int byte, size_t size) {
    return memset(to, byte, size);
}

void __tsan_init(void) {}
