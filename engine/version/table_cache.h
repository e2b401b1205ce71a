/* What the open run files of a store share: their folder, descriptors and block cache. */
#ifndef TAMIS_ENGINE_VERSION_TABLE_CACHE_H
#define TAMIS_ENGINE_VERSION_TABLE_CACHE_H

#include "engine/common/epochs.h"
#include "engine/common/folder.h"

typedef struct {
    store_folder *folder;
    epoch_set *epochs;
    file_pool pool;
    block_cache *cache; /* may be NULL */
    /* Files are opened with their indexes paged, until the budget finds room to load them. */
    atomic_bool pages_indexes;
} table_cache;

#endif
