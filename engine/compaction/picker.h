/* Decides which compaction is due. It only looks: the same state always gives the same answer. */
#ifndef TAMIS_ENGINE_COMPACTION_PICKER_H
#define TAMIS_ENGINE_COMPACTION_PICKER_H

#include "engine/common/options.h"
#include "engine/compaction/compaction.h"

/* Runs in level 0 at which it is merged down, writers begin to slow, and they stop. Under a stream
 * of writes it is left to grow further, so that each merge rewrites the level below for more. */
enum { LEVEL0_MERGE_AT_REST = 4, LEVEL0_MERGE = 8, LEVEL0_SLOW = 20, LEVEL0_STOP = 40 };

/* A job holds a bit for each level that no other may touch meanwhile. This one is held by a merge
 * of the runs that have entered level 0 since another job took that level. */
#define HOLDS_LEVEL0_FRONT (1u << LEVEL_COUNT)
#define HOLDS_ALL_LEVELS (HOLDS_LEVEL0_FRONT - 1)

typedef struct {
    const tree_version *version;
    const store_options *options;
    unsigned held;
    uint64_t busy_order; /* while level 0 is held, its runs up to this order are taken */
    bool at_rest;        /* writes have paused, so tidying for readers costs no writer anything */
    store_moment oldest_snapshot;
    uint64_t input_bytes_max; /* or 0 for any size */
    bool takes_steps;         /* a job that is too large gives way to a part of it */
    uint64_t dirty_file;      /* the number of one that is worth cleaning, or 0 */
    bool lacks_memory;        /* for so many files */
} pick_state;

typedef struct {
    compaction_job job;
    unsigned holds;
} picked_job;

bool pick_compaction(const pick_state *state, picked_job *picked);

/* Whether range deletes take so much memory that they are swept out of the files. */
bool has_too_many_ranges(const tree_version *version, const store_options *options,
                         uint64_t oldest_snapshot);

#endif
