/* Runs background work, lets callers wait for it, and holds the failure that stops writes.
 *
 * One thread flushes and sees to the filter budget, and two compact. A stepped store has none: a
 * caller that would wait does the work itself.
 */
#ifndef TAMIS_ENGINE_DB_SCHEDULER_H
#define TAMIS_ENGINE_DB_SCHEDULER_H

#include "engine/version/version.h"

enum { COMPACTION_THREADS = 2 };

typedef struct {
    /* Any thread may read these without the lock. */
    atomic_bool stopped, closing, flush_due;
    atomic_size_t level0_runs;
    bool stepped;

    _Alignas(CACHE_LINE_SIZE) pthread_mutex_t lock;
    pthread_cond_t changed;
    saved_error failure;
    bool flushing;
    uint64_t flushes_done, last_flush_nanos;
    unsigned held; /* see picker.h */
    uint64_t busy_order;
    uint64_t outgrown_bytes;        /* the last limit that a compaction outgrew, or 0 */
    unsigned settling, wanting_all; /* callers that wait */
    pthread_t threads[1 + COMPACTION_THREADS];
    size_t thread_count;
} work_scheduler;

void scheduler_init(work_scheduler *scheduler, bool stepped);
tamis_status scheduler_start(tamis_db *db);

/* Finishes a flush that is due, abandons compactions, and ends the threads. */
void scheduler_shut_down(tamis_db *db);
void scheduler_destroy(work_scheduler *scheduler);

void scheduler_note_version(work_scheduler *scheduler, const store_version *version);

/* Tells the threads to look again. */
void scheduler_wake(work_scheduler *scheduler);

/* Stops writes with this thread's last failure, unless they are stopped. TAMIS_BUSY, from a job
 * that gave way, is no failure. Returns `status`. */
tamis_status scheduler_stop_writes(tamis_db *db, tamis_status status);

/* The failure that has stopped writes, or TAMIS_OK. */
tamis_status scheduler_failure(work_scheduler *scheduler);

/* Returns once the jobs that were running when writes stopped have ended. */
void scheduler_await_standstill(work_scheduler *scheduler);

/* Lets writes and background work go on. No memtable is frozen. */
void scheduler_forgive(work_scheduler *scheduler);

/* The writer has frozen a memtable. */
void scheduler_request_flush(work_scheduler *scheduler);

/* These wait, and give up with the failure if writes stop. */
tamis_status scheduler_await_flush(tamis_db *db); /* the one that is due now, if any */
tamis_status scheduler_await_room(tamis_db *db);  /* to freeze another memtable */
tamis_status scheduler_await_rest(tamis_db *db);  /* until nothing is due */

/* Takes every level for a compaction on the calling thread, and gives the version to work on.
 * Flushes go on meanwhile. A failure given to the second call stops writes. */
tamis_status scheduler_take_all(tamis_db *db, store_version **version);
tamis_status scheduler_give_back_all(tamis_db *db, store_version *version, tamis_status status);

#endif
