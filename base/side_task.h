/* One function call on a thread of its own, which its owner later waits for. */
#ifndef TAMIS_BASE_SIDE_TASK_H
#define TAMIS_BASE_SIDE_TASK_H

#include <pthread.h>

#include "base/status.h"

/* Zeroed, it is idle. It must not move while it runs. */
typedef struct {
    tamis_status (*work)(void *argument);
    void *argument;
    pthread_t thread;
    bool is_running;
    saved_error result;
} side_task;

/* The task must be idle. If no thread can be had, the work is done before this returns. */
void side_task_start(side_task *task, tamis_status (*work)(void *argument), void *argument);

/* Waits until the task is idle, and leaves this thread's error message alone. */
void side_task_join(side_task *task);

/* The same, and returns the result of the last work, with its message. */
tamis_status side_task_await(side_task *task);

#endif
