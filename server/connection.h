/* A client's socket. One thread at a time has a connection, or else the event loop waits for it. */
#ifndef TAMIS_SERVER_CONNECTION_H
#define TAMIS_SERVER_CONNECTION_H

#include <event2/event.h>

#include "server/session.h"

typedef struct connection {
    redis_session session;
    int socket;
    struct event *event;
    short happened;  /* what the event loop saw */
    size_t sent;     /* of session.out */
    size_t sendable; /* what follows waits for a sync */
    size_t counted;  /* in the service's buffered_bytes */
    uint64_t auth_deadline_nanos;
    bool is_broken; /* it is to be closed without sending more */

    void *owner;
    short awaited;                      /* what its event is left waiting for between turns, or 0 */
    bool is_taken;                      /* by a queue or a thread */
    struct connection *next_waiting;    /* in one of the owner's queues */
    struct connection *previous, *next; /* among all */
} connection;

/* Reads what has come, and answers it. */
void connection_receive(connection *client);

/* After a failed sync: replaces the waiting replies with the error, and closes the connection. */
void connection_fail_unsynced(connection *client, const char *cause);

/* Sends what it can. Returns the events to wait for, or 0 if it is to be closed. *timeout is then
 * how long, or zero for ever. */
short connection_send(connection *client, struct timeval *timeout);

/* Its event is the owner's to free. */
void connection_free(connection *client);

#endif
