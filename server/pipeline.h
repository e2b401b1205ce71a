/* From the bytes that a client has sent to the bytes of its replies.
 *
 * Requests that have arrived together are run together, in their order. A stretch of lookups shares
 * multi-gets, a stretch of inserts one write, and any other stretch one transaction.
 */
#ifndef TAMIS_SERVER_PIPELINE_H
#define TAMIS_SERVER_PIPELINE_H

#include "server/session.h"

/* Takes all whole requests off session->input. `unread` bytes of earlier replies are still waiting.
 */
void pipeline_run(redis_session *session, size_t unread);

#endif
