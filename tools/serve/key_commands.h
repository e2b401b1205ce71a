/* Commands that delete, count and list keys. */
#ifndef TAMIS_TOOLS_SERVE_KEY_COMMANDS_H
#define TAMIS_TOOLS_SERVE_KEY_COMMANDS_H

#include "tools/serve/session.h"

extern const redis_command key_commands[];

#endif
