/* Brings a store from its folder into memory, whatever way it was left. */
#ifndef TAMIS_ENGINE_DB_RECOVERY_H
#define TAMIS_ENGINE_DB_RECOVERY_H

#include "engine/db/environment.h"
#include "engine/db/store.h"

/* The store has its folder and the options that `text` alone gives. Those that it remembers are put
 * under them here. See replay_spill.h for `may_spill`. On failure the store can only be freed. */
tamis_status recovery_open(lsm_store *store, const environment *env, const char *text,
                           bool may_spill);

#endif
