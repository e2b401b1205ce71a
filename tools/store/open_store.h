/* Opening and closing a store for a command. */
#ifndef TAMIS_TOOLS_STORE_OPEN_STORE_H
#define TAMIS_TOOLS_STORE_OPEN_STORE_H

#include <stdatomic.h>

#include "base/status.h"
#include "engine/db/inspect.h"
#include "tools/common/scoped.h"

typedef enum { STORE_READ, STORE_UPDATE, STORE_CREATE } store_access;

typedef struct {
    const char *dir;
    const char *keyspace;                /* NULL for the unnamed one */
    const char *options;                 /* of the store and of that keyspace; may be NULL */
    const atomic_uint_fast64_t *unix_ms; /* stands for the system's clock, unless it is NULL */
    bool stepped; /* no background work starts, so nothing changes unless the command changes it */
} store_address;

/* Opens a keyspace, and sends its store's warnings to standard error. STORE_READ changes nothing
 * and works beside a writer; only STORE_CREATE makes a store or a keyspace. */
tamis_status store_open(store_address address, store_access access, tamis_db **db);

/* Starts a scan of `prefix`. TAMIS_NOT_FOUND if no key has it. */
tamis_status store_find_prefix(tamis_db *db, tamis_slice prefix);

typedef ARRAY_OF(tamis_db *) keyspace_list;
#define SCOPED_KEYSPACES SCOPED(release_array) keyspace_list

/* Appends the unnamed keyspace, and then the others. */
tamis_status store_list_keyspaces(tamis_db *db, keyspace_list *keyspaces);

/* Fills `text` with the options that the store remembers, as they are in force. */
tamis_status store_policy(tamis_db *db, tamis_buf *text);

/* The `unix_ms` for a write that is made now, with a --ttl of so many milliseconds, or 0 for none.
 */
static inline uint64_t store_expiry(tamis_db *db, uint64_t ttl) {
    return ttl ? tamis_now(db) + ttl : TAMIS_BY_TTL;
}

/* The seed with which the keyspace's calls hash their keys, or 0 if they take them as they are. */
static inline uint64_t hashing_seed(store_options options) {
    return options.keys_are_hashes ? 0 : options.hash_seed;
}

#define HASHES_ONLY "the keyspace has hash_keys=true, so it stores only hashes of its keys"

/* The row of an option that exists. */
const option_row *store_option_named(const char *name);

/* Parts `options` into lock_wait and the rest. Each of the two is then a string, maybe empty. */
tamis_status store_part_wait(const char *options, tamis_buf *wait, tamis_buf *rest);

/* The size for a command's own buffer: `wanted`, or memory_limit / `parts` if that is less. */
size_t store_buffer_bytes(tamis_db *db, size_t wanted, unsigned parts);

/* Fills `text`, with no terminating zero, with the remembered options that are not the defaults.
 * For a named keyspace they are only its own. */
tamis_status store_changed_options(tamis_db *db, bool with_ttl, tamis_buf *text);

/* Sets such options from another store. Those in `overrides`, which may be NULL, win. */
tamis_status store_adopt_options(tamis_db *db, const char *options, const char *overrides,
                                 bool only_own);

/* Closes the store of `db`, which may be NULL. Returns `status` with its message, or else the
 * close's own. */
tamis_status store_close(tamis_db *db, tamis_status status);

/* For a store with named keyspaces: prints a notice if -o has options that only the unnamed one
 * gets. */
void store_note_reach_of_options(store_address address);

#endif
