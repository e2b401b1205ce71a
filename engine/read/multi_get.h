/* Many lookups side by side. All keys of a group are hashed and their filters fetched first. Then,
 * round after round, each goes as far as it can without the disk, and the blocks that they wait for
 * are read together, each once. */
#ifndef TAMIS_ENGINE_READ_MULTI_GET_H
#define TAMIS_ENGINE_READ_MULTI_GET_H

#include "engine/version/view.h"

/* As tamis_multi_get, with the arguments checked. */
tamis_status multi_get(table_cache *tables, read_moment moment, const tamis_slice *keys,
                       size_t count, tamis_buf *values, tamis_status *results);

#endif
