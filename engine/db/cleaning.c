#include "engine/db/cleaning.h"

#include <stdlib.h>

#include "engine/compaction/policy.h"
#include "engine/db/reserve.h"

/* The dead share at which a file is cleaned: beside writes; at rest, or in a windowed tree; and at
 * rest in a tree that is not tiered and has more than the tolerated share of garbage. */
#define BUSY_DEAD_SHARE 0.75
#define RESTING_DEAD_SHARE 0.5
#define LEAST_DEAD_SHARE 0.1
#define TOLERATED_SHARE 0.2

/* A tree that has used up its credit tolerates more, since that costs half as much to keep to. */
#define THRIFTY_SHARE 0.3

/* Less garbage than a block of the file system is left alone, and so is a small log. */
enum { LEAST_GARBAGE = 4096, SMALL_LOG_SIZE = 16 << 10 };

/* Beside writes, a tree with deletes gets a new estimate when one part in so many of it has been
 * flushed. Entries that are only overwritten go in the usual merges, unless it is windowed. */
enum { URGENT_DIVISOR = 4 };

/* Each cleaning is followed by a new estimate, but only so often for each file, so that a forged
 * file cannot keep the store busy for ever. */
enum { FOLLOW_UPS_PER_FILE = 4 };

typedef struct {
    garbage_causes causes;
    double run_bytes, log_bytes; /* the second is the tree's share of the log */
    uint64_t harmless_writes, files;
    bool has_deletes, has_credit;
    compaction_policy style;
} tree_summary;

static tree_summary summarize(job_runner *jobs, lsm_tree *tree) {
    tree_summary now = {.causes = {.loads = tree->loads,
                                   .versions = tree->versions,
                                   .ended_snapshots = jobs->snapshots->ended,
                                   .flushed_bytes = tree->flushed_bytes},
                        .log_bytes = (double)wal_get_state(jobs->versions->wal).active_size,
                        .style = tree_options(tree).compaction};
    reader_slot *reader;
    const tree_view *view =
        store_view_tree(views_enter(tree->views, &(store_moment){0}, &reader), tree->id);
    const tree_version *version = view->version;
    const memtable *frozen = view->frozen ? view->frozen : view->active;
    now.causes.flushed_sequence = version->last_sequence;
    now.causes.sequence = max_u64(max_u64(view->active->newest_change, frozen->newest_change),
                                  version->last_sequence);
    now.causes.range_delete =
        max_u64(max_u64(view->active->newest_range_delete, frozen->newest_range_delete),
                range_deletes_newest(version->ranges));
    uint64_t own = memtable_count(view->active);
    now.log_bytes *=
        (double)own / (double)max_u64(write_buffer_count(view->active->buffer), max_u64(own, 1));
    now.run_bytes = (double)version->bytes;
    now.harmless_writes = garbage_harmless_writes(version);
    now.files = version->file_count;
    now.has_credit = tree_has_credit(tree, version->bytes);
    now.has_deletes = version->deletes > 0 || version->expiring > 0 || version->ranges;
    epoch_leave(reader);
    return now;
}

/* The log counts as garbage, since its run may be many times smaller. */
static bool is_too_dirty(double dead_bytes, double run_bytes, double log_bytes) {
    return dead_bytes + log_bytes > TOLERATED_SHARE * (run_bytes + log_bytes);
}

static bool calls_for_cleaning(const garbage_estimate *estimate, const tree_summary *now,
                               bool at_rest) {
    double least =
        at_rest || now->style == COMPACTION_WINDOWED ? RESTING_DEAD_SHARE : BUSY_DEAD_SHARE;
    if (now->style == COMPACTION_WINDOWED && estimate->dead <= TOLERATED_SHARE)
        return false; /* the oldest window is always partly dead, and will be dropped unread */
    if (at_rest && now->style != COMPACTION_TIERED &&
        (now->has_credit || estimate->dead > THRIFTY_SHARE) &&
        is_too_dirty((estimate->dead + estimate->dead_after_flush) * now->run_bytes, now->run_bytes,
                     now->log_bytes > SMALL_LOG_SIZE ? now->log_bytes : 0))
        least = LEAST_DEAD_SHARE;
    return estimate->dead * now->run_bytes >= LEAST_GARBAGE &&
           estimate->dirtiest.dead_share >= least;
}

