#include "base/thread_pool.h"

#include "base/clock.h"
#include "base/lock.h"
#include "base/thread.h"
#include <unistd.h>

enum { SPARE_THREADS = 2, THREADS_MIN = 4, THREADS_MAX = 16 };

_Thread_local unsigned held_locks;

static struct {
    pthread_mutex_t lock;
    size_t count GUARDED_BY(members_lock);
} members = {PTHREAD_MUTEX_INITIALIZER, 0};

typedef struct {
    pthread_mutex_t lock;
    pthread_cond_t has_work, task_ended;
    pool_task *queue GUARDED_BY(threads_lock); /* earliest first */
    pthread_t threads[THREADS_MAX] GUARDED_BY(threads_lock);
    size_t count GUARDED_BY(threads_lock), limit GUARDED_BY(threads_lock);
    size_t running GUARDED_BY(threads_lock), running_long GUARDED_BY(threads_lock);
    bool is_ending GUARDED_BY(threads_lock);
} thread_pool;

static thread_pool pool;

REQUIRES(threads_lock)
static void dequeue(pool_task *task) {
    pool_task **link = &pool.queue;
    while (*link && *link != task)
        link = &(*link)->next;
    if (*link)
        *link = task->next;
    task->is_queued = false;
}

/* The first that could start, now or when it is due. */
REQUIRES(threads_lock)
static pool_task *next_task(void) {
    pool_task *task = pool.queue;
    while (task &&
           (task->is_running || (task->is_long && pool.running_long + SPARE_THREADS >= pool.limit)))
        task = task->next;
    return task;
}

static void *serve(void *unused);

REQUIRES(threads_lock)
static int add_thread(void) {
    int code = thread_start(&pool.threads[pool.count], serve, NULL);
    pool.count += code == 0;
    return code;
}

/* One thread is kept idle if it can be, to start whatever comes next. */
REQUIRES(threads_lock)
static void run_task(pool_task *task) {
    dequeue(task);
    task->is_running = true;
    pool.running_long += task->is_long;
    if (++pool.running == pool.count && pool.count < pool.limit)
        add_thread();
    if (pool.queue)
        pthread_cond_signal(&pool.has_work);
    UNLOCK(threads_lock, &pool);
    task->run(task->argument);
    LOCK(threads_lock, &pool);
    pool.running--;
    pool.running_long -= task->is_long;
    task->is_running = false;
    pthread_cond_broadcast(&pool.task_ended);
}

static void *serve(void *unused) {
    LOCK(threads_lock, &pool);
    while (!pool.is_ending) {
        pool_task *task = next_task();
        if (!task)
            cond_wait(&pool.has_work, &pool.lock);
        else if (task->due_nanos > clock_nanos())
            cond_wait_until(&pool.has_work, &pool.lock, task->due_nanos);
        else
            run_task(task);
    }
    UNLOCK(threads_lock, &pool);
    return unused;
}

NEEDS_NO_LOCK
static void end_threads(void) {
    LOCK(threads_lock, &pool);
    pool.is_ending = true;
    pthread_cond_broadcast(&pool.has_work);
    UNLOCK(threads_lock, &pool);
    for (size_t i = 0; i < pool.count; i++)
        thread_join(pool.threads[i]);
    pthread_cond_destroy(&pool.has_work);
    pthread_cond_destroy(&pool.task_ended);
    pthread_mutex_destroy(&pool.lock);
}

static int begin_threads(void) {
    long processors = sysconf(_SC_NPROCESSORS_ONLN);
    size_t wanted = (processors > 0 ? (size_t)processors : 0) + SPARE_THREADS;
    pool = (thread_pool){.limit = min_u64(max_u64(wanted, THREADS_MIN), THREADS_MAX)};
    pthread_mutex_init(&pool.lock, NULL);
    cond_init_monotonic(&pool.has_work);
    pthread_cond_init(&pool.task_ended, NULL);
    LOCK(threads_lock, &pool);
    int code = add_thread();
    UNLOCK(threads_lock, &pool);
    if (code != 0)
        end_threads();
    return code;
}

tamis_status thread_pool_join(void) {
    LOCK(members_lock, &members);
    int code = members.count == 0 ? begin_threads() : 0;
    members.count += code == 0;
    UNLOCK(members_lock, &members);
    return code == 0 ? TAMIS_OK : fail_errno(code, "cannot start a background thread");
}

void thread_pool_leave(void) {
    LOCK(members_lock, &members);
    if (--members.count == 0)
        end_threads();
    UNLOCK(members_lock, &members);
}

void thread_pool_schedule(pool_task *task, uint64_t due_nanos) {
    LOCK(threads_lock, &pool);
    if (!task->is_queued || due_nanos < task->due_nanos) {
        if (task->is_queued)
            dequeue(task);
        pool_task **link = &pool.queue;
        while (*link && (*link)->due_nanos <= due_nanos)
            link = &(*link)->next;
        task->next = *link;
        task->due_nanos = due_nanos;
        task->is_queued = true;
        *link = task;
        if (task == next_task())
            pthread_cond_signal(&pool.has_work);
    }
    UNLOCK(threads_lock, &pool);
}

void thread_pool_cancel(pool_task *task) {
    LOCK(threads_lock, &pool);
    for (dequeue(task); task->is_running; dequeue(task))
        cond_wait(&pool.task_ended, &pool.lock);
    UNLOCK(threads_lock, &pool);
}

NEEDS_NO_LOCK
void thread_pool_forget(void) {
    pthread_mutex_init(&members.lock, NULL);
    members.count = 0;
}
