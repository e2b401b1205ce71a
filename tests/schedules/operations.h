/* What the threads of a program can do. A new feature is a function and a row in operations.c. */
#ifndef TAMIS_TESTS_OPERATIONS_H
#define TAMIS_TESTS_OPERATIONS_H

#include <stdatomic.h>

#include "tests/schedules/reads.h"
#include "tests/support/sim.h"

#define STORE_DIR "/store"

/* What the threads of a program share. */
typedef struct {
    sim *disk;
    tamis_db *db;
    tamis_db *follower; /* read-only, and refreshed now and then */
    bool syncs_each_write;
    bool has_keyspaces; /* `db` is then a named one */
    bool has_expiry;
    atomic_uint_fast64_t unix_ms;
    call_history history;
    call_set durable; /* the writes that a power cut must leave */
} shared_store;

/* One thread of a program, and the handles that it keeps from call to call. */
typedef struct {
    shared_store *store;
    uint64_t random;
    recorded_call *call; /* the one under way */
    tamis_snapshot *snapshot;
    recorded_call *snapshot_call;
    tamis_db *snapshot_db;
    recorded_iterator iterator;
    tamis_loan *loan;
    tamis_slice borrowed;
    value_tag borrowed_tag;
} store_client;

typedef enum { ROLE_WRITE = 1, ROLE_READ = 2, ROLE_UPKEEP = 4 } client_role;

/* `perform` notes in client->call what it sees and writes. If its moment is over before it has
 * finished, it says so with history_return. */
typedef struct {
    const char *name;
    client_role role;
    unsigned weight;
    void (*perform)(store_client *client);
} store_operation;

extern const store_operation operations[];
extern const size_t operation_count;

void client_perform(store_client *client, const store_operation *operation);

/* Reads the client's handles a last time, and frees them. */
void client_finish(store_client *client);

/* These open and close the keyspace that has the model's keys, in the store itself or in a copy. */
tamis_db *open_store(shared_store *store, const char *options);
void close_store(tamis_db *db);

#endif
