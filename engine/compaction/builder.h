/* What a flush and a compaction share: writing the entries that survive as a run. */
#ifndef TAMIS_ENGINE_COMPACTION_BUILDER_H
#define TAMIS_ENGINE_COMPACTION_BUILDER_H

#include "engine/compaction/compaction_iterator.h"
#include "engine/version/version_edit.h"

/* All that a job knows of the store. It changes nothing there, but fills an edit. */
typedef struct {
    table_cache *tables;
    snapshot_list *snapshots;
    const tree_version *version;
    store_options options;
    const atomic_bool *cancelled; /* see compaction_iterator */
    uint64_t bytes_written;       /* by the job, even if it fails */
} job_context;

typedef struct {
    unsigned level;
    uint64_t order;
    double keys;                /* an upper bound */
    uint64_t oldest_sequence;   /* no entry has a lower one */
    uint64_t input_bytes;       /* of the files, if the input is files */
    ARRAY_OF(tamis_slice) cuts; /* ascending; no file may span one */
} run_plan;

/* Adds the new files to `edit`, which has been told the files that they replace. */
tamis_status build_run(job_context *context, compaction_iterator *entries, const run_plan *plan,
                       version_edit *edit);

/* A flush. `table` takes no more writes. What `newer` hides is left out, so unless that is NULL its
 * log must be durable. */
tamis_status flush_run(job_context *context, const memtable *table, const memtable *newer,
                       version_edit *edit);

#endif
