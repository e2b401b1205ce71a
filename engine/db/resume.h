/* The ways back from a failure that has stopped writes, a full disk above all. */
#ifndef TAMIS_ENGINE_DB_RESUME_H
#define TAMIS_ENGINE_DB_RESUME_H

#include "engine/db/writer.h"

/* Saves the memtables as runs and starts a new log, so that nothing rests on an earlier one.
 * Background work must stand still. */
REQUIRES(writer_lock)
tamis_status resume_start_afresh(store_writer *writer, bool log_is_durable);

/* The same on a full disk: it spends the reserve on dropping deleted data first. It succeeds only
 * if the reserve is whole again afterwards. */
REQUIRES(writer_lock)
tamis_status resume_make_space(store_writer *writer);

/* Whether the disk is nearly full, and there are deletes that could help it. */
bool resume_should_make_space(store_writer *writer);

/* If writes have stopped, it starts afresh or makes space, and on success lets them go on. */
REQUIRES(writer_lock)
tamis_status resume_writes(store_writer *writer);

/* Drops a keyspace after a full disk has stopped writes, and resumes them if that frees enough. The
 * reserve pays for the flush that comes first. If it cannot, the keyspace stays whole. */
REQUIRES(writer_lock)
tamis_status resume_drop_on_full_disk(store_writer *writer, store_edit drop);

/* Takes a write after a full disk has stopped writes, if the write only deletes, or if the disk was
 * filled by a compaction that has now given its space back. */
REQUIRES(writer_lock)
tamis_status resume_write_on_full_disk(store_writer *writer, tamis_slice changes);

#endif
