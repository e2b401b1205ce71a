/* All commands by name, and whether a request may run. */
#ifndef TAMIS_SERVER_COMMAND_TABLE_H
#define TAMIS_SERVER_COMMAND_TABLE_H

#include "server/session.h"

/* Sets request->command, and returns TAMIS_INVALID with Redis's words if it is turned away. */
tamis_status admit_request(const redis_session *session, redis_request *request);

#endif
