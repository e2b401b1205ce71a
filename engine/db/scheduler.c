#include "engine/db/scheduler.h"

#include <assert.h>

#include "base/clock.h"
#include "base/thread.h"
#include "engine/compaction/policy.h"
#include "engine/db/reserve.h"

/* A store is at rest when it has flushed nothing for this long. */
#define REST_AFTER_NANOS (3 * (uint64_t)NANOS_PER_SECOND)

/* Upkeep runs this often while there are lookups to learn from, but for at most one part in
 * UPKEEP_DUTY of the time. */
enum { UPKEEP_NANOS = 100 * NANOS_PER_MILLI, UPKEEP_DUTY = 20 };

/* If readers still use something that was replaced, freeing it is tried again after this long. */
enum { RECLAIM_NANOS = 10 * NANOS_PER_MILLI };

/* Timers do not follow the system's clock when it jumps, so one for an expiry is never longer. */
enum { EXPIRY_WAIT_MAX_MILLIS = 60000 };

NEEDS_NO_LOCK
void scheduler_init(work_scheduler *scheduler) {
    scheduler->rest_nanos = clock_nanos() + REST_AFTER_NANOS;
    scheduler->allowance = UINT64_MAX;
    pthread_mutex_init(&scheduler->stop.lock, NULL);
    pthread_mutex_init(&scheduler->lock, NULL);
    cond_init_monotonic(&scheduler->changed);
}

void scheduler_destroy(work_scheduler *scheduler) {
    pthread_cond_destroy(&scheduler->changed);
    pthread_mutex_destroy(&scheduler->lock);
    pthread_mutex_destroy(&scheduler->stop.lock);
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
    if (scheduler->flush_due && !scheduler->flushing && !scheduler->stop.is_stopped)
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
    if (status == TAMIS_OK || status == STATUS_CANCELLED)
        return status;
    LOCK(scheduler_lock, scheduler);
    write_stop_set(&scheduler->stop, status, scheduler->holders > 0 && !scheduler->stepped);
    unlock_and_wake(scheduler);
    return status;
}

void scheduler_await_standstill(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    while (scheduler->flushing || scheduler->holders > 0)
        cond_wait(&scheduler->changed, &scheduler->lock);
    UNLOCK(scheduler_lock, scheduler);
}

void scheduler_clear_failure(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    scheduler->flush_due = false;
    scheduler->flushes_done++;
    scheduler->stop.is_stopped = false;
    unlock_and_wake(scheduler);
}

void scheduler_request_flush(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    scheduler->flush_due = true;
    unlock_and_wake(scheduler);
}

void scheduler_note_ingest(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    scheduler->rest_nanos = clock_nanos() + REST_AFTER_NANOS;
    unlock_and_wake(scheduler);
}

REQUIRES(scheduler_lock)
static bool is_at_rest(const work_scheduler *scheduler) {
    if (scheduler->flush_due)
        return false;
    return scheduler->settling > 0 ||
           (!scheduler->stepped && clock_nanos() >= scheduler->rest_nanos);
}

/* Each try_ function returns whether it did anything, and lets go of the lock while it works. */
REQUIRES(scheduler_lock)
static bool try_flush(work_scheduler *scheduler) {
    if (!scheduler->flush_due || scheduler->flushing || scheduler->stop.is_stopped)
        return false;
    scheduler->flushing = true;
    UNLOCK(scheduler_lock, scheduler);
    tamis_status status =
        scheduler_stop_writes(scheduler, jobs_flush(scheduler->jobs, false, NULL, NULL));
    LOCK(scheduler_lock, scheduler);
    scheduler->flushing = false;
    scheduler->flush_due = status != TAMIS_OK;
    scheduler->flushes_done += status == TAMIS_OK;
    scheduler->rest_nanos = clock_nanos() + REST_AFTER_NANOS;
    announce(scheduler);
    return true;
}

REQUIRES(scheduler_lock)
static bool may_work(const work_scheduler *scheduler) {
    return !scheduler->read_only && !scheduler->stop.is_stopped && !scheduler->jobs->gives_up;
}

REQUIRES(scheduler_lock)
static bool may_compact(const work_scheduler *scheduler, const lsm_tree *tree) {
    return may_work(scheduler) && (tree->wanting_all == 0 || tree->held == HOLDS_ALL_LEVELS);
}

