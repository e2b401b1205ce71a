/* Runs the background work that the policy and the writer ask for, and lets callers wait for it.
 *
 * The work is done by tasks on the process's thread pool: one flushes, two compact and estimate
 * garbage, and one sees to the filter budget while the store is in use. An idle store has none due.
 * A caller that would wait for work that has not started does it itself. A stepped store has no
 * tasks at all.
 */
#ifndef TAMIS_ENGINE_DB_SCHEDULER_H
#define TAMIS_ENGINE_DB_SCHEDULER_H

#include "base/thread_pool.h"
#include "engine/db/cleaning.h"
#include "engine/db/write_stop.h"

/* Whether there have been lookups or writes since the upkeep task last ran. */
typedef enum {
    STORE_USED,
    STORE_WATCHED, /* none so far, and the task will look again */
    STORE_DORMANT, /* none, and the next one has to start the task */
} store_activity;

typedef struct {
    version_set *versions;
    job_runner *jobs;
    bool stepped, read_only;
    /* Called without the lock when the memtable should be flushed. It must not wait. */
    void (*try_flush)(void *context);
    void *context;
    write_stop stop; /* changed under the lock, so that waiters notice */

    _Atomic store_activity activity;
    atomic_bool flush_due; /* changed under the lock */

    _Alignas(CACHE_LINE_SIZE) pthread_mutex_t lock;
    pthread_cond_t changed;
    bool has_tasks GUARDED_BY(scheduler_lock), flushing GUARDED_BY(scheduler_lock);
    uint64_t flushes_done GUARDED_BY(scheduler_lock);
    uint64_t
        rest_nanos GUARDED_BY(scheduler_lock);    /* when it comes to rest, if nothing is flushed */
    unsigned settling GUARDED_BY(scheduler_lock); /* callers that wait for it to be at rest now */
    uint64_t allowance GUARDED_BY(scheduler_lock); /* the bytes that jobs may still write */
    uint64_t last_tree GUARDED_BY(scheduler_lock); /* that had a job, so that they take turns */
    /* The running jobs and their input. `holders` also counts callers who hold a whole tree. */
    unsigned compacting GUARDED_BY(scheduler_lock), holders GUARDED_BY(scheduler_lock);
    uint64_t running_bytes GUARDED_BY(scheduler_lock);

    uint64_t next_review_nanos;
    pool_task flush_task, upkeep_task, compaction_tasks[COMPACTIONS_MAX];
} work_scheduler;

/* The caller has filled the first group of fields, and `stop.events`. */
void scheduler_init(work_scheduler *scheduler);
tamis_status scheduler_start(work_scheduler *scheduler);

/* Ends the tasks, and finishes a flush that is due. Then it does a bounded share of the work that
 * this opening of the store has made due, and abandons any job that is larger. */
void scheduler_shut_down(work_scheduler *scheduler);
void scheduler_destroy(work_scheduler *scheduler);

/* Does one flush, compaction or round of upkeep on this thread. False if none was due. */
bool scheduler_step(work_scheduler *scheduler);

/* Has the tasks look for work again. */
void scheduler_wake(work_scheduler *scheduler);

void scheduler_note_first_use(work_scheduler *scheduler);

/* Comes after each lookup and write, so that upkeep follows. */
static inline void scheduler_note_use(work_scheduler *scheduler) {
    if (atomic_load_explicit(&scheduler->activity, memory_order_relaxed) != STORE_USED)
        scheduler_note_first_use(scheduler);
}

/* Whether the log, or what the memtable hides, takes too much space for a store at rest. */
bool scheduler_wants_flush(work_scheduler *scheduler);

/* Stops writes if `status` is a failure, rather than a job's giving up. Returns `status`. */
tamis_status scheduler_stop_writes(work_scheduler *scheduler, tamis_status status);

/* The failure that has stopped writes, or TAMIS_OK. */
static inline tamis_status scheduler_failure(work_scheduler *scheduler) {
    return write_stop_cause(&scheduler->stop);
}

/* Returns once the jobs that were running when writes stopped have ended. */
void scheduler_await_standstill(work_scheduler *scheduler);

/* Lets writes and background work go on. No memtable is frozen. */
void scheduler_clear_failure(work_scheduler *scheduler);

/* The writer has frozen a memtable. */
void scheduler_request_flush(work_scheduler *scheduler);

/* A write has bypassed the log. Like a flush, that shows that the store is not at rest. */
void scheduler_note_ingest(work_scheduler *scheduler);

/* These wait, and give up with the failure if writes stop. */
tamis_status scheduler_await_flush(work_scheduler *scheduler); /* the one that is due now, if any */
tamis_status scheduler_await_room(work_scheduler *scheduler);  /* to freeze another memtable */
tamis_status scheduler_await_rest(work_scheduler *scheduler);  /* until nothing is due */

/* Takes every level of a tree for a compaction on the calling thread, and gives the version to work
 * on. Flushes go on meanwhile. A failure given to the second call stops writes. */
tamis_status scheduler_take_all(work_scheduler *scheduler, lsm_tree *tree, tree_version **version);
tamis_status scheduler_give_back_all(work_scheduler *scheduler, lsm_tree *tree,
                                     tree_version *version, tamis_status status);

#endif
