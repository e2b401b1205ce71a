#include "server/connection_commands.h"

static tamis_status run_ping(redis_session *session, const redis_request *request) {
    if (request->count > 2)
        return refuse_arity(request->command);
    return request->count == 2 ? reply_bulk(&session->out, request->args[1])
                               : reply_simple(&session->out, "PONG");
}

static tamis_status run_select(redis_session *session, const redis_request *request) {
    int64_t index;
    TRY(integer_of(request->args[1], &index));
    if (index < INT32_MIN || index > INT32_MAX)
        return fail(TAMIS_INVALID, "value is out of range, value must between %d and %d", INT32_MIN,
                    INT32_MAX);
    if (index < 0 || index >= DATABASES)
        return fail(TAMIS_INVALID, "DB index is out of range");
    tamis_db *db;
    TRY(service_database(session->service, index, true, &db));
    session->db = db;
    return reply_ok(&session->out);
}

static tamis_status authenticate(redis_session *session, tamis_slice user, tamis_slice password) {
    const redis_service *service = session->service;
    bool is_right = service->password.size == 0 || service_has_password(service, password);
    if (!is_right || !slice_equal(user, tamis_text("default")))
        return fail(TAMIS_INVALID,
                    "-WRONGPASS invalid username-password pair or user is disabled.");
    session->is_authenticated = true;
    return TAMIS_OK;
}

static tamis_status run_auth(redis_session *session, const redis_request *request) {
    if (request->count > 3)
        return refuse_syntax();
    if (request->count == 2 && session->service->password.size == 0)
        return fail(TAMIS_INVALID, "AUTH <password> called without any password configured for the "
                                   "default user. Are you sure your configuration is correct?");
    TRY(authenticate(session, request->count == 3 ? request->args[1] : tamis_text("default"),
                     request->args[request->count - 1]));
    return reply_ok(&session->out);
}

static tamis_status set_name(redis_session *session, tamis_slice name) {
    for (size_t at = 0; at < name.size; at++)
        if (slice_bytes(name)[at] < '!' || slice_bytes(name)[at] > '~')
            return fail(TAMIS_INVALID,
                        "Client names cannot contain spaces, newlines or special characters.");
    return buf_assign(&session->name, name);
}

static tamis_status reply_field(reply_buffer *out, const char *name, const char *text) {
    TRY(reply_text(out, name));
    return reply_text(out, text);
}

static tamis_status reply_hello(redis_session *session) {
    enum { FIELDS = 7 };
    reply_buffer *out = &session->out;
    TRY(reply_array(out, 2 * (int64_t)FIELDS));
    TRY(reply_field(out, "server", "redis"));
    TRY(reply_field(out, "version", REDIS_VERSION));
    TRY(reply_text(out, "proto"));
    TRY(reply_integer(out, 2));
    TRY(reply_text(out, "id"));
    TRY(reply_integer(out, (int64_t)session->id));
    TRY(reply_field(out, "mode", "standalone"));
    TRY(reply_field(out, "role", "master"));
    TRY(reply_text(out, "modules"));
    return reply_array(out, 0);
}

static tamis_status run_hello(redis_session *session, const redis_request *request) {
    const tamis_slice *args = request->args, *user = NULL, *name = NULL;
    int64_t version = 2;
    if (request->count > 1 && !resp_integer(args[1], &version))
        return fail(TAMIS_INVALID, "Protocol version is not an integer or out of range");
    if (version != 2)
        return fail(TAMIS_INVALID, "-NOPROTO unsupported protocol version");
    for (size_t i = 2; i < request->count; i += 2) {
        if (word_equal(args[i], "auth") && i + 2 < request->count)
            user = &args[++i];
        else if (word_equal(args[i], "setname") && i + 1 < request->count)
            name = &args[i + 1];
        else
            return fail(TAMIS_INVALID, "Syntax error in HELLO option '%.*s'", QUOTED(args[i]));
    }
    if (user)
        TRY(authenticate(session, user[0], user[1]));
    if (!session->is_authenticated)
        return fail(TAMIS_INVALID,
                    "-NOAUTH HELLO must be called with the client already authenticated, otherwise "
                    "the HELLO AUTH <user> <pass> option can be used to authenticate the client "
                    "and select the RESP protocol version at the same time");
    if (name)
        TRY(set_name(session, *name));
    return reply_hello(session);
}

static tamis_status run_setname(redis_session *session, const redis_request *request) {
    TRY(set_name(session, request->args[2]));
    return reply_ok(&session->out);
}

static tamis_status run_getname(redis_session *session, const redis_request *request) {
    (void)request;
    return session->name.size > 0 ? reply_bulk(&session->out, buf_slice(&session->name))
                                  : reply_null(&session->out);
}

static tamis_status run_id(redis_session *session, const redis_request *request) {
    (void)request;
    return reply_integer(&session->out, (int64_t)session->id);
}

/* Nothing shows a client's library, and there are no functions to flush. */
static tamis_status run_nothing(redis_session *session, const redis_request *request) {
    (void)request;
    return reply_ok(&session->out);
}

static tamis_status run_quit(redis_session *session, const redis_request *request) {
    session->is_closing = true;
    return run_nothing(session, request);
}

static tamis_status run_reset(redis_session *session, const redis_request *request) {
    (void)request;
    session_discard(session);
    session->name.size = 0;
    session->db = session->service->db;
    session->is_authenticated = session->service->password.size == 0;
    return reply_simple(&session->out, "RESET");
}

const redis_command connection_commands[] = {
    {"ping", -1, 0, -1, run_ping},
    {"echo", 2, 0, -1, run_ping},
    {"select", 2, 0, -1, run_select},
    {"auth", -2, COMMAND_BEFORE_AUTH, -1, run_auth},
    {"hello", -1, COMMAND_BEFORE_AUTH, -1, run_hello},
    {"quit", -1, COMMAND_BEFORE_AUTH | COMMAND_UNQUEUED, -1, run_quit},
    {"reset", 1, COMMAND_BEFORE_AUTH | COMMAND_UNQUEUED, -1, run_reset},
    {"client", -2, 0, -1, NULL},
    {"client|setname", 3, 0, -1, run_setname},
    {"client|getname", 2, 0, -1, run_getname},
    {"client|id", 2, 0, -1, run_id},
    {"client|setinfo", 4, 0, -1, run_nothing},
    {"function", -2, 0, -1, NULL},
    {"function|flush", -2, 0, -1, run_nothing},
    {0},
};
