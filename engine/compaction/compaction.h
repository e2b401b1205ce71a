/* Carries out one compaction: merges files of neighbouring runs into one run. */
#ifndef TAMIS_ENGINE_COMPACTION_COMPACTION_H
#define TAMIS_ENGINE_COMPACTION_COMPACTION_H

#include "engine/compaction/builder.h"

typedef enum {
    COMPACT_MERGE,   /* a file that overlaps no other may just be moved */
    COMPACT_REWRITE, /* every file is written anew */
    COMPACT_MOVE,    /* every file is moved; the input is one run */
} compaction_mode;

/* The input is the first `whole_runs` of the runs [first_run, last_run], and of the rest each file
 * that overlaps `range` or a file taken from a newer run. So no entry passes an older one of its
 * key on the way down. */
typedef struct {
    size_t first_run, last_run, whole_runs;
    key_range range; /* unused if there are whole runs */
    compaction_mode mode;
    unsigned level;
    uint64_t order; /* of the run that the output joins, or 0 for a new run at the level's front */
    uint64_t output_bytes_max; /* beyond which the job gives up with TAMIS_BUSY; 0 for no limit */
    bool splits;               /* no output file may overlap more than one of the next older run */

    /* The job rewrites files of one run in place, without what these memtables and the newer runs
     * hide. */
    bool purges;
    const memtable *memtables[2]; /* NULL ends them */
} compaction_job;

/* A smaller file is merged rather than moved, or small files would never join. */
static inline uint64_t small_file_size(const store_options *options) {
    return min_u64(options->file_size, options->memtable_size) / 8;
}

/* No less than the job will write. */
uint64_t compaction_input_bytes(const tree_version *version, const compaction_job *job);

/* Whether a file of that run can be dropped unread: one range delete hides it from every reader, or
 * all of it has expired and it hides nothing. */
bool is_wholly_dead(const tree_version *version, size_t run, const sstable *table,
                    store_moment oldest_snapshot);

/* `edit` is empty. It stays so if there is nothing to do. */
tamis_status compaction_run(job_context *context, const compaction_job *job, version_edit *edit);

#endif
