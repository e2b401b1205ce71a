/* The EXPIRE and TTL families, and the times that other commands take. */
#ifndef TAMIS_SERVER_EXPIRY_COMMANDS_H
#define TAMIS_SERVER_EXPIRY_COMMANDS_H

#include "server/session.h"

typedef struct {
    int64_t unit_millis;
    bool is_relative;
} time_form;

/* Whether `word` is EX, PX, EXAT or PXAT. */
bool find_time_form(tamis_slice word, time_form *form);

/* The expiry that a write is given. Its number must be above 0. */
tamis_status expiry_of(const redis_session *session, const redis_request *request, tamis_slice text,
                       time_form form, uint64_t *unix_ms);

/* Writes the value that session_get has found again, or deletes it if that time has passed. */
tamis_status change_expiry(redis_session *session, tamis_slice key, uint64_t unix_ms);

extern const redis_command expiry_commands[];

#endif
