/* Stands in for the C library's threads, locks and clock, through the linker's --wrap. tests.cmake
 * takes the names from this file. A blocking call that is missing here would hang a schedule.
 *
 * Check itself locks and reads the clock, so those calls work outside a schedule too. */
#include <errno.h>

#include "base/clock.h"
#include "tests/schedules/real_calls.h"
#include "tests/schedules/schedule.h"

enum { SPURIOUS_WAKE_ODDS = 32 };

int __wrap_pthread_create(pthread_t *handle, const pthread_attr_t *attributes,
                          void *(*body)(void *), void *argument) {
    (void)attributes;
    schedule_spawn(handle, body, argument);
    schedule_step(CALL_SITE);
    return 0;
}

int __wrap_pthread_join(pthread_t handle, void **result) {
    void *returned = schedule_join(CALL_SITE, handle);
    if (result)
        *result = returned;
    return 0;
}

/* ---- Mutexes ---- */

static void take(uintptr_t site, pthread_mutex_t *mutex) {
    while (__real_pthread_mutex_trylock(mutex) != 0)
        schedule_wait(site, mutex, NO_DEADLINE);
}

static void release(pthread_mutex_t *mutex) {
    __real_pthread_mutex_unlock(mutex);
    schedule_wake_all(mutex);
}

int __wrap_pthread_mutex_lock(pthread_mutex_t *mutex) {
    if (!schedule_has_caller())
        return __real_pthread_mutex_lock(mutex);
    schedule_step(CALL_SITE);
    take(CALL_SITE, mutex);
    return 0;
}

int __wrap_pthread_mutex_trylock(pthread_mutex_t *mutex) {
    schedule_step(CALL_SITE);
    return __real_pthread_mutex_trylock(mutex);
}

int __wrap_pthread_mutex_unlock(pthread_mutex_t *mutex) {
    if (!schedule_has_caller())
        return __real_pthread_mutex_unlock(mutex);
    release(mutex);
    schedule_step(CALL_SITE);
    return 0;
}

/* ---- Conditions and semaphores ---- */

static uint64_t nanos_of(const struct timespec *time) {
    return (uint64_t)time->tv_sec * NANOS_PER_SECOND + (uint64_t)time->tv_nsec;
}

/* As POSIX allows, a wait sometimes ends for no reason. */
static int await_condition(uintptr_t site, pthread_cond_t *condition, pthread_mutex_t *mutex,
                           uint64_t deadline_nanos) {
    schedule_step(site);
    release(mutex);
    bool is_spurious = schedule_random_below(SPURIOUS_WAKE_ODDS) == 0;
    bool was_woken = schedule_wait(site, condition, is_spurious ? 0 : deadline_nanos);
    take(site, mutex);
    return was_woken || is_spurious ? 0 : ETIMEDOUT;
}

int __wrap_pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex) {
    return await_condition(CALL_SITE, condition, mutex, NO_DEADLINE);
}

int __wrap_pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex,
                                  const struct timespec *deadline) {
    return await_condition(CALL_SITE, condition, mutex, nanos_of(deadline));
}

int __wrap_pthread_cond_signal(pthread_cond_t *condition) {
    schedule_wake_one(condition);
    schedule_step(CALL_SITE);
    return 0;
}

int __wrap_pthread_cond_broadcast(pthread_cond_t *condition) {
    schedule_wake_all(condition);
    schedule_step(CALL_SITE);
    return 0;
}

int __wrap_sem_wait(sem_t *semaphore) {
    schedule_step(CALL_SITE);
    while (sem_trywait(semaphore) != 0)
        schedule_wait(CALL_SITE, semaphore, NO_DEADLINE);
    return 0;
}

int __wrap_sem_post(sem_t *semaphore) {
    __real_sem_post(semaphore);
    schedule_wake_all(semaphore);
    schedule_step(CALL_SITE);
    return 0;
}

/* ---- Time and chance ---- */

int __wrap_sched_yield(void) {
    schedule_yield(CALL_SITE);
    return 0;
}

int __wrap_nanosleep(const struct timespec *span, struct timespec *left) {
    (void)left;
    schedule_wait(CALL_SITE, NULL, schedule_nanos() + nanos_of(span));
    return 0;
}

int __wrap_clock_gettime(clockid_t clock, struct timespec *now) {
    if (!schedule_has_caller())
        return __real_clock_gettime(clock, now);
    *now = timespec_of(schedule_nanos());
    return 0;
}

int __wrap_getentropy(void *bytes, size_t size) {
    for (size_t i = 0; i < size; i++)
        ((uint8_t *)bytes)[i] = (uint8_t)schedule_random_below(UINT8_MAX + 1);
    return 0;
}
