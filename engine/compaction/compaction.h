/* Carries out one compaction: merges files of neighbouring runs into one run. */
#ifndef TAMIS_ENGINE_COMPACTION_COMPACTION_H
#define TAMIS_ENGINE_COMPACTION_COMPACTION_H

#include "engine/compaction/builder.h"
#include "engine/compaction/garbage.h"

/* Why a job runs. policy.c explains all but the last, which is a call by the program. */
typedef enum {
    REASON_RUNS,
    REASON_SIZE,
    REASON_READS,
    REASON_GARBAGE,
    REASON_SMALL_FILES,
    REASON_REQUEST,
} compaction_reason;

_Static_assert(REASON_REQUEST + 1 == COMPACTION_REASONS, "the manifest has a total for each");

typedef enum {
    COMPACT_MERGE,   /* a file that overlaps no other may just be moved */
    COMPACT_REWRITE, /* every file is written anew */
    COMPACT_MOVE,    /* every file is moved; the input is one run */
} compaction_mode;

/* The input is the first `whole_runs` of the runs [first_run, last_run], and of the rest each file
 * that overlaps `range` or a file taken from a newer run. So no entry passes an older one of its
 * key on the way down. */
typedef struct {
    compaction_reason reason;
    size_t first_run, last_run, whole_runs;
    key_range range; /* unused if there are whole runs */
    compaction_mode mode;
    unsigned level;
    uint64_t order; /* of the run that the output joins, or 0 for a new run at the level's front */
    unsigned holds; /* see policy.h */
    file_span cuts; /* an output file ends where each of these does */
    bool is_slice; /* the output is written as for `level`, but joins the oldest run of the input */

    /* A job for garbage leaves out what newer runs hide, and what these do. NULL ends them. */
    const memtable *memtables[2];
} compaction_job;

/* The job that rewrites the files of one run that lie in `range`, where they are. */
static inline compaction_job compaction_in_place(const tree_version *version, size_t run,
                                                 key_range range, compaction_reason reason) {
    return (compaction_job){.reason = reason,
                            .first_run = run,
                            .last_run = run,
                            .range = range,
                            .mode = COMPACT_REWRITE,
                            .level = version->runs[run].level,
                            .order = version->runs[run].order};
}

static inline key_range span_range(file_span span) {
    return (key_range){.first = span.files[0]->table.properties.smallest_key,
                       .last = span.files[span.count - 1]->table.properties.largest_key};
}

/* A smaller file is merged rather than moved, or small files would never join. */
static inline uint64_t small_file_size(const store_options *options) {
    return min_u64(options->file_size, options->memtable_size) / 8;
}

/* No less than the job will write. */
uint64_t compaction_input_bytes(const tree_version *version, const compaction_job *job);

/* The least input that a slice of the job can have; see jobs_compact_in_slices. It is twice the
 * largest file of each run, or all the input if the job leaves files in its runs. */
uint64_t compaction_least_slice(const tree_version *version, const compaction_job *job);

/* The file at whose end a slice from the job's first key has the most input within `bytes`, or NULL
 * if the job's runs have no keys left. */
run_file *compaction_slice_end(const tree_version *version, const compaction_job *job,
                               uint64_t bytes);

/* Whether a file of that run can be dropped unread: one range delete hides it from every reader, or
 * all of it has expired and it hides nothing. */
bool is_wholly_dead(const tree_version *version, size_t run, const sstable *table,
                    store_moment oldest_snapshot);

/* `edit` is empty. It stays so if there is nothing to do. */
tamis_status compaction_run(job_context *context, const compaction_job *job, version_edit *edit);

#endif
