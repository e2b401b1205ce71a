#include "engine/db/scheduler.h"

#include "base/clock.h"
#include "base/thread.h"
#include "engine/compaction/flush.h"
#include "engine/compaction/picker.h"
#include "engine/db/db.h"
#include "engine/db/environment.h"

#define REST_AFTER_NANOS (3 * (uint64_t)NANOS_PER_SECOND)

/* Upkeep comes often while there are lookups to learn from, but takes a small share of a core. */
enum {
    UPKEEP_NANOS = 100 * NANOS_PER_MILLI,
    IDLE_UPKEEP_NANOS = NANOS_PER_SECOND,
    UPKEEP_DUTY = 20
};

/* What readers were still in when it was replaced is looked at again after this long. */
enum { RECLAIM_NANOS = 10 * NANOS_PER_MILLI };

void scheduler_init(work_scheduler *scheduler, bool stepped) {
    scheduler->stepped = stepped;
    scheduler->last_flush_nanos = clock_nanos();
    pthread_mutex_init(&scheduler->lock, NULL);
    cond_init_monotonic(&scheduler->changed);
}

void scheduler_destroy(work_scheduler *scheduler) {
    pthread_cond_destroy(&scheduler->changed);
    pthread_mutex_destroy(&scheduler->lock);
}

static void unlock_and_wake(work_scheduler *scheduler) {
    pthread_cond_broadcast(&scheduler->changed);
    pthread_mutex_unlock(&scheduler->lock);
}

void scheduler_wake(work_scheduler *scheduler) {
    pthread_mutex_lock(&scheduler->lock);
    unlock_and_wake(scheduler);
}

void scheduler_note_version(work_scheduler *scheduler, const store_version *version) {
    size_t runs = 0;
    while (runs < version->run_count && version->runs[runs].level == 0)
        runs++;
    scheduler->level0_runs = runs;
}

tamis_status scheduler_stop_writes(tamis_db *db, tamis_status status) {
    work_scheduler *scheduler = &db->scheduler;
    if (status == TAMIS_OK || status == TAMIS_BUSY)
        return status;
    pthread_mutex_lock(&scheduler->lock);
    if (!scheduler->stopped) {
        error_save(&scheduler->failure, status);
        events_report(&db->events, status, true);
        scheduler->stopped = true;
    }
    unlock_and_wake(scheduler);
    return status;
}

tamis_status scheduler_failure(work_scheduler *scheduler) {
    if (!scheduler->stopped)
        return TAMIS_OK;
    pthread_mutex_lock(&scheduler->lock);
    tamis_status status = error_restore(&scheduler->failure);
    pthread_mutex_unlock(&scheduler->lock);
    return status;
}

void scheduler_await_standstill(work_scheduler *scheduler) {
    pthread_mutex_lock(&scheduler->lock);
    while (scheduler->flushing || scheduler->held)
        cond_wait(&scheduler->changed, &scheduler->lock);
    pthread_mutex_unlock(&scheduler->lock);
}

void scheduler_forgive(work_scheduler *scheduler) {
    pthread_mutex_lock(&scheduler->lock);
    scheduler->failure.status = TAMIS_OK;
    scheduler->flush_due = false;
    scheduler->flushes_done++;
    scheduler->stopped = false;
    unlock_and_wake(scheduler);
}

void scheduler_request_flush(work_scheduler *scheduler) {
    pthread_mutex_lock(&scheduler->lock);
    scheduler->flush_due = true;
    unlock_and_wake(scheduler);
}

/* The functions from here to `await_change` are called with the lock, and let go of it to work. */

static bool is_at_rest(const work_scheduler *scheduler) {
    if (scheduler->flush_due)
        return false;
    return scheduler->settling > 0 ||
           (!scheduler->stepped && clock_nanos() - scheduler->last_flush_nanos > REST_AFTER_NANOS);
}

static bool try_flush(tamis_db *db) {
    work_scheduler *scheduler = &db->scheduler;
    if (!scheduler->flush_due || scheduler->flushing || scheduler->stopped)
        return false;
    scheduler->flushing = true;
    pthread_mutex_unlock(&scheduler->lock);
    tamis_status status = scheduler_stop_writes(db, flush_frozen(db, NULL));
    pthread_mutex_lock(&scheduler->lock);
    scheduler->flushing = false;
    scheduler->flush_due = status != TAMIS_OK;
    scheduler->flushes_done += status == TAMIS_OK;
    scheduler->last_flush_nanos = clock_nanos();
    pthread_cond_broadcast(&scheduler->changed);
    return true;
}