static uint64_t extra_reads_of(const sorted_run *run) {
    uint64_t reads = 0;
    for (size_t i = 0; i < run->span.count; i++) {
        counter_values own = run_file_counts(run->span.files[i]);
        reads += own.counts[SEEK_READS] + own.counts[WASTED_READS];
    }
    return reads;
}

/* Asks the policy. A close and the disk's free space limit a job, unless runs are piling up.
 * Returns the version that the job is about, or NULL if none is due. */
REQUIRES(scheduler_lock)
static tree_version *pick(work_scheduler *scheduler, lsm_tree *tree, bool at_rest,
                          compaction_job *job) {
    store_options options = tree_options(tree);
    if (!may_compact(scheduler, tree) || scheduler->compacting >= compactions_at_once(&options))
        return NULL;
    tree_version *version = tree_acquire_version(tree);
    policy_state state = {.version = version,
                          .options = &options,
                          .held = tree->held,
                          .held_order = tree->held_order,
                          .allowance =
                              version->run_count < LEVEL0_SLOW ? scheduler->allowance : UINT64_MAX,
                          .at_rest = at_rest,
                          .has_credit = tree_has_credit(tree, version->bytes),
                          .lacks_memory = scheduler->versions->budget->has_too_many_files,
                          .oldest_snapshot = snapshots_oldest(scheduler->jobs->snapshots),
                          .dirty = cleaning_dirty_file(scheduler->jobs, tree, at_rest),
                          .extra_reads = extra_reads_of};
    bool is_due = policy_pick(&state, job);
    if (is_due && tree->level0_runs < LEVEL0_STOP) { /* only now, since it is a system call */
        state.sliced_allowance = state.allowance;
        state.allowance =
            min_u64(state.allowance, space_for_merge(scheduler->versions->tables->folder));
        is_due =
            compaction_input_bytes(version, job) <= state.allowance || policy_pick(&state, job);
    }
    if (is_due)
        return version;
    version_release(version);
    return NULL;
}

REQUIRES(scheduler_lock)
static bool has_job(work_scheduler *scheduler, lsm_tree *tree, bool at_rest) {
    tree_version *version = pick(scheduler, tree, at_rest, &(compaction_job){0});
    version_release(version);
    return version != NULL;
}

REQUIRES(scheduler_lock)
static void hold(work_scheduler *scheduler, lsm_tree *tree, unsigned levels,
                 const tree_version *version) {
    assert(!(tree->held & levels));
    scheduler->holders++;
    tree->held |= levels;
    if (levels & 1)
        tree->held_order =
            version->run_count > 0 && version->runs[0].level == 0 ? version->runs[0].order : 0;
}

REQUIRES(scheduler_lock)
static bool try_compacting(work_scheduler *scheduler, lsm_tree *tree) {
    compaction_job job;
    tree_version *version = pick(scheduler, tree, is_at_rest(scheduler), &job);
    if (!version)
        return false;
    uint64_t bytes = compaction_input_bytes(version, &job);
    scheduler->compacting++;
    scheduler->running_bytes += bytes;
    scheduler->last_tree = tree->id;
    bool is_early =
        job.reason == REASON_RUNS && (job.holds & 1) && tree->level0_runs < LEVEL0_MERGE;
    if (is_at_rest(scheduler) &&
        (is_early || job.reason == REASON_READS || job.reason == REASON_GARBAGE))
        tree->spent_at_rest += bytes;
    hold(scheduler, tree, job.holds, version);
    UNLOCK(scheduler_lock, scheduler);
    scheduler_stop_writes(scheduler, jobs_compact_in_slices(scheduler->jobs, tree, &version, &job));
    version_release(version);
    LOCK(scheduler_lock, scheduler);
    tree->held &= ~job.holds;
    scheduler->holders--;
    scheduler->compacting--;
    scheduler->running_bytes -= bytes;
    announce(scheduler);
    return true;
}

/* The trees take turns, but one that is slowing writers goes first. */
REQUIRES(scheduler_lock)
static bool try_compaction(work_scheduler *scheduler) {
    for (unsigned turn = 0; turn < 3; turn++)
        for_each_tree (tree, scheduler->versions->root) {
            unsigned own = tree->level0_runs >= LEVEL0_SLOW  ? 0
                           : tree->id > scheduler->last_tree ? 1
                                                             : 2;
            if (own == turn && try_compacting(scheduler, tree))
                return true;
        }
    return false;
}

