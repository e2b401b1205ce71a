/* tamis serve */
#include <stdlib.h>

#include "server/server.h"
#include "tools/cli/command.h"
#include "tools/text/progress.h"
#include "tools/text/reader.h"

#define PASSWORD_VARIABLE "TAMIS_PASSWORD"

enum { USUAL_CLIENTS = 10000, USUAL_THREADS = 16, MAX_THREADS = 1024, MAX_PASSWORD = 4096 };
enum { LEAST_REQUEST = 128 << 10, USUAL_REQUEST = 64 << 20 };

/* The password never comes from an argument, which every user of the machine can see. */
static tamis_status read_password(const invocation *call, tamis_buf *password) {
    const char *path = flag_value(call, "password-file"), *variable = getenv(PASSWORD_VARIABLE);
    if (!path && !variable)
        return TAMIS_OK;
    SCOPED_READER *text = NULL;
    tamis_slice line = tamis_text(path ? "" : variable);
    if (path) {
        TRY(text_open(path, (text_options){.is_verbatim = true}, &text));
        tamis_status status = text_read_line(text, &line);
        TRY(status == TAMIS_NOT_FOUND ? TAMIS_OK : status);
    }
    if (line.size == 0 || line.size > MAX_PASSWORD)
        return fail(TAMIS_INVALID, "the password in %s must have 1 to %d bytes",
                    path ? path : PASSWORD_VARIABLE, MAX_PASSWORD);
    return buf_assign(password, line);
}

static tamis_status read_plan(const invocation *call, bool has_password, listen_plan *plan) {
    uint64_t port = 0;
    TRY(flag_count(call, "port", 0, UINT16_MAX, &port));
    *plan = (listen_plan){.port = (uint16_t)port, .socket_path = flag_value(call, "socket")};
    TRY(flag_once(call, "bind", &plan->address));
    if (!flag_value(call, "port"))
        return plan->socket_path && !plan->address
                   ? TAMIS_OK
                   : fail(TAMIS_INVALID, "give --port N, or only --socket PATH");
    plan->address = plan->address ? plan->address : LOOPBACK_ADDRESS;
    if (!has_password && strcmp(plan->address, LOOPBACK_ADDRESS) != 0)
        return fail(TAMIS_INVALID, "any address but " LOOPBACK_ADDRESS
                                   " needs a password, from --password-file or " PASSWORD_VARIABLE);
    return TAMIS_OK;
}

static tamis_status run_serve(const invocation *call) {
    SCOPED_BUF password = {0};
    TRY(read_password(call, &password));
    server_config config = {.password = buf_slice(&password),
                            .clients = USUAL_CLIENTS,
                            .request_bytes = USUAL_REQUEST,
                            .threads = USUAL_THREADS,
                            .log = print_notice};
    TRY(read_plan(call, password.size > 0, &config.listen));
    TRY(flag_count(call, "max-clients", 1, 1 << 20, &config.clients));
    TRY(flag_count(call, "max-request", LEAST_REQUEST, RESP_MAX_BULK, &config.request_bytes));
    TRY(flag_count(call, "threads", 1, MAX_THREADS, &config.threads));
    listening_sockets sockets;
    tamis_db *db = NULL;
    tamis_status status = server_listen(&config, &sockets);
    if (status == TAMIS_OK)
        status = store_open(address_of(call, call->operands[0]), STORE_CREATE, &db);
    if (status == TAMIS_OK)
        status = store_close(db, server_run(&config, &sockets, db));
    listeners_close(&sockets);
    return status;
}

const command serve_command = {
    .name = "serve",
    .operands = "DIR",
    .summary = "Answer Redis's commands for strings, so that any language can use a store",
    .flags =
        (const flag[]){{"port", "N", "listen on this TCP port; 0 takes a free one"},
                       {"bind", "ADDRESS", "listen there, and not on " LOOPBACK_ADDRESS},
                       {"socket", "PATH", "listen on a Unix socket"},
                       {"password-file", "FILE", "its first line is the password"},
                       {"max-clients", "N", "connections at once (default 10000)"},
                       {"max-request", "SIZE", "of one request or transaction (default 64M)"},
                       {"threads", "N", "clients that may wait for the disk at once (default 16)"},
                       {0}},
    .has_keyspace = true,
    .run = run_serve,
};
