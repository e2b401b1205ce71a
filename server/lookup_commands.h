/* GET, MGET and EXISTS. */
#ifndef TAMIS_SERVER_LOOKUP_COMMANDS_H
#define TAMIS_SERVER_LOOKUP_COMMANDS_H

#include "server/session.h"

/* Answers requests that all have COMMAND_LOOKS_UP. Outside a transaction they share multi-gets. */
tamis_status run_lookups(redis_session *session, const redis_request *requests, size_t count);

extern const redis_command lookup_commands[];

#endif
