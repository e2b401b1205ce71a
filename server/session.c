#include "server/session.h"

/* A guess at what an open transaction takes. */
enum { WATCH_BYTES = 8 << 10 };

redis_session session_new(redis_service *service) {
    return (redis_session){.service = service,
                           .id = ++service->connections,
                           .is_authenticated = service->password.size == 0,
                           .db = service->db};
}

void session_unwatch(redis_session *session) {
    for_each (watch, &session->watches)
        tamis_txn_free(*watch);
    array_free(&session->watches);
    tamis_buf_free(&session->watched);
}

void session_discard(redis_session *session) {
    session->is_queueing = session->has_queue_error = false;
    array_free(&session->queued);
    tamis_buf_free(&session->queued_args);
    session_unwatch(session);
}

void session_free(redis_session *session) {
    session_discard(session);
    tamis_buf_free(&session->name);
    tamis_buf_free(&session->input);
    tamis_buf_free(&session->out.bytes);
    tamis_buf_free(&session->value);
}

size_t session_memory(const redis_session *session) {
    return session->input.size + session->out.bytes.size + session->name.size +
           session->queued_args.size + array_bytes(&session->queued).size +
           2 * session->watched.size + WATCH_BYTES * session->watches.count;
}

tamis_status session_get(redis_session *session, tamis_slice key, bool wants_value, bool *exists,
                         uint64_t *unix_ms) {
    tamis_status status = tamis_txn_get_expiry(session->txn, session->db, key,
                                               wants_value ? &session->value : NULL, unix_ms);
    *exists = status == TAMIS_OK;
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

tamis_status refuse_size(tamis_status status, const char *what, size_t limit_bytes) {
    static const char *const units[] = {"KiB", "MiB", "GiB"};
    double size = (double)limit_bytes / 1024;
    size_t unit = 0;
    for (; unit + 1 < COUNT_OF(units) && size >= 1023.5; unit++)
        size /= 1024;
    return fail(status, "%s %.*f %s", what, (size < 9.995) + (size < 99.95), size, units[unit]);
}

/* APPEND and EXPIRE write the whole value again, so small requests can make a huge transaction. */
tamis_status session_put(redis_session *session, tamis_slice key, tamis_slice value,
                         uint64_t unix_ms) {
    size_t limit = 2 * session->service->limits.request_bytes;
    session->written += key.size + value.size + 1;
    if (session->written > limit)
        return refuse_size(TAMIS_NO_MEMORY, "the transaction writes more than", limit);
    return tamis_txn_put_until(session->txn, session->db, key, value, unix_ms);
}
