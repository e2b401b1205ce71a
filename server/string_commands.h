/* SET and the other commands that change a value. */
#ifndef TAMIS_SERVER_STRING_COMMANDS_H
#define TAMIS_SERVER_STRING_COMMANDS_H

#include "server/session.h"

/* Whether a request is a sound SET with NX, or SETNX, and its reply only says if it took place. */
bool is_insert(const redis_session *session, const redis_request *request, uint64_t *unix_ms);

enum { INSERTS_MAX = 256 };

/* Answers such requests with one write, outside a transaction. */
tamis_status run_inserts(redis_session *session, const redis_request *requests,
                         const uint64_t *unix_ms, size_t count);

extern const redis_command string_commands[];

#endif
