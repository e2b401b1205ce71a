/* The ways back from a failure that has stopped writes, a full disk above all.
 *
 * The caller of each holds the writer's lock, or is opening or closing the store.
 */
#ifndef TAMIS_ENGINE_DB_RESUME_H
#define TAMIS_ENGINE_DB_RESUME_H

#include "engine/db/reserve.h"

reserve_need resume_reserve_need(tamis_db *db, uint64_t incoming);

/* Saves the memtables as runs and starts a new log, so that nothing rests on an earlier one.
 * Background work must stand still. */
tamis_status resume_start_afresh(tamis_db *db, bool log_is_durable);

/* The same on a full disk: it spends the reserve on dropping deleted data first. It succeeds only
 * if the reserve is whole again afterwards. */
tamis_status resume_make_space(tamis_db *db);

/* Whether the disk is nearly full, and the memtables hold deletes that could help it. */
bool resume_should_make_space(tamis_db *db);

/* Lets writes go on, if they have stopped and one of the above succeeds. */
tamis_status resume_writes(tamis_db *db);

#endif
