/* `sweep --stream`: what each compaction style costs for a stream of new keys that expire. */
#ifndef TAMIS_TOOLS_SWEEP_REPLAY_H
#define TAMIS_TOOLS_SWEEP_REPLAY_H

#include "tools/sweep/plan.h"

enum { STYLE_COUNT = COMPACTION_WINDOWED + 1, STREAM_KEY_SIZE = 16 };

/* Means over the steady state. Sizes are those of the real stream, and not of its replay. */
typedef struct {
    const char *style;
    double bits, written, disk, runs; /* `written` is for each byte of keys and values */
    double filter_memory, wasted_reads;
} stream_trial;

typedef struct {
    const sweep_plan *plan;
    double live, memtables; /* the real stream's live keys, and the memtables that they fill */
    bool rests;             /* it is so slow that the store is at rest after each flush */
    uint64_t replayed_live, replayed_memtable_size;
    double replayed_memtables;

    stream_trial trials[STYLE_COUNT * MAX_BUDGETS]; /* by style, and then by budget */
    size_t count;
} stream_findings;

tamis_status replay_stream(const sweep_plan *plan, stream_findings *found);

#endif