void cleaning_begin(job_runner *jobs, lsm_tree *tree) {
    tree->cleaning.causes = summarize(jobs, tree).causes;
}

/* Writes are counted by the multiples that their sequence passes, so those of many short opens add
 * up. They count again when they are flushed, since only the runs are sampled. */
static bool has_new_causes(lsm_tree *tree, const cleaning_state *state, const tree_summary *now) {
    const garbage_causes *then = &state->causes;
    uint64_t step = now->harmless_writes;
    store_moment present = expiry_clock_tick(&tree->views->clock);
    return now->causes.sequence / step != then->sequence / step ||
           now->causes.flushed_sequence / step != then->flushed_sequence / step ||
           now->causes.range_delete > then->range_delete || now->causes.loads != then->loads ||
           has_expired(state->estimate.outdated_at, present.time) ||
           (state->estimate.has_pinned && now->causes.ended_snapshots != then->ended_snapshots);
}

estimate_age cleaning_estimate_age(job_runner *jobs, lsm_tree *tree) {
    const cleaning_state *state = &tree->cleaning;
    tree_summary now = summarize(jobs, tree);
    /* The work that the estimate called for may have been done since. */
    bool may_follow_up =
        now.causes.versions != state->causes.versions && state->follow_ups_left > 0;
    bool is_stale = has_new_causes(tree, state, &now) ||
                    (may_follow_up && (calls_for_cleaning(&state->estimate, &now, true) ||
                                       state->estimate.dead_after_flush > 0));
    if (now.files == 0 || !is_stale)
        return ESTIMATE_FRESH;
    double flushed = (double)(now.causes.flushed_bytes - state->causes.flushed_bytes);
    return (may_follow_up && calls_for_cleaning(&state->estimate, &now, false)) ||
                   ((now.has_deletes || now.style == COMPACTION_WINDOWED) &&
                    flushed > now.run_bytes / URGENT_DIVISOR)
               ? ESTIMATE_URGENT
               : ESTIMATE_STALE;
}

cleaning_state cleaning_estimate(job_runner *jobs, lsm_tree *tree, cleaning_state state) {
    tree_summary now = summarize(jobs, tree);
    bool is_follow_up = state.follow_ups_left > 0 && !has_new_causes(tree, &state, &now);
    state.follow_ups_left =
        is_follow_up ? state.follow_ups_left - 1 : FOLLOW_UPS_PER_FILE * now.files;
    state.causes = now.causes;
    state.has_estimate = true;
    tree_view *view = tree_acquire_view(tree);
    state.estimate = estimate_garbage(view, jobs->snapshots);
    view_release(view);
    state.next_nanos =
        clock_nanos() + (calls_for_cleaning(&state.estimate, &now, true) ? 0 : NANOS_PER_SECOND);
    return state;
}

dirty_file cleaning_dirty_file(job_runner *jobs, lsm_tree *tree, bool at_rest) {
    const cleaning_state *state = &tree->cleaning;
    if (state->estimate.dirtiest.file == 0 || tree->versions != state->causes.versions)
        return (dirty_file){0};
    tree_summary now = summarize(jobs, tree);
    return calls_for_cleaning(&state->estimate, &now, at_rest) ? state->estimate.dirtiest
                                                               : (dirty_file){0};
}

/* All keyspaces flush together, so their garbage is weighed together. A flush is worth it if the
 * log and what it hides are a real part of too much garbage, or if it hides ten times its size. */
