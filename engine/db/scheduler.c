#include "engine/db/scheduler.h"

#include "base/clock.h"
#include "base/thread.h"
#include "engine/compaction/picker.h"
#include "engine/db/reserve.h"

#define REST_AFTER_NANOS (3 * (uint64_t)NANOS_PER_SECOND)

/* Upkeep comes often while there are lookups to learn from, but takes a small share of a core. */
enum {
    UPKEEP_NANOS = 100 * NANOS_PER_MILLI,
    IDLE_UPKEEP_NANOS = NANOS_PER_SECOND,
    UPKEEP_DUTY = 20
};

/* What readers were still in when it was replaced is looked at again after this long. */
enum { RECLAIM_NANOS = 10 * NANOS_PER_MILLI };

NEEDS_NO_LOCK
void scheduler_init(work_scheduler *scheduler) {
    scheduler->last_flush_nanos = clock_nanos();
    pthread_mutex_init(&scheduler->lock, NULL);
    cond_init_monotonic(&scheduler->changed);
}

void scheduler_destroy(work_scheduler *scheduler) {
    pthread_cond_destroy(&scheduler->changed);
    pthread_mutex_destroy(&scheduler->lock);
}

RELEASES(scheduler_lock)
static void unlock_and_wake(work_scheduler *scheduler) {
    pthread_cond_broadcast(&scheduler->changed);
    UNLOCK(scheduler_lock, scheduler);
}

void scheduler_wake(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    unlock_and_wake(scheduler);
}

tamis_status scheduler_stop_writes(work_scheduler *scheduler, tamis_status status) {
    if (status == TAMIS_OK || status == TAMIS_BUSY)
        return status;
    LOCK(scheduler_lock, scheduler);
    if (!scheduler->stopped) {
        error_save(&scheduler->failure, status);
        events_report(scheduler->events, status, true);
        scheduler->stopped = true;
        scheduler->was_crowded_out =
            status == TAMIS_NO_SPACE && scheduler->held && !scheduler->stepped;
    }
    unlock_and_wake(scheduler);
    return status;
}

tamis_status scheduler_failure(work_scheduler *scheduler) {
    if (!scheduler->stopped)
        return TAMIS_OK;
    LOCK(scheduler_lock, scheduler);
    tamis_status status = error_restore(&scheduler->failure);
    UNLOCK(scheduler_lock, scheduler);
    return status;
}

bool scheduler_was_crowded_out(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    bool was = scheduler->was_crowded_out;
    scheduler->was_crowded_out = false;
    UNLOCK(scheduler_lock, scheduler);
    return was;
}

void scheduler_await_standstill(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    while (scheduler->flushing || scheduler->held)
        cond_wait(&scheduler->changed, &scheduler->lock);
    UNLOCK(scheduler_lock, scheduler);
}

void scheduler_clear_failure(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    scheduler->failure.status = TAMIS_OK;
    scheduler->flush_due = false;
    scheduler->flushes_done++;
    scheduler->stopped = false;
    unlock_and_wake(scheduler);
}

void scheduler_request_flush(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    scheduler->flush_due = true;
    unlock_and_wake(scheduler);
}

REQUIRES(scheduler_lock)
static bool is_at_rest(const work_scheduler *scheduler) {
    if (scheduler->flush_due)
        return false;
    return scheduler->settling > 0 ||
           (!scheduler->stepped && clock_nanos() - scheduler->last_flush_nanos > REST_AFTER_NANOS);
}

/* Like try_compaction, it lets go of the lock while it works. */
REQUIRES(scheduler_lock)
static bool try_flush(work_scheduler *scheduler) {
    if (!scheduler->flush_due || scheduler->flushing || scheduler->stopped)
        return false;
    scheduler->flushing = true;
    UNLOCK(scheduler_lock, scheduler);
    tamis_status status =
        scheduler_stop_writes(scheduler, jobs_flush_frozen(scheduler->jobs, NULL));
    LOCK(scheduler_lock, scheduler);
    scheduler->flushing = false;
    scheduler->flush_due = status != TAMIS_OK;
    scheduler->flushes_done += status == TAMIS_OK;
    scheduler->last_flush_nanos = clock_nanos();
    pthread_cond_broadcast(&scheduler->changed);
    return true;
}

/* Returns 0, for no limit, if writers would have to wait for the compaction. */
static uint64_t space_for_compaction(work_scheduler *scheduler) {
    return scheduler->tree->level0_runs < LEVEL0_STOP
               ? space_for_merge(scheduler->jobs->versions->tables->folder)
               : 0;
}

