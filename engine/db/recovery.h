/* Brings a store from its folder into memory, whatever way it was left. */
#ifndef TAMIS_ENGINE_DB_RECOVERY_H
#define TAMIS_ENGINE_DB_RECOVERY_H

#include "engine/db/environment.h"

/* `db` has its folder and the options that `text` alone gives. Those that the store remembers are
 * put under them here. On failure `db` can only be freed. */
tamis_status recovery_open(tamis_db *db, const environment *env, const char *text);

/* Removes the logs before the oldest live one. */
void recovery_remove_old_logs(tamis_db *db);

#endif
