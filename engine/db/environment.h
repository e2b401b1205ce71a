/* Opening a store on other surroundings than the real ones: how tests make it deterministic. */
#ifndef TAMIS_ENGINE_DB_ENVIRONMENT_H
#define TAMIS_ENGINE_DB_ENVIRONMENT_H

#include <stdatomic.h>

#include "base/file_system.h"

typedef struct {
    file_system *fs;
    /* No threads start and nothing depends on the clock. Background work is done by db_step, and
     * by any call that would otherwise wait for it. */
    bool stepped;
    uint64_t seed;                       /* decides a new store's id; 0 takes a random one */
    const atomic_uint_fast64_t *unix_ms; /* stands for the system's clock, unless it is NULL */
} environment;

tamis_status db_open(const environment *env, const char *dir, const char *options, tamis_db **db);

/* Does one flush, compaction or round of upkeep on this thread. False if none was due. */
bool db_step(tamis_db *db);

#endif
