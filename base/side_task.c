#include "base/side_task.h"

#include "base/thread.h"

static void *run(void *argument) {
    side_task *task = argument;
    error_save(&task->result, task->work(task->argument));
    return NULL;
}

void side_task_start(side_task *task, tamis_status (*work)(void *argument), void *argument) {
    task->work = work;
    task->argument = argument;
    task->is_running = thread_start(&task->thread, run, task) == 0;
    if (!task->is_running)
        run(task);
}

void side_task_join(side_task *task) {
    if (task->is_running)
        thread_join(task->thread);
    task->is_running = false;
}

tamis_status side_task_await(side_task *task) {
    side_task_join(task);
    return error_restore(&task->result);
}
