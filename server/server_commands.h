/* INFO and CONFIG. */
#ifndef TAMIS_SERVER_SERVER_COMMANDS_H
#define TAMIS_SERVER_SERVER_COMMANDS_H

#include "server/session.h"

extern const redis_command server_commands[];

#endif
