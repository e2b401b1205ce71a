/* Keeps a report of each tree's garbage (garbage.h) fresh enough to act on, with few surveys. */
#ifndef TAMIS_ENGINE_DB_CLEANING_H
#define TAMIS_ENGINE_DB_CLEANING_H

#include "engine/db/jobs.h"

/* Takes the tree as it is for one that needs no survey yet. */
REQUIRES(scheduler_lock)
void cleaning_begin(job_runner *jobs, lsm_tree *tree);

/* Whether the report may be out of date by enough to matter. */
REQUIRES(scheduler_lock)
bool cleaning_needs_survey(job_runner *jobs, lsm_tree *tree);

/* Whether a survey is worth its reads even beside a stream of writes. */
REQUIRES(scheduler_lock)
bool cleaning_is_pressing(job_runner *jobs, lsm_tree *tree);

/* Makes a new report. It takes and gives the state by value, so that no lock is held meanwhile. */
cleaning_state cleaning_survey(job_runner *jobs, lsm_tree *tree, cleaning_state state);

/* The number of the file to clean now, or 0. */
REQUIRES(scheduler_lock)
uint64_t cleaning_dirty_file(job_runner *jobs, lsm_tree *tree, bool at_rest);

/* Whether the memtables should be flushed at rest, or to spare the next open its log. Never if the
 * disk may not have room. */
REQUIRES(scheduler_lock)
bool cleaning_wants_flush(job_runner *jobs, bool is_closing);

#endif
