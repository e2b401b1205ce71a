/* For tools that compare filter kinds on one tree of runs. */
#ifndef TAMIS_ENGINE_DB_REBUILD_H
#define TAMIS_ENGINE_DB_REBUILD_H

#include "tamis.h"

/* Writes every run anew in its place, with the options that are in force. */
tamis_status db_rebuild_filters(tamis_db *db);

#endif
