/* Turns the frozen memtable into the newest run, and retires its log. */
#ifndef TAMIS_ENGINE_FLUSH_H
#define TAMIS_ENGINE_FLUSH_H

#include "tamis.h"

/* Does nothing if no memtable is frozen. One thread at a time calls it. */
tamis_status flush_frozen(tamis_db *db);

#endif
