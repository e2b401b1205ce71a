/* The background threads, which all stores of a process share. They start as they are needed, up to
 * two more than there are processors, and sleep while nothing is due. They end when the last member
 * leaves, so that the library can be unloaded. */
#ifndef TAMIS_BASE_THREAD_POOL_H
#define TAMIS_BASE_THREAD_POOL_H

#include "base/status.h"
#include <stdbool.h>
#include <stdint.h>

/* Set the first three fields, and zero the rest. It never runs on two threads at once. */
typedef struct pool_task {
    void (*run)(void *argument);
    void *argument;
    bool is_long; /* such tasks leave two threads to the others */

    struct pool_task *next;
    uint64_t due_nanos;
    bool is_queued, is_running;
} pool_task;

/* A store joins the pool before it schedules a task, and cancels its tasks before it leaves. */
tamis_status thread_pool_join(void);
void thread_pool_leave(void);

/* Has the task start at `due_nanos` (clock.h) or later, unless it is already due earlier. */
void thread_pool_schedule(pool_task *task, uint64_t due_nanos);

/* Returns once the task is neither due nor running. */
void thread_pool_cancel(pool_task *task);

/* For a new child of fork(), which has none of the threads. */
void thread_pool_forget(void);

#endif
