/* The time by which keys expire. It is part of the store's state, like the sequence: it never goes
 * back, and it moves only when somebody ticks it.
 *
 * It stops at the latest expiry that was ever written. So a store that has none never reads the
 * system's clock, and a system clock that jumps far ahead and back does little lasting harm.
 */
#ifndef TAMIS_ENGINE_COMMON_EXPIRY_CLOCK_H
#define TAMIS_ENGINE_COMMON_EXPIRY_CLOCK_H

#include <stdatomic.h>

#include "base/clock.h"
#include "base/slice.h"

typedef struct {
    const atomic_uint_fast64_t *injected; /* stands for the system's clock, unless it is NULL */
    atomic_uint_fast64_t time, latest_expiry;
} expiry_clock;

/* Returns what it is afterwards. */
static inline uint64_t raise_to(atomic_uint_fast64_t *value, uint64_t least) {
    uint_fast64_t seen = *value;
    while (seen < least && !atomic_compare_exchange_weak(value, &seen, least))
        continue;
    return max_u64(seen, least);
}

/* The system's time, unless that has gone back. */
static inline uint64_t expiry_clock_present(const expiry_clock *clock) {
    return max_u64(clock->injected ? *clock->injected : clock_unix_millis(), clock->time);
}

/* Brings the time up to the present, and returns it. */
static inline uint64_t expiry_clock_tick(expiry_clock *clock) {
    uint64_t time = clock->time, latest = clock->latest_expiry;
    return latest <= time ? time
                          : raise_to(&clock->time, min_u64(expiry_clock_present(clock), latest));
}

/* The expiry of an entry that is about to be written, given the `unix_ms` of a public call. The
 * changes of one write share *present, which starts as 0. */
static inline uint64_t expiry_clock_admit(expiry_clock *clock, uint64_t unix_ms, uint64_t ttl,
                                          uint64_t *present) {
    if (unix_ms == TAMIS_NEVER || (unix_ms == TAMIS_BY_TTL && ttl == 0))
        return 0;
    if (*present == 0)
        *present = expiry_clock_present(clock);
    uint64_t expiry = unix_ms == TAMIS_BY_TTL ? *present + ttl : max_u64(unix_ms, 1);
    raise_to(&clock->time, min_u64(*present, raise_to(&clock->latest_expiry, expiry)));
    return expiry;
}

/* An entry's expiry, as the public calls give it. */
static inline uint64_t unix_ms_of(uint64_t expiry) {
    return expiry ? expiry : TAMIS_NEVER;
}

#endif
