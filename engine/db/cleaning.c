#include "engine/db/cleaning.h"

#include "engine/db/reserve.h"

/* Beside writes, a survey is due when they have flushed one part in so many of the store, if that
 * has deletes. What is only overwritten goes in the usual merges. */
enum { PRESSING_DIVISOR = 4 };

/* Cleaning ends after so many surveys for each file, even if a forged one misleads them. */
enum { FOLLOW_UPS_PER_FILE = 4 };

typedef struct {
    garbage_causes causes;
    garbage_setting setting; /* at rest */
    uint64_t harmless_writes, files;
    bool has_deletes;
} store_standing;

static store_standing standing_of(job_runner *jobs) {
    lsm_tree *tree = jobs->versions->tree;
    store_standing now = {.causes = {0, tree->sweeping_writes, tree->versions,
                                     jobs->snapshots->ended, jobs->flush_bytes}};
    uint64_t log_bytes = wal_get_state(jobs->versions->wal).active_size;
    bool is_tiered = tree_options(tree).compaction == COMPACTION_TIERED;
    reader_slot *reader;
    read_moment moment = views_enter(&tree->views, SEQUENCE_MAX, &reader);
    const store_version *version = moment.view->version;
    now.causes.sequence = moment.sequence;
    now.causes.flushed_sequence = version->last_sequence;
    now.setting = (garbage_setting){
        version->bytes, memtable_count(moment.view->active) > 0 ? log_bytes : 0, true, is_tiered};
    now.harmless_writes = garbage_harmless_writes(version);
    now.files = version->file_count;
    now.has_deletes = version->deletes > 0 || version->ranges;
    epoch_leave(reader);
    return now;
}

void cleaning_begin(cleaning_state *state) {
    state->surveyed = standing_of(state->jobs).causes;
}

/* Writes are counted by the multiples that their sequence passes, so those of many short opens add
 * up. They count again when they are flushed, since a survey samples only the runs. */
static bool has_new_causes(const cleaning_state *state, const store_standing *now) {
    const garbage_causes *then = &state->surveyed;
    uint64_t step = now->harmless_writes;
    return now->causes.sequence / step != then->sequence / step ||
           now->causes.flushed_sequence / step != then->flushed_sequence / step ||
           now->causes.sweeping_writes != then->sweeping_writes ||
           (state->report.has_pinned && now->causes.ended_snapshots != then->ended_snapshots);
}

/* The report called for something, which may have been done since. */
static bool needs_follow_up(const cleaning_state *state, const store_standing *now, bool at_rest) {
    garbage_setting setting = now->setting;
    setting.at_rest = at_rest;
    return now->causes.versions != state->surveyed.versions && state->follow_ups_left > 0 &&
           (garbage_calls_for_cleaning(&state->report, setting) ||
            (at_rest && state->report.masked > 0));
}

bool cleaning_needs_survey(const cleaning_state *state) {
    store_standing now = standing_of(state->jobs);
    return now.files > 0 && (has_new_causes(state, &now) || needs_follow_up(state, &now, true));
}

bool cleaning_is_pressing(const cleaning_state *state) {
    store_standing now = standing_of(state->jobs);
    return needs_follow_up(state, &now, false) ||
           (now.has_deletes && now.causes.flushed_bytes - state->surveyed.flushed_bytes >
                                   now.setting.run_bytes / PRESSING_DIVISOR);
}

cleaning_state cleaning_survey(cleaning_state state) {
    store_standing now = standing_of(state.jobs);
    bool is_follow_up = state.follow_ups_left > 0 && !has_new_causes(&state, &now);
    state.follow_ups_left =
        is_follow_up ? state.follow_ups_left - 1 : FOLLOW_UPS_PER_FILE * now.files;
    state.surveyed = now.causes;
    state.has_report = true;
    store_view *view = views_acquire(&state.jobs->versions->tree->views);
    state.report = garbage_survey(view, state.jobs->snapshots);
    view_release(view);
    return state;
}

uint64_t cleaning_dirty_file(const cleaning_state *state, bool at_rest) {
    if (state->report.dirtiest_file == 0)
        return 0;
    store_standing now = standing_of(state->jobs);
    now.setting.at_rest = at_rest;
    bool is_fresh = now.causes.versions == state->surveyed.versions;
    return is_fresh && garbage_calls_for_cleaning(&state->report, now.setting)
               ? state->report.dirtiest_file
               : 0;
}

bool cleaning_wants_flush(const cleaning_state *state, bool is_closing) {
    store_standing now = standing_of(state->jobs);
    bool is_fresh = now.causes.versions == state->surveyed.versions;
    garbage_report report = state->report;
    report.masked *= is_fresh;
    bool is_due = (is_closing && now.setting.log_bytes > SMALL_LOG_SIZE) ||
                  garbage_calls_for_flush(&report, now.setting);
    return is_due && now.setting.log_bytes < space_for_merge(state->jobs->versions->tables->folder);
}
