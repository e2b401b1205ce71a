/* Commands that delete, count and list keys. */
#ifndef TAMIS_SERVER_KEY_COMMANDS_H
#define TAMIS_SERVER_KEY_COMMANDS_H

#include "server/session.h"

extern const redis_command key_commands[];

#endif