/* Nobody knows how much of its input a job will drop, so one that may not fit is tried. After one
 * has not, the others wait until there is clearly more space. */
REQUIRES(scheduler_lock)
static uint64_t input_limit(work_scheduler *scheduler) {
    uint64_t outgrown = scheduler->outgrown_bytes;
    uint64_t space = outgrown > 0 ? space_for_compaction(scheduler) : 0;
    return space <= outgrown + outgrown / 4 ? space : 0;
}

/* Returns the version that the job is about, or NULL if none is due. */
REQUIRES(scheduler_lock)
static store_version *pick(work_scheduler *scheduler, picked_job *picked) {
    if (scheduler->read_only || scheduler->stopped || scheduler->jobs->closing ||
        (scheduler->wanting_all > 0 && scheduler->held != HOLDS_ALL_LEVELS))
        return NULL;
    store_options options = tree_options(scheduler->tree);
    store_version *version = views_acquire_version(&scheduler->tree->views);
    pick_state state = {version,
                        &options,
                        scheduler->held,
                        scheduler->busy_order,
                        is_at_rest(scheduler),
                        snapshots_oldest(scheduler->jobs->snapshots),
                        input_limit(scheduler)};
    if (pick_compaction(&state, picked))
        return version;
    version_release(version);
    return NULL;
}

REQUIRES(scheduler_lock)
static void hold(work_scheduler *scheduler, unsigned levels, const store_version *version,
                 size_t first_run) {
    scheduler->held |= levels;
    if (levels & 1) {
        bool has_level0 = first_run < version->run_count && version->runs[first_run].level == 0;
        scheduler->busy_order = has_level0 ? version->runs[first_run].order : 0;
    }
}

REQUIRES(scheduler_lock)
static bool try_compaction(work_scheduler *scheduler) {
    picked_job picked;
    store_version *version = pick(scheduler, &picked);
    if (!version)
        return false;
    hold(scheduler, picked.holds, version, picked.job.first_run);
    picked.job.output_bytes_max = space_for_compaction(scheduler);
    UNLOCK(scheduler_lock, scheduler);
    tamis_status status =
        scheduler_stop_writes(scheduler, jobs_compact(scheduler->jobs, version, &picked.job));
    version_release(version);
    LOCK(scheduler_lock, scheduler);
    if (status == TAMIS_BUSY)
        scheduler->outgrown_bytes = picked.job.output_bytes_max;
    scheduler->held &= ~picked.holds;
    pthread_cond_broadcast(&scheduler->changed);
    return true;
}

REQUIRES(scheduler_lock)
static void await_change(work_scheduler *scheduler) {
    if (!scheduler->stepped || !(try_flush(scheduler) || try_compaction(scheduler)))
        cond_wait(&scheduler->changed, &scheduler->lock);
}

RELEASES(scheduler_lock)
static tamis_status unlock_with_failure(work_scheduler *scheduler) {
    tamis_status status = error_restore(&scheduler->failure);
    UNLOCK(scheduler_lock, scheduler);
    return status;
}

tamis_status scheduler_await_flush(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    uint64_t done = scheduler->flushes_done;
    while (scheduler->flush_due && scheduler->flushes_done == done && !scheduler->stopped)
        await_change(scheduler);
    return unlock_with_failure(scheduler);
}

tamis_status scheduler_await_room(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    while ((scheduler->flush_due || scheduler->tree->level0_runs >= LEVEL0_STOP) &&
           !scheduler->stopped)
        await_change(scheduler);
    return unlock_with_failure(scheduler);
}

REQUIRES(scheduler_lock)
static bool has_work(work_scheduler *scheduler) {
    if (scheduler->flush_due || scheduler->held || scheduler->wanting_all > 0)
        return true;
    picked_job picked;
    store_version *version = pick(scheduler, &picked);
    version_release(version);
    return version != NULL;
}

tamis_status scheduler_await_rest(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    scheduler->settling++;
    pthread_cond_broadcast(&scheduler->changed);
    while (!scheduler->stopped && has_work(scheduler))
        await_change(scheduler);
    scheduler->settling--;
    return unlock_with_failure(scheduler);
}

