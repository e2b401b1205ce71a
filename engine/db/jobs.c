#include "engine/db/jobs.h"

#include "engine/db/reserve.h"

/* However much space there is, a slice has at most so many times the least input. */
enum { SLICE_SCALE_MAX = 32 };

typedef ARRAY_OF(tree_edit) edit_list;

static job_context context_for(job_runner *jobs, lsm_tree *tree, const tree_version *version) {
    store_options options = tree_options(tree);
    budget_options_for_job(jobs->versions->budget, version, &options);
    return (job_context){.tables = jobs->versions->tables,
                         .snapshots = jobs->snapshots,
                         .version = version,
                         .options = options};
}

/* The buffer lives until the commit, so no view need be kept, with all the files that it has. */
static tamis_status write_memtable(job_runner *jobs, lsm_tree *tree, bool is_frozen,
                                   bool drops_hidden, edit_list *written) {
    tree_view *view = tree_acquire_view(tree);
    const memtable *table = is_frozen ? view->frozen : view->active,
                   *newer = drops_hidden ? view->active : NULL;
    view_release(view);
    if (!table || (memtable_count(table) == 0 && jobs->replayed.added.count == 0))
        return TAMIS_OK;
    TRY(array_push(written, (tree_edit){.tree = tree}));
    tree_version *version = tree_acquire_version(tree);
    job_context context = context_for(jobs, tree, version);
    version_edit *edit = &written->items[written->count - 1].edit;
    tamis_status status = flush_run(&context, table, newer, edit);
    for_each (placed, &jobs->replayed.added)
        if (status == TAMIS_OK && placed->file->table.header.keyspace == tree->id)
            status = edit_add(
                edit, (placed_file){.file = run_file_retain(placed->file), .order = placed->order});
    jobs->flush_bytes += context.bytes_written;
    tree->flushed_bytes += context.bytes_written;
    version_release(version);
    return status;
}

tamis_status jobs_flush(job_runner *jobs, bool drops_hidden, tamis_status (*freeze)(void *context),
                        void *context) {
    store_view *view = views_acquire_all(jobs->versions->views, NULL);
    const write_buffer *buffer = freeze ? view->active : view->frozen;
    uint64_t sequence = buffer ? write_buffer_last_sequence(buffer) : 0;
    store_view_release(view);
    if (!buffer)
        return TAMIS_OK;
    edit_list edits = {0};
    tamis_status status = TAMIS_OK;
    for_each_tree (tree, jobs->versions->root)
        if (status == TAMIS_OK)
            status = write_memtable(jobs, tree, !freeze, drops_hidden, &edits);
    if (status == TAMIS_OK && freeze)
        status = freeze(context);
    store_edit edit = {
        .trees = edits.items, .count = edits.count, .is_flush = true, .last_sequence = sequence};
    if (status == TAMIS_OK && (status = version_set_commit(jobs->versions, edit)) == TAMIS_OK) {
        wal_retire(jobs->versions->wal, sequence);
        jobs->flushes += edits.count > 0;
    }
    for_each (own, &edits)
        edit_free(&own->edit);
    array_free(&edits);
    return status;
}

tamis_status jobs_compact(job_runner *jobs, lsm_tree *tree, const tree_version *version,
                          const compaction_job *job) {
    job_context context = context_for(jobs, tree, version);
    context.cancelled = &jobs->gives_up;
    tree_edit own = {.tree = tree};
    tamis_status status = compaction_run(&context, job, &own.edit);
    jobs->compaction_bytes += context.bytes_written;
    jobs->versions->compacted[job->reason] += context.bytes_written;
    const sorted_run *oldest = &version->runs[job->last_run];
    for_each (added, &own.edit.added)
        if (job->is_slice)
            *added =
                (placed_file){.file = added->file, .level = oldest->level, .order = oldest->order};
    if (status == TAMIS_OK && own.edit.removed.count > 0) {
        status = version_set_commit(jobs->versions, (store_edit){.trees = &own, .count = 1});
        jobs->compactions += status == TAMIS_OK;
    }
    edit_free(&own.edit);
    return status;
}

static bool is_newer(const sorted_run *a, const sorted_run *b) {
    return a->level != b->level ? a->level < b->level : a->order > b->order;
}

/* Moves on to the current version, and finds the job's runs there. False if none is left. */
static bool follow_runs(lsm_tree *tree, tree_version **version, compaction_job *job) {
    sorted_run first = (*version)->runs[job->first_run], last = (*version)->runs[job->last_run];
    version_release(*version);
    const tree_version *now = *version = tree_acquire_version(tree);
    size_t end = FIRST_WHERE(i, 0, now->run_count, is_newer(&last, &now->runs[i]));
    job->first_run = FIRST_WHERE(i, 0, end, !is_newer(&now->runs[i], &first));
    job->last_run = end - 1;
    return job->first_run < end;
}

/* The slices gather in the oldest run, which then moves to the job's place. Files that reach past a
 * slice are first cut in two. `bounds` keep a slice's range, since the files that gave it go. */
static tamis_status run_slices(job_runner *jobs, lsm_tree *tree, tree_version **version,
                               compaction_job job, uint64_t bytes, tamis_buf *bounds) {
    job.is_slice = true;
    job.whole_runs = 0;
    job.range = (key_range){0};
    for (run_file *end; (end = compaction_slice_end(*version, &job, bytes));) {
        TRY(buf_assign(&bounds[1], end->table.properties.largest_key));
        job.range.last = buf_slice(&bounds[1]);
        key_range edge = {.first = job.range.last, .last = job.range.last};
        for (size_t run = job.first_run; run <= job.last_run; run++) {
            file_span across = span_within((*version)->runs[run].span, edge);
            compaction_job cut = compaction_in_place(*version, run, edge, job.reason);
            cut.cuts = (file_span){&end, 1};
            if (across.count > 0 && !slice_equal(span_range(across).last, edge.last))
                TRY(jobs_compact(jobs, tree, *version, &cut));
        }
        if (!follow_runs(tree, version, &job))
            return TAMIS_OK;
        TRY(jobs_compact(jobs, tree, *version, &job));
        if (!follow_runs(tree, version, &job))
            return TAMIS_OK;
        TRY(buf_assign(&bounds[0], job.range.last));
        TRY(buf_append(&bounds[0], "", 1));
        job.range.first = buf_slice(&bounds[0]);
    }
    job.is_slice = false;
    job.range = range_of_all_keys();
    job.mode = job.first_run == job.last_run ? COMPACT_MOVE : COMPACT_MERGE;
    return jobs_compact(jobs, tree, *version, &job);
}

tamis_status jobs_compact_in_slices(job_runner *jobs, lsm_tree *tree, tree_version **version,
                                    const compaction_job *job) {
    uint64_t least = compaction_least_slice(*version, job),
             room = space_for_merge(jobs->versions->tables->folder);
    uint64_t bytes = max_u64(least, min_u64(room / 2, SLICE_SCALE_MAX * least));
    if (compaction_input_bytes(*version, job) <= bytes)
        return jobs_compact(jobs, tree, *version, job);
    tamis_buf bounds[2] = {0};
    tamis_status status = run_slices(jobs, tree, version, *job, bytes, bounds);
    tamis_buf_free(&bounds[0]);
    tamis_buf_free(&bounds[1]);
    return status;
}
