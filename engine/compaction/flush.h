/* Turns a memtable into a run of level 0. */
#ifndef TAMIS_ENGINE_COMPACTION_FLUSH_H
#define TAMIS_ENGINE_COMPACTION_FLUSH_H

#include "engine/compaction/builder.h"

/* `table` takes no more writes. What `newer` hides is left out, so unless that is NULL its log must
 * be durable. */
tamis_status flush_run(job_context *context, const memtable *table, const memtable *newer,
                       version_edit *edit);

#endif
