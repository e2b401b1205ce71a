/* Decides which compaction runs next. It only looks: the same state always gives the same job. */
#ifndef TAMIS_ENGINE_COMPACTION_POLICY_H
#define TAMIS_ENGINE_COMPACTION_POLICY_H

#include "engine/compaction/compaction.h"

/* The runs in level 0 at which they are merged, writers are slowed, and writers stop. */
enum { LEVEL0_MERGE = 8, LEVEL0_SLOW = 20, LEVEL0_STOP = 40 };

/* A job holds a bit for each level that it reads or writes. This one is for the runs that have
 * entered level 0 since another job took that level. */
#define HOLDS_LEVEL0_FRONT (1u << LEVEL_COUNT)
#define HOLDS_ALL_LEVELS (HOLDS_LEVEL0_FRONT - 1)

typedef struct {
    const tree_version *version;
    const store_options *options;
    unsigned held;             /* by running jobs */
    uint64_t held_order;       /* while level 0 is held, its runs up to this order are taken */
    uint64_t allowance;        /* the most bytes that a job may write */
    uint64_t sliced_allowance; /* or this many, if it can go in slices within `allowance` */
    bool at_rest;              /* writes have paused */
    bool has_credit;           /* for the merges that only rest calls for */
    bool lacks_memory;         /* memory_limit has no room for so many files */
    store_moment oldest_snapshot;
    dirty_file dirty;                            /* the file that is worth cleaning, if any is */
    uint64_t (*extra_reads)(const sorted_run *); /* of a run, by seeks and by false positives */
} policy_state;

/* False if no job is due. */
bool policy_pick(const policy_state *state, compaction_job *job);

/* The job for `dirty` alone. It needs only `version`, `held` and `allowance` beside that. */
bool policy_pick_dirty_file(const policy_state *state, compaction_job *job);

/* Whether range deletes take so much memory that the files under them must be rewritten. */
bool policy_has_too_many_ranges(const tree_version *version, const store_options *options,
                                uint64_t oldest_snapshot);

/* How long a writer sleeps for each byte that it writes, in nanoseconds. `stopping_share` is how
 * near the memtable is to the size at which writers must wait for a flush, or 0 if none is due. */
double policy_write_delay(size_t level0_runs, double stopping_share);

#endif