/* The garbage that an earlier opening left is estimated once, but not by a close. */
REQUIRES(scheduler_lock)
static estimate_age estimate_due(const work_scheduler *scheduler, lsm_tree *tree) {
    if (!may_compact(scheduler, tree) || tree->held || tree->is_estimating)
        return ESTIMATE_FRESH;
    estimate_age age = cleaning_estimate_age(scheduler->jobs, tree);
    bool is_first = !tree->cleaning.has_estimate && scheduler->allowance == UINT64_MAX;
    return age == ESTIMATE_FRESH && is_first ? ESTIMATE_STALE : age;
}

/* It goes on until it has found a file to clean, so that each small keyspace needs no turn. */
REQUIRES(scheduler_lock)
static bool try_estimate(work_scheduler *scheduler) {
    bool has_worked = false,
         is_quiet = is_at_rest(scheduler) || scheduler->activity == STORE_DORMANT;
    for_each_tree (tree, scheduler->versions->root) {
        bool has_time =
            scheduler->settling > 0 || (is_quiet && clock_nanos() >= tree->cleaning.next_nanos);
        if (estimate_due(scheduler, tree) < (has_time ? ESTIMATE_STALE : ESTIMATE_URGENT))
            continue;
        has_worked = tree->is_estimating = true;
        cleaning_state state = tree->cleaning;
        UNLOCK(scheduler_lock, scheduler);
        state = cleaning_estimate(scheduler->jobs, tree, state);
        LOCK(scheduler_lock, scheduler);
        tree->cleaning = state;
        tree->is_estimating = false;
        announce(scheduler);
        if (state.estimate.dirtiest.file != 0)
            break;
    }
    return has_worked;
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
                                   (try_compaction(scheduler) || try_estimate(scheduler))))
        cond_wait(&scheduler->changed, &scheduler->lock);
}

RELEASES(scheduler_lock)
static tamis_status unlock_with_failure(work_scheduler *scheduler) {
    tamis_status status = scheduler_failure(scheduler);
    UNLOCK(scheduler_lock, scheduler);
    return status;
}

tamis_status scheduler_await_flush(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    uint64_t done = scheduler->flushes_done;
    while (scheduler->flush_due && scheduler->flushes_done == done && !scheduler->stop.is_stopped)
        await_change(scheduler, false);
    return unlock_with_failure(scheduler);
}

/* Whether another flush must wait for compactions: for level 0, or under a memory limit because
 * range deletes or small files take too much. */
REQUIRES(scheduler_lock)
static bool is_stalled(work_scheduler *scheduler) {
    store_options options = tree_options(scheduler->versions->root);
    bool is = scheduler->versions->most_level0_runs >= LEVEL0_STOP;
    for (lsm_tree *tree = scheduler->versions->root; tree && !is && is_memory_limited(&options);
         tree = tree->next) {
        tree_version *version = tree_acquire_version(tree);
        uint64_t snapshot = snapshots_oldest(scheduler->jobs->snapshots).sequence;
        is = (scheduler->versions->budget->has_too_many_files ||
              policy_has_too_many_ranges(version, &options, snapshot)) &&
             (scheduler->holders > 0 || has_job(scheduler, tree, is_at_rest(scheduler)));
        version_release(version);
    }
    return is;
}

tamis_status scheduler_await_room(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    for (bool stalls;
         ((stalls = is_stalled(scheduler)) || scheduler->flush_due) && !scheduler->stop.is_stopped;)
        await_change(scheduler, stalls);
    return unlock_with_failure(scheduler);
}

REQUIRES(scheduler_lock)
static bool has_work(work_scheduler *scheduler) {
    if (scheduler->flush_due || scheduler->holders > 0)
        return true;
    for_each_tree (tree, scheduler->versions->root)
        if (tree->wanting_all > 0 || tree->is_estimating || has_job(scheduler, tree, true) ||
            estimate_due(scheduler, tree) != ESTIMATE_FRESH)
            return true;
    return false;
}

tamis_status scheduler_await_rest(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    scheduler->settling++;
    announce(scheduler);
    while (!scheduler->stop.is_stopped && has_work(scheduler))
        await_change(scheduler, true);
    scheduler->settling--;
    return unlock_with_failure(scheduler);
}

