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
    /* Runs of any keyspaces from the replay of a large log, which the first flush commits. */
    version_edit replayed;
    bool has_spilled;
} job_runner;

/* Flushes the frozen buffer, if there is one. With `drops_hidden`, see flush_run for the active one
 * as `newer`. With `freeze` it flushes the active one, and has that frozen just before the commit.
 */
tamis_status jobs_flush(job_runner *jobs, bool drops_hidden, tamis_status (*freeze)(void *context),
                        void *context);

/* The caller holds the job's levels, so its input is the same in `version` and the current one. */
tamis_status jobs_compact(job_runner *jobs, lsm_tree *tree, const tree_version *version,
                          const compaction_job *job);

/* The same, but a job that is large for the disk goes through its keys in slices. Each is a job of
 * its own that frees its input, so *version, which has those files, moves on after each. */
tamis_status jobs_compact_in_slices(job_runner *jobs, lsm_tree *tree, tree_version **version,
                                    const compaction_job *job);

#endif
