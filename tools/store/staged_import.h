/* Putting a stream of entries into a store, all or nothing.
 *
 * Entries wait in memory, and the store is not touched, until they are many or the stream ends.
 * Then the store is opened, and they and the rest go through one loader.
 */
#ifndef TAMIS_TOOLS_STORE_STAGED_IMPORT_H
#define TAMIS_TOOLS_STORE_STAGED_IMPORT_H

#include <stdio.h>

#include "tools/exchange/importer.h"
#include "tools/store/open_store.h"
#include "tools/store/store_files.h"

typedef struct {
    tamis_db *keyspace;
    bool was_made, has_entries;
    uint64_t hash_seed;   /* the keyspace's, once it has entries */
    tamis_buf old_policy; /* to go back to, if the import has changed its options */
} import_target;

/* Start with the first group set and the rest zeroed. */
typedef struct {
    store_address address;
    uint64_t ttl;   /* in milliseconds, for the entries that name no time; or 0 */
    bool may_pause; /* the entries come from a pipe */
    bool replaces;  /* each keyspace that gets entries loses its old ones, in the same write */
    bool
        allows_empty; /* and so do the address's and the configured ones, with or without entries */
    bool keeps_later_expiry; /* of an entry and the key that it overwrites */

    tamis_buf waiting, old_value;
    FILE *spool; /* holds entries with a ttl, so that it does not run while the pipe pauses */
    tamis_db *db;
    tamis_loader *loader;
    ARRAY_OF(import_target) targets; /* the first is `db` */
    size_t last_target;
    bool hashes_itself; /* the import has set keys_are_hashes, so it must hash any plain keys */

    /* Once it is finished: the entries, those that had the key of an earlier one, and those that
     * had expired. */
    uint64_t entries, repeats, expired;

    /* How to leave things as they were. */
    bool made_store;
    store_site site;
} staged_import;

/* An entry that names no keyspace goes to that of the address. */
tamis_status staged_import_add(staged_import *self, tamis_slice key, tamis_slice value,
                               const entry_attributes *attributes);

/* Makes the keyspace if it is absent. It gets the options unless it holds keys already. */
tamis_status staged_import_configure(staged_import *self, tamis_slice keyspace,
                                     tamis_slice options);

/* With TAMIS_OK, commits the entries and waits until they lie in settled runs. Otherwise it leaves
 * the store as it was, or absent. Returns `status`, or else its own failure, and frees all. */
tamis_status staged_import_finish(staged_import *self, tamis_status status);

#endif
