/* What all connections share: the store as Redis's numbered databases, the limits and the counts.
 */
#ifndef TAMIS_SERVER_SERVICE_H
#define TAMIS_SERVER_SERVICE_H

#include <stdatomic.h>

#include "server/scan_cursors.h"

enum { DATABASES = 16 };

typedef struct {
    size_t clients;
    size_t request_bytes;
    size_t reply_bytes;  /* unread by one client */
    size_t buffer_bytes; /* of all clients together */
} service_limits;

/* Writes one line of the server's log. Any thread may call it. */
typedef void server_log(const char *format, ...) PRINTF_LIKE(1);

/* The caller sets the first group of fields, and zeroes the rest. */
typedef struct {
    tamis_db *db;         /* database 0. The others are the keyspaces "1" to "15". */
    tamis_slice password; /* empty if there is none */
    service_limits limits;
    server_log *log;

    /* The server turns the store's `sync` option off and calls tamis_sync itself, so that many
     * commits share one sync. */
    atomic_bool syncs;
    bool is_read_only;
    pthread_mutex_t options_lock;
    atomic_uint_fast64_t next_upkeep_nanos;

    /* Commits hold this shared. A transaction that keeps conflicting holds it exclusively. */
    pthread_rwlock_t commit_gate;
    scan_cursors cursors;
    atomic_bool is_stopping;

    uint16_t port;
    uint64_t started_nanos;
    atomic_uint_fast64_t connections, refused_connections, commands;
    atomic_size_t clients, buffered_bytes;
} redis_service;

/* End with service_destroy, even after a failure. */
tamis_status service_init(redis_service *service);
void service_destroy(redis_service *service);

/* TAMIS_NOT_FOUND if it does not exist, unless it `creates` it. */
tamis_status service_database(redis_service *service, int64_t index, bool creates, tamis_db **db);

tamis_status service_set_options(redis_service *service, tamis_db *db, const char *options,
                                 bool names_sync);

/* Takes the next option off what tamis_get_options gave. False after the last. */
bool service_next_option(const redis_service *service, tamis_slice *text, tamis_slice *name,
                         tamis_slice *value);

/* Now and then, lets a store whose writes have stopped try again, or a read-only one catch up. */
tamis_status service_upkeep(redis_service *service);

/* Compares in a time that depends only on the size of `given`, so as not to leak the password. */
bool service_has_password(const redis_service *service, tamis_slice given);

#endif
