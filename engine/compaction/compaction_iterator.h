/* What flushes and compactions share: writing a stream of entries as a run, without those that no
 * reader can ever see again. */
#ifndef TAMIS_ENGINE_COMPACTION_COMPACTION_ITERATOR_H
#define TAMIS_ENGINE_COMPACTION_COMPACTION_ITERATOR_H

#include "engine/budget/budget.h"
#include "engine/read/merging_cursor.h"

typedef struct {
    entry_merge input;
    const store_version *version; /* taken before the snapshots are listed */
    size_t first_older_run;       /* from here on, runs may hold older entries of these keys */
    const memtable *memtables[2]; /* whose range deletes apply too; NULL ends them */
    /* Unless this is NULL, the other sources are newer, and are there only to hide its entries. */
    const kv_cursor *only_source;
    bool yields_to_close;
    uint64_t output_bytes_max; /* or 0 for any size */
    uint64_t oldest_sequence;  /* no entry has a lower one */
    new_run output;
    uint64_t order;
    uint64_t input_bytes; /* of the files, if the input is files */
    tamis_buf cuts;       /* ascending slices: no output file may span one */
} rewrite_task;

/* Adds the new files to `edit`, and their size to *bytes_written. TAMIS_BUSY if it yields to a
 * close, or outgrows its limit. */
tamis_status rewrite_run(tamis_db *db, rewrite_task *task, version_edit *edit,
                         atomic_uint_fast64_t *bytes_written);
void rewrite_task_free(rewrite_task *task);

#endif
