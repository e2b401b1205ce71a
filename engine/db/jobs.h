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

/* The runs that a write buffer has become, one for each keyspace that it has changes of. */
typedef struct {
    ARRAY_OF(tree_edit) trees;
    uint64_t last_sequence;
} written_buffer;

/* The two halves of a flush of the frozen buffer, or of the active one. With `drops_hidden`, see
 * flush_run for the active one as `newer`. Free `written` whatever the result. */
tamis_status jobs_write_buffer(job_runner *jobs, bool is_frozen, bool drops_hidden,
                               written_buffer *written);
tamis_status jobs_commit_flush(job_runner *jobs, const written_buffer *written);
void written_buffer_free(written_buffer *written);

/* Both halves, for the frozen buffer if there is one. */
tamis_status jobs_flush_frozen(job_runner *jobs, bool drops_hidden);

/* The caller holds the job's levels, so its input is the same in `version` and the current one. */
tamis_status jobs_compact(job_runner *jobs, lsm_tree *tree, const tree_version *version,
                          const compaction_job *job);

#endif
