#include "server/command_table.h"

#include <ctype.h>
#include <stdio.h>

#include "server/atomic.h"
#include "server/connection_commands.h"
#include "server/expiry_commands.h"
#include "server/key_commands.h"
#include "server/lookup_commands.h"
#include "server/server_commands.h"
#include "server/string_commands.h"

enum { NAME_SIZE = 32, QUOTED_ARGS_SIZE = 128 };

static const redis_command own_commands[4];

/* The tables are searched in order, so the most used commands come first. */
static const redis_command *const groups[] = {
    lookup_commands,      string_commands,     expiry_commands, key_commands,
    transaction_commands, connection_commands, server_commands, own_commands};

/* `parent` is NULL, or the command whose subcommand `word` names. */
static const redis_command *find_command(const redis_command *parent, tamis_slice word) {
    char name[2 * NAME_SIZE], *end = parent ? stpcpy(stpcpy(name, parent->name), "|") : name;
    if (word.size >= NAME_SIZE)
        return NULL;
    for (size_t at = 0; at < word.size; at++) {
        uint8_t letter = slice_bytes(word)[at] | ('a' - 'A');
        if (letter < 'a' || letter > 'z')
            return NULL;
        *end++ = (char)letter;
    }
    *end = '\0';
    for (size_t i = 0; i < COUNT_OF(groups); i++)
        for (const redis_command *command = groups[i]; command->name; command++)
            if (command->name[0] == name[0] && strcmp(command->name, name) == 0)
                return command;
    return NULL;
}

static tamis_status refuse_unknown(const redis_request *request) {
    char args[2 * QUOTED_ARGS_SIZE] = "";
    for (size_t i = 1, size = 0; i < request->count && size < QUOTED_ARGS_SIZE; i++)
        size += (size_t)snprintf(args + size, sizeof args - size, "'%.*s' ",
                                 (int)min_u64(request->args[i].size, QUOTED_ARGS_SIZE - size),
                                 (const char *)request->args[i].data);
    return fail(TAMIS_INVALID, "unknown command '%.*s', with args beginning with: %s",
                QUOTED(request->args[0]), args);
}

static tamis_status refuse_subcommand(const redis_command *parent, tamis_slice word) {
    char name[NAME_SIZE] = "";
    for (size_t at = 0; parent->name[at]; at++)
        name[at] = (char)toupper(parent->name[at]);
    return fail(TAMIS_INVALID, "unknown subcommand '%.*s'. Try %s HELP.", QUOTED(word), name);
}

static bool has_subcommands(const redis_command *command) {
    return command[1].name && !strchr(command->name, '|') && strchr(command[1].name, '|');
}

static tamis_status check_keys(const redis_request *request) {
    int step = request->command->key_step;
    for (size_t i = 1; step >= 0 && i < request->count; i += step ? (size_t)step : request->count)
        if (request->args[i].size > TAMIS_MAX_KEY_SIZE)
            return fail(TAMIS_INVALID, "the key is longer than %zu bytes", TAMIS_MAX_KEY_SIZE);
    return TAMIS_OK;
}

tamis_status admit_request(const redis_session *session, redis_request *request) {
    const redis_command *command = request->command = find_command(NULL, request->args[0]);
    if (!command)
        return refuse_unknown(request);
    if (command->key_step < 0 && request->count > 1 && has_subcommands(command) &&
        !(request->command = find_command(command, request->args[1])))
        return refuse_subcommand(command, request->args[1]);
    command = request->command;
    if (command->arity > 0 ? request->count != (size_t)command->arity
                           : request->count < (size_t)-command->arity)
        return refuse_arity(command);
    if (!session->is_authenticated && !(command->flags & COMMAND_BEFORE_AUTH))
        return fail(TAMIS_INVALID, "-NOAUTH Authentication required.");
    if (session->service->is_read_only && command->flags & COMMAND_WRITES)
        return fail(TAMIS_INVALID, "-READONLY You can't write against a read only replica.");
    return check_keys(request);
}

/* ---- COMMAND ---- */

/* The six fields that every version of Redis has given. */
static tamis_status describe(reply_buffer *out, const redis_command *command) {
    if (!command)
        return reply_null(out);
    int step = command->key_step;
    bool has_flag = command->flags & (COMMAND_READS | COMMAND_WRITES);
    TRY(reply_array(out, 6));
    TRY(reply_text(out, command->name));
    TRY(reply_integer(out, command->arity));
    TRY(reply_array(out, has_flag));
    if (has_flag)
        TRY(reply_simple(out, command->flags & COMMAND_WRITES ? "write" : "readonly"));
    TRY(reply_integer(out, step >= 0));
    TRY(reply_integer(out, step > 0 ? -1 : step == 0));
    return reply_integer(out, step > 0 ? step : step == 0);
}

/* Counts them, and describes them unless `out` is NULL. */
static tamis_status list_commands(reply_buffer *out, int64_t *count) {
    *count = 0;
    for (size_t i = 0; i < COUNT_OF(groups); i++) {
        for (const redis_command *command = groups[i]; command->name; command++) {
            bool is_listed = !strchr(command->name, '|');
            *count += is_listed;
            if (out && is_listed)
                TRY(describe(out, command));
        }
    }
    return TAMIS_OK;
}

static tamis_status run_command_count(redis_session *session, const redis_request *request) {
    (void)request;
    int64_t count;
    TRY(list_commands(NULL, &count));
    return reply_integer(&session->out, count);
}

static tamis_status run_command_info(redis_session *session, const redis_request *request) {
    int64_t count = (int64_t)request->count - 2;
    if (count <= 0)
        TRY(list_commands(NULL, &count));
    TRY(reply_array(&session->out, count));
    for (size_t i = 2; i < request->count; i++)
        TRY(describe(&session->out, find_command(NULL, request->args[i])));
    return request->count > 2 ? TAMIS_OK : list_commands(&session->out, &count);
}

static const redis_command own_commands[4] = {
    {"command", -1, 0, -1, run_command_info},
    {"command|count", 2, 0, -1, run_command_count},
    {"command|info", -2, 0, -1, run_command_info},
    {0},
};
