/* INFO and CONFIG. */
#ifndef TAMIS_TOOLS_SERVE_SERVER_COMMANDS_H
#define TAMIS_TOOLS_SERVE_SERVER_COMMANDS_H

#include "tools/serve/session.h"

extern const redis_command server_commands[];

#endif
