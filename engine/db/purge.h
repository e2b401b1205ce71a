/* Gets space back where no merge would fit: rewrites run files in place, one at a time, without the
 * entries that newer writes hide. Each step needs room only for what survives of one file. */
#ifndef TAMIS_ENGINE_DB_PURGE_H
#define TAMIS_ENGINE_DB_PURGE_H

#include "engine/db/jobs.h"

/* Background work must stand still. The memtables may hide
 * entries only if the log that has them is durable. Files whose survivors do not fit are left as
 * they are, and files with little to gain too once `enough_space` is free. */
REQUIRES(writer_lock)
tamis_status purge_files(job_runner *jobs, bool log_is_durable, uint64_t enough_space);

#endif