bool cleaning_wants_flush(job_runner *jobs, bool is_closing) {
    double runs = 0, log = 0, dead = 0, hidden = 0;
    bool lacks_name = false; /* only run files tell a repair their keyspace's name and seed */
    for_each_tree (tree, jobs->versions->root) {
        tree_summary now = summarize(jobs, tree);
        lacks_name |=
            (tree->id != 0 || tree->hash_seed != 0) && now.files == 0 && now.log_bytes > 0;
        runs += now.run_bytes;
        log += now.log_bytes;
        dead += tree->cleaning.estimate.dead * now.run_bytes;
        if (now.causes.versions == tree->cleaning.causes.versions)
            hidden += tree->cleaning.estimate.dead_after_flush * now.run_bytes;
    }
    bool frees_much = hidden * LEAST_DEAD_SHARE > log + SMALL_LOG_SIZE ||
                      (hidden + log > LEAST_DEAD_SHARE / 2 * (runs + log) &&
                       is_too_dirty(dead + hidden, runs, log));
    bool is_due = (is_closing && (log > SMALL_LOG_SIZE || lacks_name)) ||
                  (log >= 1 && hidden + log > SMALL_LOG_SIZE && frees_much);
    return is_due && log < (double)space_for_merge(jobs->versions->tables->folder);
}

/* ---- On a full disk ---- */

typedef ARRAY_OF(dirty_file) dirty_list;

static int dirtiest_first(const void *a, const void *b) {
    double one = ((const dirty_file *)a)->dead_share, other = ((const dirty_file *)b)->dead_share;
    return (one < other) - (one > other);
}

static tamis_status list_dirty_files(job_runner *jobs, const tree_view *view, bool with_memtables,
                                     dirty_list *files) {
    for (size_t run = 0; run < view->version->run_count; run++) {
        file_span span = view->version->runs[run].span;
        for (size_t i = 0; i < span.count; i++) {
            double share =
                estimate_dead_share(view, jobs->snapshots, run, span.files[i], with_memtables);
            if (share > 0)
                TRY(array_push(files, (dirty_file){run_file_number(span.files[i]), share}));
        }
    }
    if (files->count > 0)
        qsort(files->items, files->count, sizeof *files->items, dirtiest_first);
    return TAMIS_OK;
}

/* The estimate may be too low, so a file is tried if half of its live part would fit. */
static tamis_status clean_if_it_fits(job_runner *jobs, lsm_tree *tree, dirty_file dirty,
                                     bool with_memtables) {
    tree_view *view = tree_acquire_view(tree);
    policy_state state = {.version = view->version,
                          .allowance = 2 * folder_free_space(jobs->versions->tables->folder),
                          .dirty = dirty};
    compaction_job job;
    tamis_status status = TAMIS_OK;
    if (policy_pick_dirty_file(&state, &job)) {
        job.memtables[0] = with_memtables ? view->active : NULL;
        job.memtables[1] = with_memtables ? view->frozen : NULL;
        status = jobs_compact(jobs, tree, view->version, &job);
    }
    view_release(view);
    epochs_reclaim_patiently(tree->views->epochs);
    return status == TAMIS_NO_SPACE ? version_set_restore(jobs->versions) : status;
}

tamis_status cleaning_make_space(job_runner *jobs, lsm_tree *tree, bool log_is_durable,
                                 uint64_t enough_space) {
    dirty_list files = {0};
    tree_view *view = tree_acquire_view(tree);
    tamis_status status = list_dirty_files(jobs, view, log_is_durable, &files);
    view_release(view);
    for_each (dirty, &files)
        if (status == TAMIS_OK &&
            (dirty->dead_share >= LEAST_DEAD_SHARE / 3 ||
             folder_free_space(jobs->versions->tables->folder) <= enough_space))
            status = clean_if_it_fits(jobs, tree, *dirty, log_is_durable);
    array_free(&files);
    return status;
}
