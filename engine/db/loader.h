/* What the program tells of a bulk load, beyond the public calls. */
#ifndef TAMIS_ENGINE_DB_LOADER_H
#define TAMIS_ENGINE_DB_LOADER_H

#include "tamis.h"

/* After the commit: how many puts had the key of an earlier one. */
uint64_t loader_repeats(const tamis_loader *loader);

#endif
