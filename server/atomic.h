/* Running requests in one transaction of the store, and MULTI, EXEC and WATCH, which ask for that.
 */
#ifndef TAMIS_SERVER_ATOMIC_H
#define TAMIS_SERVER_ATOMIC_H

#include "server/session.h"

/* Appends the replies of all, errors among them. A failure leaves no reply and no change. */
tamis_status run_atomically(redis_session *session, const redis_request *requests, size_t count);

/* Keeps a request for EXEC. */
tamis_status queue_request(redis_session *session, const redis_request *request);

extern const redis_command transaction_commands[];

#endif
