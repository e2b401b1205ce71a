/* What clients send on connecting and leaving. */
#ifndef TAMIS_SERVER_CONNECTION_COMMANDS_H
#define TAMIS_SERVER_CONNECTION_COMMANDS_H

#include "server/session.h"

/* The version whose answers these are. Clients choose their commands by it. */
#define REDIS_VERSION "7.0.0"

extern const redis_command connection_commands[];

#endif
