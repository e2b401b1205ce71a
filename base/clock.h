/* Monotonic time, and the calendar's. */
#ifndef TAMIS_BASE_CLOCK_H
#define TAMIS_BASE_CLOCK_H

#include <time.h>

#include "base/thread.h"

enum { NANOS_PER_MICRO = 1000, NANOS_PER_MILLI = 1000000, NANOS_PER_SECOND = 1000000000 };

static inline uint64_t clock_nanos(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * NANOS_PER_SECOND + (uint64_t)now.tv_nsec;
}

/* Since 1970. It can jump either way. */
static inline uint64_t clock_unix_millis(void) {
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return now.tv_sec < 0 ? 0
                          : (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / NANOS_PER_MILLI;
}

static inline struct timespec timespec_of(uint64_t nanos) {
    return (struct timespec){(time_t)(nanos / NANOS_PER_SECOND), (long)(nanos % NANOS_PER_SECOND)};
}

/* Deadlines of its timed waits are then in terms of clock_nanos. */
static inline void cond_init_monotonic(pthread_cond_t *condition) {
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(condition, &attributes);
    pthread_condattr_destroy(&attributes);
}

static inline void cond_wait_until(pthread_cond_t *condition, pthread_mutex_t *lock,
                                   uint64_t deadline_nanos) {
    HOLD_CANCELLATION;
    struct timespec deadline = timespec_of(deadline_nanos);
    pthread_cond_timedwait(condition, lock, &deadline);
}

/* A signal may end it early. */
/* False if a signal handler has cut it short. */
static inline bool clock_sleep(uint64_t nanos) {
    HOLD_CANCELLATION;
    struct timespec span = timespec_of(nanos);
    return nanosleep(&span, NULL) == 0;
}

#endif
