#include "engine/db/scheduler.h"

#include "base/clock.h"
#include "base/thread.h"
#include "engine/compaction/picker.h"
#include "engine/db/reserve.h"

#define REST_AFTER_NANOS (3 * (uint64_t)NANOS_PER_SECOND)

/* Upkeep comes often while there are lookups to learn from, but takes a small share of a core. */
enum {
    UPKEEP_NANOS = 100 * NANOS_PER_MILLI,

    UPKEEP_DUTY = 20
};

/* What readers were still in when it was replaced is looked at again after this long. */
enum { RECLAIM_NANOS = 10 * NANOS_PER_MILLI };

enum { SURVEY_PAUSE_NANOS = NANOS_PER_SECOND };

/* Timers do not follow the system's clock when it jumps, so one for an expiry is never longer. */
enum { EXPIRY_WAIT_MAX_MILLIS = 60000 };

/* A close rewrites up to so many files' worth, and then only what is small beside one. It adds so
 * many times what was flushed, but no more than as much again unless runs are piling up. */
enum {
    CLOSING_FILES = 2,
    SMALL_JOB_DIVISOR = 8,
    CLOSING_JOBS_MAX = 32,
    CLOSING_AMPLIFICATION = 10
};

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

REQUIRES(scheduler_lock)
static void schedule(work_scheduler *scheduler, pool_task *task, uint64_t due_nanos) {
    if (scheduler->has_tasks)
        thread_pool_schedule(task, due_nanos);
}

/* Tells waiters and tasks that something has changed. */
REQUIRES(scheduler_lock)
static void announce(work_scheduler *scheduler) {
    pthread_cond_broadcast(&scheduler->changed);
    if (!scheduler->has_tasks)
        return;
    uint64_t now = clock_nanos();
    if (scheduler->flush_due && !scheduler->flushing && !scheduler->stopped)
        schedule(scheduler, &scheduler->flush_task, now);
    for (size_t i = 0; !scheduler->read_only && i < COMPACTIONS_MAX; i++)
        schedule(scheduler, &scheduler->compaction_tasks[i], now);
    if (epochs_have_retired(scheduler->versions->views->epochs))
        schedule(scheduler, &scheduler->upkeep_task, now + RECLAIM_NANOS);
}

RELEASES(scheduler_lock)
static void unlock_and_wake(work_scheduler *scheduler) {
    announce(scheduler);
    UNLOCK(scheduler_lock, scheduler);
}

/* A stepped store stays STORE_USED. */
void scheduler_note_first_use(work_scheduler *scheduler) {
    if (atomic_exchange(&scheduler->activity, STORE_USED) == STORE_DORMANT)
        thread_pool_schedule(&scheduler->upkeep_task, clock_nanos() + UPKEEP_NANOS);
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
            status == TAMIS_NO_SPACE && scheduler->holders > 0 && !scheduler->stepped;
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
    while (scheduler->flushing || scheduler->holders > 0)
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
    return scheduler->settling > 0 || scheduler->closing ||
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
        scheduler_stop_writes(scheduler, jobs_flush_frozen(scheduler->jobs, false));
    LOCK(scheduler_lock, scheduler);
    scheduler->flushing = false;
    scheduler->flush_due = status != TAMIS_OK;
    scheduler->flushes_done += status == TAMIS_OK;
    scheduler->last_flush_nanos = clock_nanos();
    announce(scheduler);
    return true;
}