tamis_status scheduler_take_all(work_scheduler *scheduler, lsm_tree *tree, tree_version **version) {
    LOCK(scheduler_lock, scheduler);
    tree->wanting_all++;
    while (tree->held && !scheduler->stop.is_stopped)
        cond_wait(&scheduler->changed, &scheduler->lock);
    tree->wanting_all--;
    if (!scheduler->stop.is_stopped) {
        *version = tree_acquire_version(tree);
        hold(scheduler, tree, HOLDS_ALL_LEVELS, *version);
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
    bool has_worked = try_flush(scheduler) || try_compaction(scheduler) || try_estimate(scheduler);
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
    uint64_t due = UINT64_MAX, expiry = tree->cleaning.estimate.outdated_at;
    if (!at_rest && has_job(scheduler, tree, true))
        due = scheduler->rest_nanos;
    if (estimate_due(scheduler, tree) != ESTIMATE_FRESH && scheduler->activity == STORE_DORMANT)
        return min_u64(due, tree->cleaning.next_nanos);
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
    if (scheduler->has_tasks && !try_compaction(scheduler) && !try_estimate(scheduler) &&
        may_work(scheduler) && scheduler->holders == 0 && !scheduler->flush_due) {
        bool at_rest = is_at_rest(scheduler),
             wants_flush = cleaning_wants_flush(scheduler->jobs, false);
        flushes = at_rest && wants_flush;
        uint64_t due = wants_flush && !at_rest ? scheduler->rest_nanos : UINT64_MAX;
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
    scheduler->flush_task = (pool_task){.run = flush, .argument = scheduler};
    scheduler->upkeep_task = (pool_task){.run = keep_up, .argument = scheduler};
    for (size_t i = 0; i < COMPACTIONS_MAX; i++)
        scheduler->compaction_tasks[i] =
            (pool_task){.run = compact, .argument = scheduler, .is_long = true};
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

/* A store that is never open for long gets no other chance to compact. So a close may write two
 * files' worth, and ten times what this opening flushed. Unless level 0 is full, the second part
 * is no more than the first. */
static uint64_t closing_allowance(work_scheduler *scheduler) {
    enum { FILES = 2, AMPLIFICATION = 10 };
    uint64_t usual = FILES * tree_options(scheduler->versions->root).file_size;
    uint64_t earned = AMPLIFICATION * scheduler->jobs->flush_bytes;
    return usual + (scheduler->versions->most_level0_runs >= LEVEL0_MERGE ? earned
                                                                          : min_u64(earned, usual));
}

static void end_tasks(work_scheduler *scheduler) {
    LOCK(scheduler_lock, scheduler);
    bool had_tasks = scheduler->has_tasks;
    scheduler->has_tasks = false;
    scheduler->jobs->gives_up = scheduler->jobs->flush_bytes == 0 ||
                                scheduler->running_bytes > closing_allowance(scheduler);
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
    if (scheduler->stop.is_stopped || !cleaning_wants_flush(scheduler->jobs, true))
        return false;
    UNLOCK(scheduler_lock, scheduler);
    scheduler->try_flush(scheduler->context);
    LOCK(scheduler_lock, scheduler);
    return try_flush(scheduler);
}

REQUIRES(scheduler_lock)
static void work_before_closing(work_scheduler *scheduler) {
    scheduler->settling++;
    scheduler->allowance = 0;
    try_flush(scheduler);
    if (!try_last_flush(scheduler) && try_estimate(scheduler))
        try_last_flush(scheduler);
    if (scheduler->jobs->flush_bytes == 0 && scheduler->jobs->flushes == 0)
        return;
    uint64_t end = scheduler->jobs->compaction_bytes + closing_allowance(scheduler);
    do
        scheduler->allowance = end - min_u64(end, scheduler->jobs->compaction_bytes);
    while (try_compaction(scheduler) || (scheduler->allowance > 0 && try_estimate(scheduler)));
}

void scheduler_shut_down(work_scheduler *scheduler) {
    end_tasks(scheduler);
    LOCK(scheduler_lock, scheduler);
    if (!scheduler->read_only)
        work_before_closing(scheduler);
    UNLOCK(scheduler_lock, scheduler);
}
