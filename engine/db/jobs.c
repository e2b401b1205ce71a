#include "engine/db/jobs.h"

#include "engine/compaction/flush.h"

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
                                   bool drops_hidden, written_buffer *written) {
    tree_view *view = tree_acquire_view(tree);
    const memtable *table = is_frozen ? view->frozen : view->active,
                   *newer = drops_hidden ? view->active : NULL;
    view_release(view);
    if (!table || (memtable_count(table) == 0 && jobs->replayed.added.count == 0))
        return TAMIS_OK;
    TRY(array_push(&written->trees, (tree_edit){.tree = tree}));
    tree_version *version = tree_acquire_version(tree);
    job_context context = context_for(jobs, tree, version);
    version_edit *edit = &written->trees.items[written->trees.count - 1].edit;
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

tamis_status jobs_write_buffer(job_runner *jobs, bool is_frozen, bool drops_hidden,
                               written_buffer *written) {
    store_view *view = views_acquire_all(jobs->versions->views, NULL);
    *written = (written_buffer){
        .last_sequence = write_buffer_last_sequence(is_frozen ? view->frozen : view->active)};
    store_view_release(view);
    for_each_tree (tree, jobs->versions->root)
        TRY(write_memtable(jobs, tree, is_frozen, drops_hidden, written));
    return TAMIS_OK;
}

tamis_status jobs_commit_flush(job_runner *jobs, const written_buffer *written) {
    TRY(version_set_commit(jobs->versions, (store_edit){.trees = written->trees.items,
                                                        .count = written->trees.count,
                                                        .is_flush = true,
                                                        .last_sequence = written->last_sequence}));
    wal_retire(jobs->versions->wal, written->last_sequence);
    jobs->flushes += written->trees.count > 0;
    return TAMIS_OK;
}

void written_buffer_free(written_buffer *written) {
    for_each (own, &written->trees)
        edit_free(&own->edit);
    array_free(&written->trees);
}

tamis_status jobs_flush_frozen(job_runner *jobs, bool drops_hidden) {
    store_view *view = views_acquire_all(jobs->versions->views, NULL);
    bool has_frozen = view->frozen != NULL;
    store_view_release(view);
    if (!has_frozen)
        return TAMIS_OK;
    written_buffer written;
    tamis_status status = jobs_write_buffer(jobs, true, drops_hidden, &written);
    if (status == TAMIS_OK)
        status = jobs_commit_flush(jobs, &written);
    written_buffer_free(&written);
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
    if (status == TAMIS_OK && own.edit.removed.count > 0) {
        status = version_set_commit(jobs->versions, (store_edit){.trees = &own, .count = 1});
        jobs->compactions += status == TAMIS_OK;
    }
    edit_free(&own.edit);
    return status;
}
