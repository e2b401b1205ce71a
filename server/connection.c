#include "server/connection.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/clock.h"
#include "server/pipeline.h"

/* The most that one turn reads, so that a long pipeline does not delay other clients. */
enum { READ_SIZE = 64 << 10 };

enum { AUTH_SECONDS = 10, LAST_REPLY_SECONDS = 60 };

static void count_memory(connection *client, size_t memory) {
    if (memory != client->counted)
        client->session.service->buffered_bytes += memory - client->counted;
    client->counted = memory;
}

static void drop(connection *client, const char *cause) {
    client->session.service->log("warning: closed connection %ju: %s",
                                 (uintmax_t)client->session.id, cause);
    client->is_broken = true;
}

void connection_receive(connection *client) {
    redis_session *session = &client->session;
    client->is_broken |= client->happened == EV_TIMEOUT;
    if (!(client->happened & EV_READ))
        return;
    char bytes[READ_SIZE];
    ssize_t size = recv(client->socket, bytes, sizeof bytes, 0);
    /* A client that has only stopped sending still gets its replies. */
    session->is_closing |= size == 0;
    client->is_broken |= size < 0 && errno != EAGAIN && errno != EINTR;
    if (size <= 0)
        return;
    if (buf_append(&session->input, bytes, (size_t)size) != TAMIS_OK) {
        drop(client, tamis_last_error());
        return;
    }
    if (session->service->is_read_only && service_upkeep(session->service) != TAMIS_OK)
        client->session.service->log("warning: %s", tamis_last_error());
    pipeline_run(session, session->out.bytes.size - client->sent);
    if (session->out.has_overrun)
        drop(client, "it has too many unread replies");
}

void connection_fail_unsynced(connection *client, const char *cause) {
    client->session.out.bytes.size = client->sendable;
    reply_error(&client->session.out, cause);
    client->session.is_closing = true;
}

static void send_replies(connection *client) {
    tamis_buf *replies = &client->session.out.bytes;
    if (client->sent < replies->size) {
        ssize_t size = send(client->socket, (char *)replies->data + client->sent,
                            replies->size - client->sent, MSG_NOSIGNAL);
        client->is_broken |= size < 0 && errno != EAGAIN && errno != EINTR;
        client->sent += size > 0 ? (size_t)size : 0;
    }
    if (client->sent > replies->size / 2) {
        replies->size -= client->sent;
        memmove(replies->data, (char *)replies->data + client->sent, replies->size);
        client->sent = 0;
    }
    client->sendable = replies->size;
}

/* An idle connection holds no buffer, and none holds much more than it uses. */
static void shrink(tamis_buf *buffer) {
    tamis_buf smaller = {0};
    if (buffer->size > 0 && (buffer->capacity <= 4 * (buffer->size + READ_SIZE) ||
                             buf_assign(&smaller, buf_slice(buffer)) != TAMIS_OK))
        return;
    tamis_buf_free(buffer);
    *buffer = smaller;
}

static void keep_within_limits(connection *client) {
    redis_session *session = &client->session;
    const redis_service *service = session->service;
    shrink(&session->input);
    shrink(&session->out.bytes);
    size_t memory = session_memory(session);
    bool has_grown = memory > client->counted && memory > READ_SIZE;
    count_memory(client, memory);
    if (has_grown && service->buffered_bytes > service->limits.buffer_bytes)
        drop(client, "the clients' requests and replies take too much memory");
}

static uint64_t nanos_to_wait(connection *client) {
    if (client->session.is_authenticated) {
        client->auth_deadline_nanos = 0;
        return client->session.is_closing ? (uint64_t)LAST_REPLY_SECONDS * NANOS_PER_SECOND : 0;
    }
    uint64_t now = clock_nanos();
    if (client->auth_deadline_nanos == 0)
        client->auth_deadline_nanos = now + (uint64_t)AUTH_SECONDS * NANOS_PER_SECOND;
    client->is_broken |= now >= client->auth_deadline_nanos;
    return client->auth_deadline_nanos - now + NANOS_PER_MILLI;
}

short connection_send(connection *client, struct timeval *timeout) {
    client->session.needs_sync = false;
    if (client->is_broken)
        return 0;
    send_replies(client);
    keep_within_limits(client);
    uint64_t nanos = nanos_to_wait(client);
    *timeout = (struct timeval){(time_t)(nanos / NANOS_PER_SECOND),
                                (suseconds_t)(nanos % NANOS_PER_SECOND / 1000)};
    if (client->is_broken)
        return 0;
    return (short)((client->session.is_closing ? 0 : EV_READ) |
                   (client->session.out.bytes.size > 0 ? EV_WRITE : 0));
}

void connection_free(connection *client) {
    count_memory(client, 0);
    client->session.service->clients--;
    close(client->socket);
    session_free(&client->session);
    free(client);
}