tamis_status scheduler_take_all(work_scheduler *scheduler, store_version **version) {
    LOCK(scheduler_lock, scheduler);
    scheduler->wanting_all++;
    while (scheduler->held && !scheduler->stopped)
        cond_wait(&scheduler->changed, &scheduler->lock);
    scheduler->wanting_all--;
    if (!scheduler->stopped) {
        *version = views_acquire_version(&scheduler->tree->views);
        hold(scheduler, HOLDS_ALL_LEVELS, *version, 0);
    }
    return unlock_with_failure(scheduler);
}

tamis_status scheduler_give_back_all(work_scheduler *scheduler, store_version *version,
                                     tamis_status status) {
    scheduler_stop_writes(scheduler, status);
    version_release(version);
    LOCK(scheduler_lock, scheduler);
    scheduler->held &= ~HOLDS_ALL_LEVELS;
    unlock_and_wake(scheduler);
    return status;
}

bool scheduler_step(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    bool has_worked = try_flush(scheduler) || try_compaction(scheduler);
    UNLOCK(scheduler_lock, scheduler);
    epochs_reclaim(scheduler->tree->views.epochs);
    return has_worked || version_set_review_budget(scheduler->jobs->versions, SPEND_WITHOUT_CHURN);
}

static void *compact_until_closed(void *context) {
    work_scheduler *scheduler = context;
    LOCK(scheduler_lock, scheduler);
    while (!scheduler->jobs->closing)
        if (!try_compaction(scheduler))
            cond_wait(&scheduler->changed, &scheduler->lock);
    UNLOCK(scheduler_lock, scheduler);
    return NULL;
}

/* Returns when the next round is due. It wakes the others, since time passing or a snapshot ending
 * can make a compaction due. */
REQUIRES(scheduler_lock)
static uint64_t do_upkeep(work_scheduler *scheduler) {
    bool at_rest = is_at_rest(scheduler);
    UNLOCK(scheduler_lock, scheduler);
    uint64_t start = clock_nanos();
    bool had_lookups = version_set_review_budget(scheduler->jobs->versions, SPEND_WITHOUT_CHURN);
    uint64_t end = clock_nanos();
    if (at_rest && !scheduler->read_only)
        scheduler->on_rest(scheduler->context);
    LOCK(scheduler_lock, scheduler);
    pthread_cond_broadcast(&scheduler->changed);
    uint64_t pause = max_u64(UPKEEP_NANOS, min_u64((end - start) * UPKEEP_DUTY, REST_AFTER_NANOS));
    return end + (had_lookups ? pause : IDLE_UPKEEP_NANOS);
}

REQUIRES(scheduler_lock)
static void rest_until(work_scheduler *scheduler, uint64_t deadline_nanos) {
    if (epochs_have_retired(scheduler->tree->views.epochs))
        deadline_nanos = min_u64(deadline_nanos, clock_nanos() + RECLAIM_NANOS);
    cond_wait_until(&scheduler->changed, &scheduler->lock, deadline_nanos);
    if (!epochs_have_retired(scheduler->tree->views.epochs))
        return;
    UNLOCK(scheduler_lock, scheduler);
    epochs_reclaim(scheduler->tree->views.epochs);
    LOCK(scheduler_lock, scheduler);
}

static void *flush_until_closed(void *context) {
    work_scheduler *scheduler = context;
    uint64_t upkeep_due = clock_nanos() + UPKEEP_NANOS;
    LOCK(scheduler_lock, scheduler);
    while (!scheduler->jobs->closing) {
        if (try_flush(scheduler))
            continue;

        if (clock_nanos() >= upkeep_due)
            upkeep_due = do_upkeep(scheduler);
        else
            rest_until(scheduler, upkeep_due);
    }
    UNLOCK(scheduler_lock, scheduler);
    return NULL;
}

tamis_status scheduler_start(work_scheduler *scheduler) {
    size_t wanted = scheduler->read_only ? 1 : COUNT_OF(scheduler->threads);

    int code = 0;
    while (code == 0 && !scheduler->stepped && scheduler->thread_count < wanted) {
        code = thread_start(&scheduler->threads[scheduler->thread_count],
                            scheduler->thread_count ? compact_until_closed : flush_until_closed,
                            scheduler);
        scheduler->thread_count += code == 0;
    }

    return code == 0 ? TAMIS_OK : fail_errno(code, "cannot start a background thread");
}

void scheduler_shut_down(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    scheduler->jobs->closing = true;
    unlock_and_wake(scheduler);
    while (scheduler->thread_count > 0)
        thread_join(scheduler->threads[--scheduler->thread_count]);
    LOCK(scheduler_lock, scheduler);
    try_flush(scheduler);
    UNLOCK(scheduler_lock, scheduler);
}
