/* Putting a stream of entries into a store, all or nothing.
 *
 * Entries wait in memory, and the store is not touched. If the stream ends while they are few, they
 * become one batch. Otherwise the store is opened, and they and the rest go through a loader
 * for each keyspace.
 */
#ifndef TAMIS_TOOLS_STORE_STAGED_IMPORT_H
#define TAMIS_TOOLS_STORE_STAGED_IMPORT_H

#include "tools/store/open_store.h"
#include "tools/store/store_files.h"

typedef struct {
    tamis_db *keyspace;
    tamis_loader *loader;
    bool was_made;
} import_target;

/* Start with `address` set and the rest zeroed. */
typedef struct {
    store_address address;

    tamis_buf waiting;
    tamis_db *db;
    bool loads;
    ARRAY_OF(import_target) targets; /* the first is `db` */
    size_t last_target;
    uint64_t repeats; /* once it is finished: the entries that had the key of an earlier one */

    /* How to leave things as they were. */
    bool made_store;
    store_site site;
    tamis_buf old_policy;
} staged_import;

/* `keyspace` is empty for that of the address. */
tamis_status staged_import_add(staged_import *self, tamis_slice keyspace, tamis_slice key,
                               tamis_slice value, uint64_t unix_ms);

/* With TAMIS_OK, commits the entries and waits until they lie in settled runs. Otherwise it leaves
 * the store as it was, or absent. Returns `status`, or else its own failure, and frees all. */
tamis_status staged_import_finish(staged_import *self, tamis_status status);

#endif
