/* All that the tamis program may use of the engine, beyond the public calls.
 *
 * The store stays opaque here, so a tool cannot take its locks. A tool that needs the runs and
 * their loaded filters to stay as they are opens the store `stepped`, which starts no background
 * work.
 */
#ifndef TAMIS_ENGINE_DB_INSPECT_H
#define TAMIS_ENGINE_DB_INSPECT_H

#include "engine/budget/budget.h"
#include "engine/common/folder.h"
#include "engine/common/options.h"
#include "engine/db/environment.h"
#include "engine/db/loader.h"
#include "engine/db/rebuild.h"
#include "engine/read/lookup.h"
#include "engine/read/screened_run.h"
#include "engine/version/view.h"

/* The options in force in the keyspace. */
store_options inspect_options(tamis_db *db);

/* The views of the whole store, and the keyspace's id among them, for views_acquire. */
view_set *inspect_views(const tamis_db *db);
uint64_t inspect_keyspace_id(const tamis_db *db);

#endif