/* Returns 0, for no limit, if writers would have to wait for the compaction. */
static uint64_t space_for_compaction(tamis_db *db) {
    return db->scheduler.level0_runs < LEVEL0_STOP ? reserve_space_for_merge(&db->reserve) : 0;
}

/* Nobody knows how much of its input a job will drop, so one that may not fit is tried. After one
 * has not, the others wait until there is clearly more space. */
static uint64_t input_limit(tamis_db *db) {
    uint64_t outgrown = db->scheduler.outgrown_bytes;
    uint64_t space = outgrown > 0 ? space_for_compaction(db) : 0;
    return space <= outgrown + outgrown / 4 ? space : 0;
}

/* Returns the version that the job is about, or NULL if none is due. */
static store_version *pick(tamis_db *db, picked_job *picked) {
    const work_scheduler *scheduler = &db->scheduler;
    if (db->read_only || scheduler->stopped || scheduler->closing ||
        (scheduler->wanting_all > 0 && scheduler->held != HOLDS_ALL_LEVELS))
        return NULL;
    store_options options = db_options(db);
    store_version *version = views_acquire_version(&db->views);
    pick_state state = {version,
                        &options,
                        scheduler->held,
                        scheduler->busy_order,
                        is_at_rest(scheduler),
                        views_oldest_snapshot(&db->views),
                        input_limit(db)};
    if (pick_compaction(&state, picked))
        return version;
    version_release(version);
    return NULL;
}

static void hold(work_scheduler *scheduler, unsigned levels, const store_version *version,
                 size_t first_run) {
    scheduler->held |= levels;
    if (levels & 1) {
        bool has_level0 = first_run < version->run_count && version->runs[first_run].level == 0;
        scheduler->busy_order = has_level0 ? version->runs[first_run].order : 0;
    }
}

static bool try_compaction(tamis_db *db) {
    work_scheduler *scheduler = &db->scheduler;
    picked_job picked;
    store_version *version = pick(db, &picked);
    if (!version)
        return false;
    hold(scheduler, picked.holds, version, picked.job.first_run);
    picked.job.output_bytes_max = space_for_compaction(db);
    pthread_mutex_unlock(&scheduler->lock);
    tamis_status status = scheduler_stop_writes(db, compaction_run(db, version, &picked.job));
    version_release(version);
    pthread_mutex_lock(&scheduler->lock);
    if (status == TAMIS_BUSY)
        scheduler->outgrown_bytes = picked.job.output_bytes_max;
    scheduler->held &= ~picked.holds;
    pthread_cond_broadcast(&scheduler->changed);
    return true;
}

static void await_change(tamis_db *db) {
    work_scheduler *scheduler = &db->scheduler;
    if (!scheduler->stepped || !(try_flush(db) || try_compaction(db)))
        cond_wait(&scheduler->changed, &scheduler->lock);
}

static tamis_status unlock_with_failure(work_scheduler *scheduler) {
    tamis_status status = error_restore(&scheduler->failure);
    pthread_mutex_unlock(&scheduler->lock);
    return status;
}

tamis_status scheduler_await_flush(tamis_db *db) {
    work_scheduler *scheduler = &db->scheduler;
    pthread_mutex_lock(&scheduler->lock);
    uint64_t done = scheduler->flushes_done;
    while (scheduler->flush_due && scheduler->flushes_done == done && !scheduler->stopped)
        await_change(db);
    return unlock_with_failure(scheduler);
}

tamis_status scheduler_await_room(tamis_db *db) {
    work_scheduler *scheduler = &db->scheduler;
    pthread_mutex_lock(&scheduler->lock);
    while ((scheduler->flush_due || scheduler->level0_runs >= LEVEL0_STOP) && !scheduler->stopped)
        await_change(db);
    return unlock_with_failure(scheduler);
}

static bool has_work(tamis_db *db) {
    const work_scheduler *scheduler = &db->scheduler;
    if (scheduler->flush_due || scheduler->held || scheduler->wanting_all > 0)
        return true;
    picked_job picked;
    store_version *version = pick(db, &picked);
    version_release(version);
    return version != NULL;
}

tamis_status scheduler_await_rest(tamis_db *db) {
    work_scheduler *scheduler = &db->scheduler;
    pthread_mutex_lock(&scheduler->lock);
    scheduler->settling++;
    pthread_cond_broadcast(&scheduler->changed);
    while (!scheduler->stopped && has_work(db))
        await_change(db);
    scheduler->settling--;
    return unlock_with_failure(scheduler);
}

