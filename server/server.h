/* A server that answers Redis's commands from a store, through the store's public calls.
 *
 * A program listens, opens the store, runs the server, and then closes the store and the sockets.
 * Listening comes first so that a port that is taken does not leave a new store behind.
 */
#ifndef TAMIS_SERVER_SERVER_H
#define TAMIS_SERVER_SERVER_H

#include "server/listener.h"
#include "server/resp_parser.h"

typedef struct {
    listen_plan listen;
    tamis_slice password;                     /* empty if there is none */
    uint64_t clients, request_bytes, threads; /* the most of each */
    server_log *log;
} server_config;

/* Prepares the process and opens the sockets. End with listeners_close, even after a failure. */
tamis_status server_listen(const server_config *config, listening_sockets *sockets);

/* Serves `db` as database 0, and returns after SIGTERM or SIGINT. */
tamis_status server_run(const server_config *config, const listening_sockets *sockets,
                        tamis_db *db);

#endif
