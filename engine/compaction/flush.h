/* Turns the frozen memtable into the newest run, and retires its log. */
#ifndef TAMIS_ENGINE_COMPACTION_FLUSH_H
#define TAMIS_ENGINE_COMPACTION_FLUSH_H

#include "engine/version/version_edit.h"

/* Does nothing if no memtable is frozen. One thread at a time calls it. What `newer` hides is left
 * out, so unless that is NULL its log must be durable. */
tamis_status flush_frozen(tamis_db *db, const memtable *newer);

/* The two halves of that. `table` takes no more writes, and is frozen before the second. */
tamis_status flush_write(tamis_db *db, const memtable *table, const memtable *newer,
                         version_edit *edit);
tamis_status flush_commit(tamis_db *db, const version_edit *edit);

#endif
