#include "engine/db/jobs.h"

#include "engine/compaction/flush.h"

static job_context context_for(job_runner *jobs, const store_version *version) {
    store_options options = tree_options(jobs->versions->tree);
    budget_cap_filters(jobs->versions->budget, &options);
    return (job_context){jobs->versions->tables, jobs->snapshots, version, .options = options};
}

tamis_status jobs_write_memtable(job_runner *jobs, const memtable *table, const memtable *newer,
                                 version_edit *edit) {
    store_version *version = views_acquire_version(&jobs->versions->tree->views);
    job_context context = context_for(jobs, version);
    tamis_status status = flush_run(&context, table, newer, edit);
    jobs->flush_bytes += context.bytes_written;
    version_release(version);
    return status;
}

tamis_status jobs_commit_flush(job_runner *jobs, const version_edit *edit) {
    bool has_changes = memtable_count(edit->flushed) > 0; /* the commit may free the memtable */
    TRY(version_set_commit(jobs->versions, edit));
    wal_retire(jobs->versions->wal, edit->last_sequence);
    jobs->flushes += has_changes;
    return TAMIS_OK;
}

tamis_status jobs_flush_frozen(job_runner *jobs, const memtable *newer) {
    store_view *view = views_acquire(&jobs->versions->tree->views);
    const memtable *frozen = view->frozen; /* every view has it until the commit */
    view_release(view);
    if (!frozen)
        return TAMIS_OK;
    version_edit edit;
    tamis_status status = jobs_write_memtable(jobs, frozen, newer, &edit);
    if (status == TAMIS_OK)
        status = jobs_commit_flush(jobs, &edit);
    edit_free(&edit);
    return status;
}

tamis_status jobs_compact(job_runner *jobs, const store_version *version,
                          const compaction_job *job) {
    job_context context = context_for(jobs, version);
    context.cancelled = &jobs->gives_up;
    version_edit edit = {0};
    tamis_status status = compaction_run(&context, job, &edit);
    jobs->compaction_bytes += context.bytes_written;
    if (status == TAMIS_OK && edit.removed.count > 0) {
        status = version_set_commit(jobs->versions, &edit);
        jobs->compactions += status == TAMIS_OK;
    }
    edit_free(&edit);
    return status;
}
