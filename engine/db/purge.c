#include "engine/db/purge.h"
#include "engine/compaction/garbage.h"

/* Each round takes the files with at least this share of dead bytes. Those with few survivors go
 * first, and make room for the others. The last takes any that a delete may have hit. */
static const double least_dead_shares[] = {0.9, 0.5, 1.0 / 32, 0};

static bool memtable_deletes_in(const memtable *table, key_range keys, uint64_t up_to) {
    if (range_tree_overlapping(table->ranges, keys, 0, up_to))
        return true;
    kv_cursor *cursor;
    if (table->deletes == 0 || memtable_cursor_new(table, up_to, SHOW_NEWEST, &cursor) != TAMIS_OK)
        return false;
    bool found = false;
    for (tamis_status status = cursor->ops->seek(cursor, keys.first);
         !found && status == TAMIS_OK && !range_ends_before(keys, cursor->entry->key);
         status = cursor->ops->next(cursor))
        found = cursor->entry->kind == ENTRY_DELETE;
    cursor->ops->free(cursor);
    return found;
}

/* A snapshot between the file and a delete keeps what that would free. */
static bool may_be_hit(job_runner *jobs, const tree_version *version, const compaction_job *job,
                       const sstable *table) {
    store_moment oldest = snapshots_oldest(jobs->snapshots);
    if (has_expired_at(oldest, table->properties.oldest_sequence,
                       table->properties.earliest_expiry))
        return true;
    uint64_t up_to = oldest.sequence;
    if (up_to < table->properties.newest_sequence)
        up_to = SEQUENCE_MAX;
    bool is_hit = version_range_over(version, job->range, table_clear_until(table), up_to);
    for (size_t run = 0; run <= job->first_run; run++) {
        file_span span = span_within(version->runs[run].span, job->range);
        for (size_t i = 0; i < span.count; i++)
            is_hit |= span.files[i]->table.properties.deletes > 0 &&
                      span.files[i]->table.properties.oldest_sequence <= up_to;
    }
    for (size_t i = 0; !is_hit && i < COUNT_OF(job->memtables) && job->memtables[i]; i++)
        is_hit = memtable_deletes_in(job->memtables[i], job->range, up_to);
    return is_hit;
}

typedef struct {
    job_runner *jobs;
    lsm_tree *tree;
    const store_folder *folder;
    bool log_is_durable;
    uint64_t first_new_number; /* files from here on are this purge's own output */
    double least_dead_share;
    /* Those before this place are still to be looked at, from the oldest run's last. A file's
     * successors take its place, so the places before it stay as they are. */
    size_t files_left;
} purge_round;

static tamis_status purge_next(purge_round *round, const tree_view *view) {
    const tree_version *version = view->version;
    size_t run = 0, index = --round->files_left;
    for (; index >= version->runs[run].span.count; run++)
        index -= version->runs[run].span.count;
    const run_file *member = version->runs[run].span.files[index];
    if (run_file_number(member) >= round->first_new_number)
        return TAMIS_OK;
    compaction_job job = {.first_run = run,
                          .last_run = run,
                          .range = table_range(&member->table),
                          .mode = COMPACT_REWRITE,
                          .level = version->runs[run].level,
                          .order = version->runs[run].order,
                          .purges = true};
    if (round->log_is_durable) {
        job.memtables[0] = view->active;
        job.memtables[1] = view->frozen;
    }
    if (!may_be_hit(round->jobs, version, &job, &member->table))
        return TAMIS_OK;
    double dead_share =
        garbage_share_of(view, round->jobs->snapshots, run, member, round->log_is_durable);
    double survivors = (1 - dead_share) * (double)member->table.file_size;
    if (dead_share < round->least_dead_share ||
        survivors / 2 > (double)folder_free_space(round->folder))
        return TAMIS_OK;
    tamis_status status = jobs_compact(round->jobs, round->tree, version, &job);
    return status == TAMIS_NO_SPACE ? version_set_restore(round->jobs->versions) : status;
}

static tamis_status purge_round_of_files(purge_round *round, uint64_t enough_space) {
    tree_version *version = tree_acquire_version(round->tree);
    round->files_left = version->file_count;
    version_release(version);
    while (round->files_left > 0 && folder_free_space(round->folder) <= enough_space) {
        tree_view *view = tree_acquire_view(round->tree);
        tamis_status status = purge_next(round, view);
        view_release(view);
        TRY(status);
        epochs_reclaim_patiently(round->tree->views->epochs);
    }
    return TAMIS_OK;
}

tamis_status purge_files(job_runner *jobs, bool log_is_durable, uint64_t enough_space) {
    const store_folder *folder = jobs->versions->tables->folder;
    purge_round round = {jobs, NULL, folder, log_is_durable,
                         .first_new_number = folder->next_number};
    for (size_t i = 0; i < COUNT_OF(least_dead_shares); i++) {
        round.least_dead_share = least_dead_shares[i];
        for (round.tree = jobs->versions->root; round.tree; round.tree = round.tree->next)
            TRY(purge_round_of_files(&round, i + 1 < COUNT_OF(least_dead_shares) ? UINT64_MAX
                                                                                 : enough_space));
    }
    return TAMIS_OK;
}
