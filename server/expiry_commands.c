#include "server/expiry_commands.h"

bool find_time_form(tamis_slice word, time_form *form) {
    static const char *const words[] = {"ex", "px", "exat", "pxat", NULL};
    unsigned index;
    if (!find_word(word, words, &index))
        return false;
    *form = (time_form){.unit_millis = index % 2 ? 1 : 1000, .is_relative = index < 2};
    return true;
}

static tamis_status refuse_time(const redis_request *request) {
    return fail(TAMIS_INVALID, "invalid expire time in '%s' command", request->command->name);
}

static tamis_status moment_of(const redis_session *session, const redis_request *request,
                              int64_t number, time_form form, int64_t *moment) {
    int64_t start = form.is_relative ? (int64_t)tamis_now(session->db) : 0;
    if (__builtin_mul_overflow(number, form.unit_millis, moment) ||
        __builtin_add_overflow(*moment, start, moment))
        return refuse_time(request);
    return TAMIS_OK;
}

tamis_status expiry_of(const redis_session *session, const redis_request *request, tamis_slice text,
                       time_form form, uint64_t *unix_ms) {
    int64_t number, moment;
    TRY(integer_of(text, &number));
    TRY(number > 0 ? moment_of(session, request, number, form, &moment) : refuse_time(request));
    *unix_ms = (uint64_t)moment;
    return TAMIS_OK;
}

tamis_status change_expiry(redis_session *session, tamis_slice key, uint64_t unix_ms) {
    if (unix_ms <= tamis_now(session->db))
        return session_delete(session, key);
    return session_put(session, key, buf_slice(&session->value), unix_ms);
}

/* The command's name, such as pexpireat, tells the unit and whether the time is relative. */
static time_form form_of(const redis_command *command) {
    const char *name = command->name;
    return (time_form){.unit_millis = name[0] == 'p' ? 1 : 1000,
                       .is_relative = !strstr(name, "at") && !strstr(name, "time")};
}

enum { IF_NONE = 1, IF_SOME = 2, IF_LATER = 4, IF_EARLIER = 8 };

static tamis_status read_conditions(const redis_request *request, unsigned *conditions) {
    static const char *const words[] = {"nx", "xx", "gt", "lt", NULL};
    *conditions = 0;
    for (size_t i = 3; i < request->count; i++) {
        unsigned index;
        if (!find_word(request->args[i], words, &index))
            return fail(TAMIS_INVALID, "Unsupported option %.*s", (int)request->args[i].size,
                        (const char *)request->args[i].data);
        *conditions |= 1u << index;
    }
    if (*conditions & IF_NONE && *conditions != IF_NONE)
        return fail(TAMIS_INVALID,
                    "NX and XX, GT or LT options at the same time are not compatible");
    if (*conditions & IF_LATER && *conditions & IF_EARLIER)
        return fail(TAMIS_INVALID, "GT and LT options at the same time are not compatible");
    return TAMIS_OK;
}

static tamis_status run_expire(redis_session *session, const redis_request *request) {
    unsigned conditions;
    int64_t number, moment;
    TRY(read_conditions(request, &conditions));
    TRY(integer_of(request->args[2], &number));
    TRY(moment_of(session, request, number, form_of(request->command), &moment));
    bool exists;
    uint64_t before = TAMIS_NEVER, after = moment < 0 ? 0 : (uint64_t)moment;
    TRY(session_get(session, request->args[1], true, &exists, &before));
    unsigned met = (before == TAMIS_NEVER ? IF_NONE : IF_SOME) | (after > before ? IF_LATER : 0) |
                   (after < before ? IF_EARLIER : 0);
    bool changes = exists && (conditions & ~met) == 0;
    if (changes)
        TRY(change_expiry(session, request->args[1], after));
    return reply_integer(&session->out, changes);
}

static tamis_status run_ttl(redis_session *session, const redis_request *request) {
    bool exists;
    uint64_t unix_ms;
    TRY(session_get(session, request->args[1], false, &exists, &unix_ms));
    if (!exists || unix_ms == TAMIS_NEVER)
        return reply_integer(&session->out, exists ? -1 : -2);
    time_form form = form_of(request->command);
    uint64_t millis = min_u64(unix_ms, INT64_MAX), unit = (uint64_t)form.unit_millis;
    if (form.is_relative)
        millis -= min_u64(millis, tamis_now(session->db));
    return reply_integer(&session->out, (int64_t)((millis + unit / 2) / unit));
}

static tamis_status run_persist(redis_session *session, const redis_request *request) {
    bool exists;
    uint64_t unix_ms = TAMIS_NEVER;
    TRY(session_get(session, request->args[1], true, &exists, &unix_ms));
    if (unix_ms != TAMIS_NEVER)
        TRY(change_expiry(session, request->args[1], TAMIS_NEVER));
    return reply_integer(&session->out, unix_ms != TAMIS_NEVER);
}

const redis_command expiry_commands[] = {
    {"expire", -3, COMMAND_WRITES, 0, run_expire},
    {"pexpire", -3, COMMAND_WRITES, 0, run_expire},
    {"expireat", -3, COMMAND_WRITES, 0, run_expire},
    {"pexpireat", -3, COMMAND_WRITES, 0, run_expire},
    {"persist", 2, COMMAND_WRITES, 0, run_persist},
    {"ttl", 2, COMMAND_READS, 0, run_ttl},
    {"pttl", 2, COMMAND_READS, 0, run_ttl},
    {"expiretime", 2, COMMAND_READS, 0, run_ttl},
    {"pexpiretime", 2, COMMAND_READS, 0, run_ttl},
    {0},
};
