/* Carries out one compaction: merges files of neighbouring runs into one run. */
#ifndef TAMIS_ENGINE_COMPACTION_COMPACTION_H
#define TAMIS_ENGINE_COMPACTION_COMPACTION_H

#include "engine/memtable/memtable.h"
#include "engine/version/version.h"

typedef enum {
    COMPACT_MERGE,   /* a file that overlaps no other may just be moved */
    COMPACT_REWRITE, /* every file is written anew */
    COMPACT_MOVE,    /* every file is moved; the input is one run */
} compaction_mode;

/* What may hide the entries of a file that is rewritten in place: the runs before its own, and the
 * memtables, of which NULL ends the list. */
typedef struct {
    const store_version *version;
    const memtable *memtables[2];
} scrub_source;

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
    const scrub_source *scrub; /* usually NULL */
} compaction_job;

/* No less than the job will write. */
uint64_t compaction_input_bytes(const store_version *version, const compaction_job *job);

tamis_status compaction_run(tamis_db *db, const store_version *version, const compaction_job *job);

#endif
