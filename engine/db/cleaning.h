/* Cleaning is rewriting a file in place, without its garbage. This decides when each tree's
 * estimate of garbage (garbage.h) is made anew, and what it calls for. */
#ifndef TAMIS_ENGINE_DB_CLEANING_H
#define TAMIS_ENGINE_DB_CLEANING_H

#include "engine/db/jobs.h"

/* Records the baseline for the tree's first estimate. */
REQUIRES(scheduler_lock)
void cleaning_begin(job_runner *jobs, lsm_tree *tree);

typedef enum {
    ESTIMATE_FRESH,
    ESTIMATE_STALE,  /* by enough to matter once writes pause */
    ESTIMATE_URGENT, /* a new one is worth its reads even beside writes */
} estimate_age;

REQUIRES(scheduler_lock)
estimate_age cleaning_estimate_age(job_runner *jobs, lsm_tree *tree);

/* Makes a new estimate. It takes and gives the state by value, so that no lock is held meanwhile.
 */
cleaning_state cleaning_estimate(job_runner *jobs, lsm_tree *tree, cleaning_state state);

/* The file to clean now, or one of number 0. */
REQUIRES(scheduler_lock)
dirty_file cleaning_dirty_file(job_runner *jobs, lsm_tree *tree, bool at_rest);

/* Whether the memtables should be flushed at rest, or to spare the next open its log. Never if the
 * disk may not have room. */
REQUIRES(scheduler_lock)
bool cleaning_wants_flush(job_runner *jobs, bool is_closing);

/* On a full disk, cleans each file of the tree whose live part fits, the dirtiest first. It leaves
 * those with little garbage once `enough_space` is free. Background work must stand still. The
 * memtables may hide entries only if their log is durable. */
REQUIRES(writer_lock)
tamis_status cleaning_make_space(job_runner *jobs, lsm_tree *tree, bool log_is_durable,
                                 uint64_t enough_space);

#endif
