/* Keeps a report of the store's garbage (garbage.h) fresh enough to act on, with few surveys. */
#ifndef TAMIS_ENGINE_DB_CLEANING_H
#define TAMIS_ENGINE_DB_CLEANING_H

#include "engine/compaction/garbage.h"
#include "engine/db/jobs.h"

/* What can make dead data, by how far each has come. */
typedef struct {
    uint64_t sequence;
    uint64_t sweeping_writes, versions; /* as in lsm_tree */
    uint64_t ended_snapshots, flushed_bytes, flushed_sequence;
} garbage_causes;

/* Set `jobs`, and zero the rest. The scheduler's lock guards it. */
typedef struct {
    job_runner *jobs;
    garbage_report report;
    garbage_causes surveyed; /* when the report was begun */
    bool has_report;
    size_t follow_ups_left;
} cleaning_state;

/* Takes the store as it was opened for one that needs no survey yet. */
void cleaning_begin(cleaning_state *state);

/* Whether the report may be out of date by enough to matter. */
bool cleaning_needs_survey(const cleaning_state *state);

/* Whether a survey is worth its reads even beside a stream of writes. */
bool cleaning_is_pressing(const cleaning_state *state);

/* Surveys a copy of the state, so that the lock need not be held. */
cleaning_state cleaning_survey(cleaning_state state);

/* The number of the file to clean now, or 0. */
uint64_t cleaning_dirty_file(const cleaning_state *state, bool at_rest);

/* Whether the memtable should be flushed at rest, or to spare the next open its log. Never if the
 * disk may not have room. */
bool cleaning_wants_flush(const cleaning_state *state, bool is_closing);

#endif
