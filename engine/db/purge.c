#include "engine/db/purge.h"

/* Each round takes the files with at least this share of dead entries. Those with few survivors go
 * first, and make room for the others. */
static const double least_dead_shares[] = {0.9, 0.5, 1.0 / 32, 0x1p-60};

typedef struct {
    const sstable *table;
    double entries;
} dead_estimate;

static tamis_status count_range(void *context, const kv_entry *range) {
    dead_estimate *dead = context;
    key_range keys = {range->key, range->value, false};
    if (ranges_overlap(keys, table_range(dead->table)))
        dead->entries +=
            1 + table_share_in(dead->table, keys) * (double)dead->table->properties.entries;
    return TAMIS_OK;
}

static tamis_status count_memtable(const memtable *table, dead_estimate *dead) {
    if (!table)
        return TAMIS_OK;
    range_tree_visit(table->ranges, count_range, dead);
    if (table->deletes == 0)
        return TAMIS_OK;
    key_range keys = table_range(dead->table);
    kv_cursor *cursor;
    TRY(memtable_cursor_new(table, SEQUENCE_MAX, false, &cursor));
    tamis_status status = cursor->ops->seek(cursor, keys.first);
    for (; status == TAMIS_OK && !range_ends_before(keys, cursor->entry->key);
         status = cursor->ops->next(cursor))
        dead->entries += cursor->entry->kind == ENTRY_DELETE;
    cursor->ops->free(cursor);
    return TAMIS_OK;
}

/* Every delete in the file's range is taken to hit it, so this errs on the high side. */
static tamis_status estimate_dead_share(const store_version *version, const compaction_job *job,
                                        size_t index, double *share) {
    size_t run = job->first_run;
    dead_estimate dead = {&version->runs[run].span.files[index]->table, 0};
    double entries = (double)dead.table->properties.entries;
    const file_outlook *outlook = version_outlook(version, version->runs[run].span, index);
    if (outlook->newest_covering > 0)
        dead.entries = 1 + outlook->covered_share * entries;
    for (size_t newer = 0; newer <= run; newer++) {
        file_span span = span_within(version->runs[newer].span, table_range(dead.table));
        for (size_t i = 0; i < span.count; i++) {
            const sstable *table = &span.files[i]->table;
            double inside = table_share_in(table, table_range(dead.table));
            dead.entries += (double)table->properties.deletes *
                            (inside > 0 ? inside : 1 / (double)table->properties.blocks);
        }
    }
    for (size_t i = 0; i < COUNT_OF(job->memtables); i++)
        TRY(count_memtable(job->memtables[i], &dead));
    *share = dead.entries / entries;
    return TAMIS_OK;
}

typedef struct {
    job_runner *jobs;
    const store_folder *folder;
    bool log_is_durable;
    uint64_t first_new_number; /* files from here on are this purge's own output */
    double least_dead_share;
    /* Those before this place are still to be looked at, from the oldest run's last. A file's
     * successors take its place, so the places before it stay as they are. */
    size_t files_left;
} purge_round;

static tamis_status purge_next(purge_round *round, const store_view *view) {
    const store_version *version = view->version;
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
    double dead_share;
    TRY(estimate_dead_share(version, &job, index, &dead_share));
    double survivors = (1 - dead_share) * (double)member->table.file_size;
    if (dead_share < round->least_dead_share ||
        survivors / 2 > (double)folder_free_space(round->folder))
        return TAMIS_OK;
    tamis_status status = jobs_compact(round->jobs, version, &job);
    return status == TAMIS_NO_SPACE ? version_set_restore(round->jobs->versions) : status;
}

static tamis_status purge_round_of_files(purge_round *round, uint64_t enough_space) {
    view_set *views = &round->jobs->versions->tree->views;
    store_version *version = views_acquire_version(views);
    round->files_left = version->file_count;
    version_release(version);
    while (round->files_left > 0 && folder_free_space(round->folder) <= enough_space) {
        store_view *view = views_acquire(views);
        tamis_status status = purge_next(round, view);
        view_release(view);
        TRY(status);
        epochs_reclaim_patiently(views->epochs);
    }
    return TAMIS_OK;
}

tamis_status purge_files(job_runner *jobs, bool log_is_durable, uint64_t enough_space) {
    const store_folder *folder = jobs->versions->tables->folder;
    purge_round round = {jobs, folder, log_is_durable, .first_new_number = folder->next_number};
    for (size_t i = 0; i < COUNT_OF(least_dead_shares); i++) {
        round.least_dead_share = least_dead_shares[i];
        TRY(purge_round_of_files(&round,
                                 i + 1 < COUNT_OF(least_dead_shares) ? UINT64_MAX : enough_space));
    }
    return TAMIS_OK;
}
