/* The time by which keys expire. It is part of the store's state, like the sequence, and moves only
 * when somebody ticks it. A store without keys that expire never reads the system's clock.
 *
 * The store's time must not go back, or expired keys would return. So it stands still while the
 * system's clock is a little behind it. If that is far behind, it is taken to have been set right,
 * and the store follows by starting a new era. The era records a correction: the entries written
 * up to then, and due by the old time, stay dead. Later entries live by the new time alone.
 */
#ifndef TAMIS_ENGINE_COMMON_EXPIRY_CLOCK_H
#define TAMIS_ENGINE_COMMON_EXPIRY_CLOCK_H

#include <stdatomic.h>

#include "base/array.h"
#include "base/clock.h"
#include "sstable/entry.h"

/* A step back of more than this is a correction. */
enum { CLOCK_STANDSTILL_MILLIS = 5 * 60 * 1000 };

/* Entries up to `sequence` that expire by `time` are dead, whatever the time is now. */
typedef struct {
    uint64_t sequence, time;
} clock_correction;

typedef ARRAY_OF(clock_correction) correction_list;

/* Only `time` changes once an era is published. All eras are freed with the store. */
typedef struct clock_era {
    atomic_uint_fast64_t time;
    correction_list corrections; /* all that are in force */
    struct clock_era *made_before;
} clock_era;

typedef struct {
    const atomic_uint_fast64_t *injected; /* stands for the system's clock, unless it is NULL */
    _Atomic(clock_era *) era;             /* that of the current view */
    atomic_uint_fast64_t latest_expiry;   /* of all that were ever written */
    atomic_bool needs_correction;         /* somebody has found the system's clock far behind */
    clock_era first_era, *last_made;
} expiry_clock;

/* A point in the store's history: what a read sees. */
typedef struct {
    uint64_t sequence, time;
    const clock_era *era;
} store_moment;

/* The time with which to compare the expiry of an entry of this sequence, at the moment. */
static inline uint64_t moment_time_for(store_moment at, uint64_t sequence) {
    for_each (correction, &at.era->corrections)
        if (sequence <= correction->sequence)
            at.time = max_u64(at.time, correction->time);
    return at.time;
}

static inline bool has_expired_at(store_moment at, uint64_t sequence, uint64_t expiry) {
    return expiry != 0 && expiry <= moment_time_for(at, sequence);
}

static inline bool entry_is_live(const kv_entry *entry, store_moment at) {
    return entry->kind == ENTRY_PUT && !has_expired_at(at, entry->sequence, entry->expiry);
}

/* Raises *value to at least `least`, and returns its new value. */
static inline uint64_t raise_to(atomic_uint_fast64_t *value, uint64_t least) {
    uint_fast64_t seen = *value;
    while (seen < least && !atomic_compare_exchange_weak(value, &seen, least))
        continue;
    return max_u64(seen, least);
}

static inline uint64_t expiry_clock_system(const expiry_clock *clock) {
    return clock->injected ? *clock->injected : clock_unix_millis();
}

static inline bool is_far_behind(uint64_t system_time, uint64_t store_time) {
    return system_time + CLOCK_STANDSTILL_MILLIS < store_time;
}

/* Brings the era's time up to the system's while any key can still expire, and returns it. */
static inline uint64_t expiry_clock_tick_era(const expiry_clock *clock, clock_era *era) {
    uint64_t time = era->time;
    return clock->latest_expiry <= time ? time : raise_to(&era->time, expiry_clock_system(clock));
}

/* The present, later than any write. */
static inline store_moment expiry_clock_tick(expiry_clock *clock) {
    clock_era *era = clock->era;
    return (store_moment){
        .sequence = SEQUENCE_MAX, .time = expiry_clock_tick_era(clock, era), .era = era};
}

/* The time from which a new write's life runs. If that is far behind the era's, the writer will
 * start a new era before it writes anything. */
static inline uint64_t expiry_clock_present(expiry_clock *clock) {
    clock_era *era = clock->era;
    uint64_t before = era->time, system_time = expiry_clock_system(clock);
    if (!is_far_behind(system_time, before))
        return raise_to(&era->time, system_time);
    clock->needs_correction = true;
    return system_time;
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
    raise_to(&clock->latest_expiry, expiry);
    return expiry;
}

/* An entry's expiry, as the public calls give it. */
static inline uint64_t unix_ms_of(uint64_t expiry) {
    return expiry ? expiry : TAMIS_NEVER;
}

void expiry_clock_destroy(expiry_clock *clock);

/* Makes an era at time 0 with these corrections, for a view to publish. The caller holds the
 * writer's lock. */
tamis_status expiry_clock_new_era(expiry_clock *clock, const correction_list *corrections,
                                  clock_era **era);

/* Whether one in the list already hides every entry that `correction` would. */
bool corrections_cover(const correction_list *list, clock_correction correction);

/* Adds one unless it is covered, and removes those that it covers. */
tamis_status corrections_add(correction_list *list, clock_correction correction);

/* Sets this thread's message to the warning that the store at `path` leaves `old_time` behind. */
tamis_status fail_clock_went_back(const expiry_clock *clock, const char *path, uint64_t old_time);

#endif