/* Returns 0, for no limit, if writers would have to wait for the compaction. */
static uint64_t space_for_compaction(work_scheduler *scheduler) {
    return scheduler->versions->most_level0_runs < LEVEL0_STOP
               ? space_for_merge(scheduler->versions->tables->folder)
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

REQUIRES(scheduler_lock)
static bool may_work(const work_scheduler *scheduler) {
    return !scheduler->read_only && !scheduler->stopped && !scheduler->jobs->gives_up;
}

REQUIRES(scheduler_lock)
static bool may_compact(const work_scheduler *scheduler, const lsm_tree *tree) {
    return may_work(scheduler) && (tree->wanting_all == 0 || tree->held == HOLDS_ALL_LEVELS);
}

/* Returns the version that the job is about, or NULL if none is due. */
REQUIRES(scheduler_lock)
static tree_version *pick(work_scheduler *scheduler, lsm_tree *tree, bool at_rest,
                          picked_job *picked) {
    store_options options = tree_options(tree);
    if (!may_compact(scheduler, tree) || scheduler->compacting >= compactions_at_once(&options))
        return NULL;
    tree_version *version = tree_acquire_version(tree);
    pick_state state = {version,
                        &options,
                        tree->held,
                        tree->busy_order,
                        at_rest,
                        snapshots_oldest(scheduler->jobs->snapshots),
                        input_limit(scheduler),
                        scheduler->closing,
                        cleaning_dirty_file(scheduler->jobs, tree, at_rest),
                        scheduler->versions->budget->is_crowded};
    if (scheduler->closing_bytes > 0 &&
        (state.input_bytes_max == 0 || scheduler->closing_bytes < state.input_bytes_max))
        state.input_bytes_max = scheduler->closing_bytes;
    if (version->file_count > 0 && pick_compaction(&state, picked))
        return version;
    version_release(version);
    return NULL;
}

REQUIRES(scheduler_lock)
static bool has_job(work_scheduler *scheduler, lsm_tree *tree, bool at_rest) {
    picked_job picked;
    tree_version *version = pick(scheduler, tree, at_rest, &picked);
    version_release(version);
    return version != NULL;
}

REQUIRES(scheduler_lock)
static void hold(work_scheduler *scheduler, lsm_tree *tree, unsigned levels,
                 const tree_version *version, size_t first_run) {
    scheduler->holders++;
    tree->held |= levels;
    if (levels & 1) {
        bool has_level0 = first_run < version->run_count && version->runs[first_run].level == 0;
        tree->busy_order = has_level0 ? version->runs[first_run].order : 0;
    }
}

REQUIRES(scheduler_lock)
static bool try_compacting(work_scheduler *scheduler, lsm_tree *tree) {
    picked_job picked;
    tree_version *version = pick(scheduler, tree, is_at_rest(scheduler), &picked);
    if (!version)
        return false;
    uint64_t bytes = compaction_input_bytes(version, &picked.job);
    scheduler->largest_job =
        max_u64(scheduler->compacting++ > 0 ? scheduler->largest_job : 0, bytes);
    scheduler->last_picked = tree->id;
    hold(scheduler, tree, picked.holds, version, picked.job.first_run);
    picked.job.output_bytes_max = space_for_compaction(scheduler);
    UNLOCK(scheduler_lock, scheduler);
    tamis_status status =
        scheduler_stop_writes(scheduler, jobs_compact(scheduler->jobs, tree, version, &picked.job));
    version_release(version);
    LOCK(scheduler_lock, scheduler);
    if (status == TAMIS_BUSY && !scheduler->jobs->gives_up)
        scheduler->outgrown_bytes = picked.job.output_bytes_max;
    tree->held &= ~picked.holds;
    scheduler->holders--;
    scheduler->compacting--;
    announce(scheduler);
    return true;
}

/* The trees take turns, but one that is slowing writers goes first. */
REQUIRES(scheduler_lock)
static bool try_compaction(work_scheduler *scheduler) {
    for (unsigned turn = 0; turn < 3; turn++)
        for_each_tree (tree, scheduler->versions->root) {
            unsigned own = tree->level0_runs >= LEVEL0_SLOW    ? 0
                           : tree->id > scheduler->last_picked ? 1
                                                               : 2;
            if (own == turn && try_compacting(scheduler, tree))
                return true;
        }
    return false;
}

/* What an earlier opening left is looked at once, but not by a close. */
REQUIRES(scheduler_lock)
static bool needs_survey(const work_scheduler *scheduler, lsm_tree *tree) {
    return may_compact(scheduler, tree) && !tree->held && !tree->surveying &&
           (!(tree->cleaning.has_report || scheduler->closing) ||
            cleaning_needs_survey(scheduler->jobs, tree));
}

REQUIRES(scheduler_lock)
static bool may_survey_now(const work_scheduler *scheduler, lsm_tree *tree) {
    if (scheduler->settling > 0 || scheduler->closing ||
        cleaning_is_pressing(scheduler->jobs, tree))
        return true;
    return (is_at_rest(scheduler) || scheduler->activity == STORE_DORMANT) &&
           clock_nanos() >= tree->next_survey_nanos;
}

REQUIRES(scheduler_lock)
static void survey(work_scheduler *scheduler, lsm_tree *tree) {
    tree->surveying = true;
    cleaning_state state = tree->cleaning;
    UNLOCK(scheduler_lock, scheduler);
    state = cleaning_survey(scheduler->jobs, tree, state);
    LOCK(scheduler_lock, scheduler);
    tree->cleaning = state;
    tree->surveying = false;
    bool has_find = cleaning_dirty_file(scheduler->jobs, tree, is_at_rest(scheduler)) != 0;
    tree->next_survey_nanos = clock_nanos() + (has_find ? 0 : SURVEY_PAUSE_NANOS);
    announce(scheduler);
}

/* It goes on until a survey has found work, so that a small keyspace costs no round of its own. */
REQUIRES(scheduler_lock)
static bool try_survey(work_scheduler *scheduler) {
    bool has_surveyed = false;
    for_each_tree (tree, scheduler->versions->root) {
        if (!needs_survey(scheduler, tree) || !may_survey_now(scheduler, tree))
            continue;
        survey(scheduler, tree);
        has_surveyed = true;
        if (tree->cleaning.report.dirtiest_file)
            break;
    }
    return has_surveyed;
}

bool scheduler_wants_flush(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    bool wants = cleaning_wants_flush(scheduler->jobs, false);
    UNLOCK(scheduler_lock, scheduler);
    return wants;
}

/* The pool may be busy with other stores for long, so a waiter starts what it is waiting for. */
REQUIRES(scheduler_lock)
static void await_change(work_scheduler *scheduler, bool needs_compaction) {
    if (!try_flush(scheduler) && !(needs_compaction && scheduler->holders == 0 &&
                                   (try_compaction(scheduler) || try_survey(scheduler))))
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
        await_change(scheduler, false);
    return unlock_with_failure(scheduler);
}

/* Under a memory limit, range deletes must be swept and small files merged before a flush adds
 * more. */
REQUIRES(scheduler_lock)
static bool is_crowded(work_scheduler *scheduler) {
    store_options options = tree_options(scheduler->versions->root);
    bool is = scheduler->versions->most_level0_runs >= LEVEL0_STOP;
    for (lsm_tree *tree = scheduler->versions->root; tree && !is && is_memory_limited(&options);
         tree = tree->next) {
        tree_version *version = tree_acquire_version(tree);
        is = (scheduler->versions->budget->is_crowded ||
              has_too_many_ranges(version, &options,
                                  snapshots_oldest(scheduler->jobs->snapshots).sequence)) &&
             (scheduler->holders > 0 || has_job(scheduler, tree, is_at_rest(scheduler)));
        version_release(version);
    }
    return is;
}

tamis_status scheduler_await_room(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    for (bool crowded;
         ((crowded = is_crowded(scheduler)) || scheduler->flush_due) && !scheduler->stopped;)
        await_change(scheduler, crowded);
    return unlock_with_failure(scheduler);
}

REQUIRES(scheduler_lock)
static bool has_work(work_scheduler *scheduler) {
    if (scheduler->flush_due || scheduler->holders > 0)
        return true;
    for_each_tree (tree, scheduler->versions->root)
        if (tree->wanting_all > 0 || tree->surveying || has_job(scheduler, tree, true) ||
            needs_survey(scheduler, tree))
            return true;
    return false;
}

tamis_status scheduler_await_rest(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    scheduler->settling++;
    announce(scheduler);
    while (!scheduler->stopped && has_work(scheduler))
        await_change(scheduler, true);
    scheduler->settling--;
    return unlock_with_failure(scheduler);
}

tamis_status scheduler_take_all(work_scheduler *scheduler, lsm_tree *tree, tree_version **version) {
    LOCK(scheduler_lock, scheduler);
    tree->wanting_all++;
    while (tree->held && !scheduler->stopped)
        cond_wait(&scheduler->changed, &scheduler->lock);
    tree->wanting_all--;
    if (!scheduler->stopped) {
        *version = tree_acquire_version(tree);
        hold(scheduler, tree, HOLDS_ALL_LEVELS, *version, 0);
    }
    return unlock_with_failure(scheduler);
}

tamis_status scheduler_give_back_all(work_scheduler *scheduler, lsm_tree *tree,
                                     tree_version *version, tamis_status status) {
    scheduler_stop_writes(scheduler, status);
    version_release(version);
    LOCK(scheduler_lock, scheduler);
    tree->held &= ~HOLDS_ALL_LEVELS;
    scheduler->holders--;
    unlock_and_wake(scheduler);
    return status;
}

bool scheduler_step(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    bool has_worked = try_flush(scheduler) || try_compaction(scheduler) || try_survey(scheduler);
    UNLOCK(scheduler_lock, scheduler);
    epochs_reclaim(scheduler->versions->views->epochs);
    return has_worked || version_set_review_budget(scheduler->versions, SPEND_WITHOUT_CHURN);
}

/* ---- The tasks ---- */

static void flush(void *context) {
    work_scheduler *scheduler = context;
    LOCK(scheduler_lock, scheduler);
    try_flush(scheduler);
    UNLOCK(scheduler_lock, scheduler);
}

/* When time alone will make something due in the tree, or UINT64_MAX. */
REQUIRES(scheduler_lock)
static uint64_t next_due(work_scheduler *scheduler, lsm_tree *tree, bool at_rest) {
    uint64_t due = UINT64_MAX, expiry = tree->cleaning.report.outdated_at;

    if (!at_rest && has_job(scheduler, tree, true))
        due = scheduler->last_flush_nanos + REST_AFTER_NANOS + 1;
    if (needs_survey(scheduler, tree) && scheduler->activity == STORE_DORMANT)
        return min_u64(due, tree->next_survey_nanos);
    uint64_t present = expiry ? expiry_clock_system(&tree->views->clock) : 0;
    if (expiry > tree->views->clock.era->time)
        due = min_u64(due, clock_nanos() + (1 + min_u64(expiry - min_u64(expiry, present),
                                                        EXPIRY_WAIT_MAX_MILLIS)) *
                                               NANOS_PER_MILLI);
    return due;
}

/* With nothing to do now, it sets a timer only if time alone will make something due. */
static void compact(void *context) {
    work_scheduler *scheduler = context;
    bool flushes = false;
    LOCK(scheduler_lock, scheduler);
    if (scheduler->has_tasks && !try_compaction(scheduler) && !try_survey(scheduler) &&
        may_work(scheduler) && scheduler->holders == 0 && !scheduler->flush_due) {
        bool at_rest = is_at_rest(scheduler),
             wants_flush = cleaning_wants_flush(scheduler->jobs, false);
        flushes = at_rest && wants_flush;
        uint64_t due = wants_flush && !at_rest ? scheduler->last_flush_nanos + REST_AFTER_NANOS + 1
                                               : UINT64_MAX;
        for_each_tree (tree, scheduler->versions->root)
            due = min_u64(due, next_due(scheduler, tree, at_rest));
        if (due != UINT64_MAX)
            schedule(scheduler, scheduler->compaction_tasks, due);
    }
    UNLOCK(scheduler_lock, scheduler);
    if (flushes)
        scheduler->try_flush(scheduler->context);
}

static void review_budget(work_scheduler *scheduler) {
    store_activity unused = STORE_WATCHED;
    if (!atomic_compare_exchange_strong(&scheduler->activity, &unused, STORE_DORMANT))
        scheduler->activity = STORE_WATCHED;
    uint64_t start = clock_nanos();
    version_set_review_budget(scheduler->versions, SPEND_WITHOUT_CHURN);
    uint64_t end = clock_nanos();
    scheduler->next_review_nanos =
        end + max_u64(UPKEEP_NANOS, min_u64((end - start) * UPKEEP_DUTY, REST_AFTER_NANOS));
}

static void keep_up(void *context) {
    work_scheduler *scheduler = context;
    if (scheduler->activity != STORE_DORMANT && clock_nanos() >= scheduler->next_review_nanos)
        review_budget(scheduler);
    epochs_reclaim(scheduler->versions->views->epochs);
    LOCK(scheduler_lock, scheduler);
    if (scheduler->activity != STORE_DORMANT)
        schedule(scheduler, &scheduler->upkeep_task, scheduler->next_review_nanos);
    unlock_and_wake(scheduler);
}

tamis_status scheduler_start(work_scheduler *scheduler) {
    scheduler->flush_task = (pool_task){flush, scheduler, .is_long = false};
    scheduler->upkeep_task = (pool_task){keep_up, scheduler, .is_long = false};
    for (size_t i = 0; i < COMPACTIONS_MAX; i++)
        scheduler->compaction_tasks[i] = (pool_task){compact, scheduler, .is_long = true};
    if (!scheduler->stepped)
        TRY(thread_pool_join());
    LOCK(scheduler_lock, scheduler);
    for_each_tree (tree, scheduler->versions->root)
        cleaning_begin(scheduler->jobs, tree);
    scheduler->has_tasks = !scheduler->stepped;
    schedule(scheduler, &scheduler->upkeep_task, clock_nanos() + UPKEEP_NANOS);
    UNLOCK(scheduler_lock, scheduler);
    return TAMIS_OK;
}

/* ---- Closing ---- */

static uint64_t closing_allowance(work_scheduler *scheduler) {
    uint64_t usual = CLOSING_FILES * tree_options(scheduler->versions->root).file_size;
    uint64_t earned = CLOSING_AMPLIFICATION * scheduler->jobs->flush_bytes;
    return usual + (scheduler->versions->most_level0_runs >= LEVEL0_MERGE ? earned
                                                                          : min_u64(earned, usual));
}

static void end_tasks(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    bool had_tasks = scheduler->has_tasks;
    scheduler->has_tasks = false;
    scheduler->jobs->gives_up =
        scheduler->jobs->flush_bytes == 0 || scheduler->largest_job > closing_allowance(scheduler);
    UNLOCK(scheduler_lock, scheduler);
    if (had_tasks) {
        thread_pool_cancel(&scheduler->upkeep_task);
        thread_pool_cancel(&scheduler->flush_task);
        for (size_t i = 0; i < COMPACTIONS_MAX; i++)
            thread_pool_cancel(&scheduler->compaction_tasks[i]);
        thread_pool_leave();
    }
    scheduler->jobs->gives_up = false;
}

REQUIRES(scheduler_lock)
static bool try_last_flush(work_scheduler *scheduler) {
    if (scheduler->stopped || !cleaning_wants_flush(scheduler->jobs, true))
        return false;
    UNLOCK(scheduler_lock, scheduler);
    scheduler->try_flush(scheduler->context);
    LOCK(scheduler_lock, scheduler);
    return try_flush(scheduler);
}

static bool has_too_many_runs(work_scheduler *scheduler) {
    bool has = false;
    for_each_tree (tree, scheduler->versions->root) {
        tree_version *version = tree_acquire_version(tree);
        has |= version->run_count >= LEVEL0_SLOW;
        version_release(version);
    }
    return has;
}

/* A store that is never open for long gets no other chance to do this. */
REQUIRES(scheduler_lock)
static void work_before_closing(work_scheduler *scheduler) {
    try_flush(scheduler);
    if (!try_last_flush(scheduler) && try_survey(scheduler))
        try_last_flush(scheduler);
    if (scheduler->jobs->flush_bytes == 0 && scheduler->jobs->flushes == 0)
        return;
    uint64_t left = closing_allowance(scheduler),
             least = tree_options(scheduler->versions->root).file_size / SMALL_JOB_DIVISOR;
    size_t jobs = CLOSING_JOBS_MAX;
    for_each_tree (tree, scheduler->versions->root->next)
        jobs += tree->level0_runs >= LEVEL0_MERGE;
    while (jobs-- > 0) {
        scheduler->closing_bytes = has_too_many_runs(scheduler) ? 0 : max_u64(left, least);
        if (try_compaction(scheduler))
            left -= min_u64(left, scheduler->largest_job);
        else if (!try_survey(scheduler))
            break;
    }
}

void scheduler_shut_down(work_scheduler *scheduler) {
    end_tasks(scheduler);
    LOCK(scheduler_lock, scheduler);
    scheduler->closing = true;
    if (!scheduler->read_only)
        work_before_closing(scheduler);
    UNLOCK(scheduler_lock, scheduler);
}
