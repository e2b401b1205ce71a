/*
 * Runs a flush or a compaction on the calling thread: gives it its context, and commits its edit.
 */
#ifndef TAMIS_ENGINE_DB_JOBS_H
#define TAMIS_ENGINE_DB_JOBS_H

#include "engine/compaction/compaction.h"
#include "engine/db/version_set.h"

typedef struct {
    version_set *versions;
    snapshot_list *snapshots;
    atomic_bool gives_up; /* compactions do, while it is set */
    atomic_uint_fast64_t flushes, flush_bytes, compactions, compaction_bytes;
} job_runner;

/* The two halves of a flush. See flush_run for `newer`. Free the edit whatever the result. */
tamis_status jobs_write_memtable(job_runner *jobs, const memtable *table, const memtable *newer,
                                 version_edit *edit);
tamis_status jobs_commit_flush(job_runner *jobs, const version_edit *edit);

/* Both halves, for the frozen memtable if there is one. */
tamis_status jobs_flush_frozen(job_runner *jobs, const memtable *newer);

/* The caller holds the job's levels, so its input is the same in `version` and the current one. */
tamis_status jobs_compact(job_runner *jobs, const store_version *version,
                          const compaction_job *job);

#endif
