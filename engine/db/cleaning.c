#include "engine/db/cleaning.h"

#include "engine/db/reserve.h"

/* Beside writes, a survey is due when they have flushed one part in so many of the store, if that
 * has deletes. What is only overwritten goes in the usual merges. */
enum { PRESSING_DIVISOR = 4 };

/* Cleaning ends after so many surveys for each file, even if a forged one misleads them. */
enum { FOLLOW_UPS_PER_FILE = 4 };

typedef struct {
    garbage_causes causes;
    garbage_setting setting; /* at rest, with the tree's share of the log */
    uint64_t harmless_writes, files, time;
    bool has_deletes;
} tree_standing;

static tree_standing standing_of(job_runner *jobs, lsm_tree *tree) {
    tree_standing now = {.causes = {.loads = tree->loads,
                                    .versions = tree->versions,
                                    .ended_snapshots = jobs->snapshots->ended,
                                    .flushed_bytes = tree->flushed_bytes},
                         .time = expiry_clock_tick(&tree->views->clock).time};
    double log_bytes = (double)wal_get_state(jobs->versions->wal).active_size;
    bool is_tiered = tree_options(tree).compaction == COMPACTION_TIERED;
    reader_slot *reader;
    const tree_view *view =
        store_view_tree(views_enter(tree->views, &(store_moment){0}, &reader), tree->id);
    const tree_version *version = view->version;
    now.causes.sequence = max_u64(
        max_u64(view->active->newest_change, view->frozen ? view->frozen->newest_change : 0),
        version->last_sequence);
    now.causes.flushed_sequence = version->last_sequence;
    now.causes.range_delete = max_u64(max_u64(view->active->newest_range_delete,
                                              view->frozen ? view->frozen->newest_range_delete : 0),
                                      range_deletes_newest(version->ranges));
    uint64_t own = memtable_count(view->active),
             all = max_u64(write_buffer_count(view->active->buffer), max_u64(own, 1));
    now.setting = (garbage_setting){
        version->bytes, (uint64_t)(log_bytes * (double)own / (double)all), true, is_tiered};
    now.harmless_writes = garbage_harmless_writes(version);
    now.files = version->file_count;
    now.has_deletes = version->deletes > 0 || version->expiring > 0 || version->ranges;
    epoch_leave(reader);
    return now;
}

void cleaning_begin(job_runner *jobs, lsm_tree *tree) {
    tree->cleaning.surveyed = standing_of(jobs, tree).causes;
}

/* Writes are counted by the multiples that their sequence passes, so those of many short opens add
 * up. They count again when they are flushed, since a survey samples only the runs. */
static bool has_new_causes(const cleaning_state *state, const tree_standing *now) {
    const garbage_causes *then = &state->surveyed;
    uint64_t step = now->harmless_writes;
    return now->causes.sequence / step != then->sequence / step ||
           now->causes.flushed_sequence / step != then->flushed_sequence / step ||
           now->causes.range_delete > then->range_delete || now->causes.loads != then->loads ||
           has_expired(state->report.outdated_at, now->time) ||
           (state->report.has_pinned && now->causes.ended_snapshots != then->ended_snapshots);
}

/* The report called for something, which may have been done since. */
static bool needs_follow_up(const cleaning_state *state, const tree_standing *now, bool at_rest) {
    garbage_setting setting = now->setting;
    setting.at_rest = at_rest;
    return now->causes.versions != state->surveyed.versions && state->follow_ups_left > 0 &&
           (garbage_calls_for_cleaning(&state->report, setting) ||
            (at_rest && state->report.masked > 0));
}

bool cleaning_needs_survey(job_runner *jobs, lsm_tree *tree) {
    tree_standing now = standing_of(jobs, tree);
    return now.files > 0 &&
           (has_new_causes(&tree->cleaning, &now) || needs_follow_up(&tree->cleaning, &now, true));
}

bool cleaning_is_pressing(job_runner *jobs, lsm_tree *tree) {
    tree_standing now = standing_of(jobs, tree);
    return needs_follow_up(&tree->cleaning, &now, false) ||
           (now.has_deletes && now.causes.flushed_bytes - tree->cleaning.surveyed.flushed_bytes >
                                   now.setting.run_bytes / PRESSING_DIVISOR);
}

cleaning_state cleaning_survey(job_runner *jobs, lsm_tree *tree, cleaning_state state) {
    tree_standing now = standing_of(jobs, tree);
    bool is_follow_up = state.follow_ups_left > 0 && !has_new_causes(&state, &now);
    state.follow_ups_left =
        is_follow_up ? state.follow_ups_left - 1 : FOLLOW_UPS_PER_FILE * now.files;
    state.surveyed = now.causes;
    state.has_report = true;
    tree_view *view = tree_acquire_view(tree);
    state.report = garbage_survey(view, jobs->snapshots);
    view_release(view);
    return state;
}

uint64_t cleaning_dirty_file(job_runner *jobs, lsm_tree *tree, bool at_rest) {
    const cleaning_state *state = &tree->cleaning;
    if (state->report.dirtiest_file == 0)
        return 0;
    tree_standing now = standing_of(jobs, tree);
    now.setting.at_rest = at_rest;
    bool is_fresh = now.causes.versions == state->surveyed.versions;
    return is_fresh && garbage_calls_for_cleaning(&state->report, now.setting)
               ? state->report.dirtiest_file
               : 0;
}

/* All keyspaces flush together, so their garbage is weighed together. */
bool cleaning_wants_flush(job_runner *jobs, bool is_closing) {
    garbage_setting all = {.at_rest = true};
    garbage_report report = {0};
    bool lacks_name = false; /* only run files tell a repair the name of their keyspace */
    for_each_tree (tree, jobs->versions->root) {
        tree_standing now = standing_of(jobs, tree);
        double bytes = (double)now.setting.run_bytes;
        lacks_name |= tree->id != 0 && now.files == 0 && now.setting.log_bytes > 0;
        all.run_bytes += now.setting.run_bytes;
        all.log_bytes += now.setting.log_bytes;
        report.dead += tree->cleaning.report.dead * bytes;
        if (now.causes.versions == tree->cleaning.surveyed.versions)
            report.masked += tree->cleaning.report.masked * bytes;
    }
    report.dead /= (double)max_u64(all.run_bytes, 1);
    report.masked /= (double)max_u64(all.run_bytes, 1);
    bool is_due = (is_closing && (all.log_bytes > SMALL_LOG_SIZE || lacks_name)) ||
                  garbage_calls_for_flush(&report, all);
    return is_due && all.log_bytes < space_for_merge(jobs->versions->tables->folder);
}
