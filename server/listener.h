/* Where the server listens, and serving until it is told to stop. */
#ifndef TAMIS_SERVER_LISTENER_H
#define TAMIS_SERVER_LISTENER_H

#include "server/service.h"

#define LOOPBACK_ADDRESS "127.0.0.1"

/* Either may be left out. */
typedef struct {
    const char *address; /* numeric, or NULL */
    uint16_t port;       /* 0 takes a free one */
    const char *socket_path;
} listen_plan;

typedef struct {
    listen_plan plan;
    int tcp, local; /* -1 if there is none */
} listening_sockets;

/* Sets the port that it got. End with listeners_close, even after a failure. */
tamis_status listeners_open(listening_sockets *sockets, listen_plan plan);
void listeners_close(listening_sockets *sockets);

/* Says where it listens, and returns after SIGTERM or SIGINT. */
tamis_status serve(redis_service *service, const listening_sockets *sockets, size_t threads);

#endif
