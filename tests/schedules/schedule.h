/* Runs real threads one at a time, in an order that a seed decides, under a virtual clock.
 *
 * The order is that of PCT (Burckhardt, Kothari, Musuvathi and Nagarakatte, "A Randomized Scheduler
 * with Probabilistic Guarantees of Finding Bugs", 2010): of the threads that can run, the one with
 * the highest priority does, and at a few change points the running thread's priority drops.
 *
 * PCT spreads its change points evenly over the steps, but most steps here are counters and tree
 * nodes. So the seed picks places in the code first, and visits to them second. That gives up PCT's
 * bound, and makes a line that runs once nearly as likely to be picked as one that runs in a loop.
 *
 * At most two threads are held back at once, so that the others get far meanwhile. Each is raised
 * again after a few calls, so one schedule tries many change points.
 *
 * Every order is sequentially consistent. Faults of weaker memory orders are left to TSan.
 */
#ifndef TAMIS_TESTS_SCHEDULE_H
#define TAMIS_TESTS_SCHEDULE_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct {
    const char *failure; /* NULL if the run went well */
    uint64_t steps, switches;
    uint64_t trace; /* a digest of each step's thread and site */
} schedule_result;

/* Runs `body` on a new thread, until it and all threads that it started have ended. After a failure
 * they stay parked, so the process can run no other schedule. */
schedule_result schedule_run(uint64_t seed, bool prints_switches, void *(*body)(void *),
                             void *argument);

/* Whether the calling thread belongs to a schedule. The calls below are for threads that do. */
bool schedule_has_caller(void);

_Noreturn void schedule_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Names the place that called this function, the same way wherever the program is loaded. */
extern const char __executable_start[];
#define CALL_SITE ((uintptr_t)__builtin_return_address(0) - (uintptr_t)__executable_start - 1)

/* One step, at which another thread may take over. */
void schedule_step(uintptr_t site);
/* A step that lets all other threads go first. */
void schedule_yield(uintptr_t site);
/* Comes before each call of a program. It draws the caller's priority anew, and raises the threads
 * that have been held back long enough. */
void schedule_begin_call(void);

#define NO_DEADLINE UINT64_MAX

/* Blocks until `object` is woken, or until the clock reaches the deadline, which gives false. */
bool schedule_wait(uintptr_t site, const void *object, uint64_t deadline_nanos);
void schedule_wake_all(const void *object);
void schedule_wake_one(const void *object);

void schedule_spawn(pthread_t *handle, void *(*body)(void *), void *argument);
void *schedule_join(uintptr_t site, pthread_t handle);

uint64_t schedule_nanos(void);
uint64_t schedule_random_below(uint64_t limit);
/* Threads are numbered from 0 in the order of their starts. */
unsigned schedule_thread_number(void);

#endif