tamis_status scheduler_take_all(tamis_db *db, store_version **version) {
    work_scheduler *scheduler = &db->scheduler;
    pthread_mutex_lock(&scheduler->lock);
    scheduler->wanting_all++;
    while (scheduler->held && !scheduler->stopped)
        cond_wait(&scheduler->changed, &scheduler->lock);
    scheduler->wanting_all--;
    if (!scheduler->stopped) {
        *version = views_acquire_version(&db->views);
        hold(scheduler, HOLDS_ALL_LEVELS, *version, 0);
    }
    return unlock_with_failure(scheduler);
}

tamis_status scheduler_give_back_all(tamis_db *db, store_version *version, tamis_status status) {
    scheduler_stop_writes(db, status);
    version_release(version);
    pthread_mutex_lock(&db->scheduler.lock);
    db->scheduler.held &= ~HOLDS_ALL_LEVELS;
    unlock_and_wake(&db->scheduler);
    return status;
}

bool db_step(tamis_db *db) {
    pthread_mutex_lock(&db->scheduler.lock);
    bool has_worked = try_flush(db) || try_compaction(db);
    pthread_mutex_unlock(&db->scheduler.lock);
    db_reclaim(db);
    return has_worked || budget_review(db, SPEND_WITHOUT_CHURN);
}

static void *compact_until_closed(void *store) {
    tamis_db *db = store;
    pthread_mutex_lock(&db->scheduler.lock);
    while (!db->scheduler.closing)
        if (!try_compaction(db))
            cond_wait(&db->scheduler.changed, &db->scheduler.lock);
    pthread_mutex_unlock(&db->scheduler.lock);
    return NULL;
}

/* Returns when the next round is due. It wakes the others, since time passing or a snapshot ending
 * can make a compaction due. */
static uint64_t do_upkeep(tamis_db *db) {
    work_scheduler *scheduler = &db->scheduler;
    bool at_rest = is_at_rest(scheduler);
    pthread_mutex_unlock(&scheduler->lock);
    uint64_t start = clock_nanos();
    bool had_lookups = budget_review(db, SPEND_WITHOUT_CHURN);
    uint64_t end = clock_nanos();
    if (at_rest && !db->read_only)
        writer_flush_deletes(db, false);
    pthread_mutex_lock(&scheduler->lock);
    pthread_cond_broadcast(&scheduler->changed);
    uint64_t pause = max_u64(UPKEEP_NANOS, min_u64((end - start) * UPKEEP_DUTY, REST_AFTER_NANOS));
    return end + (had_lookups ? pause : IDLE_UPKEEP_NANOS);
}

static void rest_until(tamis_db *db, uint64_t deadline_nanos) {
    work_scheduler *scheduler = &db->scheduler;
    if (db_has_retired(db))
        deadline_nanos = min_u64(deadline_nanos, clock_nanos() + RECLAIM_NANOS);
    cond_wait_until(&scheduler->changed, &scheduler->lock, deadline_nanos);
    if (!db_has_retired(db))
        return;
    pthread_mutex_unlock(&scheduler->lock);
    db_reclaim(db);
    pthread_mutex_lock(&scheduler->lock);
}

static void *flush_until_closed(void *store) {
    tamis_db *db = store;
    work_scheduler *scheduler = &db->scheduler;
    uint64_t upkeep_due = clock_nanos() + UPKEEP_NANOS;
    pthread_mutex_lock(&scheduler->lock);
    while (!scheduler->closing) {
        if (try_flush(db))
            continue;

        if (clock_nanos() >= upkeep_due)
            upkeep_due = do_upkeep(db);
        else
            rest_until(db, upkeep_due);
    }
    pthread_mutex_unlock(&scheduler->lock);
    return NULL;
}

tamis_status scheduler_start(tamis_db *db) {
    work_scheduler *scheduler = &db->scheduler;
    size_t wanted = db->read_only ? 1 : COUNT_OF(scheduler->threads);

    int code = 0;
    while (code == 0 && !scheduler->stepped && scheduler->thread_count < wanted) {
        code =
            thread_start(&scheduler->threads[scheduler->thread_count],
                         scheduler->thread_count ? compact_until_closed : flush_until_closed, db);
        scheduler->thread_count += code == 0;
    }

    return code == 0 ? TAMIS_OK : fail_errno(code, "cannot start a background thread");
}

void scheduler_shut_down(tamis_db *db) {
    work_scheduler *scheduler = &db->scheduler;
    pthread_mutex_lock(&scheduler->lock);
    scheduler->closing = true;
    unlock_and_wake(scheduler);
    while (scheduler->thread_count > 0)
        thread_join(scheduler->threads[--scheduler->thread_count]);
    pthread_mutex_lock(&scheduler->lock);
    try_flush(db);
    pthread_mutex_unlock(&scheduler->lock);
}
