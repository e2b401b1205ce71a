#include "server/string_commands.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "server/expiry_commands.h"

enum { SET, SETNX }; /* places in the table */

/* ---- SET ---- */

typedef struct {
    bool if_absent, if_present, gets;
    bool has_other_expiry; /* KEEPTTL for SET, and PERSIST for GETEX */
    const tamis_slice *time;
    time_form form;
} set_options;

static tamis_status read_options(const redis_request *request, set_options *options) {
    bool is_set = request->command == &string_commands[SET];
    *options = (set_options){0};
    for (size_t i = is_set ? 3 : 2; i < request->count; i++) {
        tamis_slice word = request->args[i];
        time_form form;
        if (is_set && word_equal(word, "nx") && !options->if_present) {
            options->if_absent = true;
        } else if (is_set && word_equal(word, "xx") && !options->if_absent) {
            options->if_present = true;
        } else if (find_time_form(word, &form) && i + 1 < request->count &&
                   !options->has_other_expiry &&
                   (!options->time || (form.unit_millis == options->form.unit_millis &&
                                       form.is_relative == options->form.is_relative))) {
            options->time = &request->args[++i];
            options->form = form;
        } else if (is_set && word_equal(word, "get")) {
            options->gets = true;
        } else if (word_equal(word, is_set ? "keepttl" : "persist") && !options->time) {
            options->has_other_expiry = true;
        } else {
            return refuse_syntax();
        }
    }
    return TAMIS_OK;
}

static tamis_status read_set(const redis_session *session, const redis_request *request,
                             set_options *options, uint64_t *unix_ms) {
    *unix_ms = TAMIS_BY_TTL;
    TRY(read_options(request, options));
    return options->time ? expiry_of(session, request, *options->time, options->form, unix_ms)
                         : TAMIS_OK;
}

static tamis_status reply_found(redis_session *session, bool exists) {
    return exists ? reply_bulk(&session->out, buf_slice(&session->value))
                  : reply_null(&session->out);
}

static tamis_status reply_set(redis_session *session, const redis_request *request, bool is_done) {
    if (request->command == &string_commands[SETNX])
        return reply_integer(&session->out, is_done);
    return is_done ? reply_ok(&session->out) : reply_null(&session->out);
}

static tamis_status set(redis_session *session, const redis_request *request, tamis_slice value,
                        set_options options, uint64_t unix_ms) {
    bool exists = false;
    if (options.if_absent || options.if_present || options.gets || options.has_other_expiry)
        TRY(session_get(session, request->args[1], options.gets, &exists,
                        options.has_other_expiry ? &unix_ms : NULL));
    bool is_done = exists ? !options.if_absent : !options.if_present;
    if (is_done)
        TRY(session_put(session, request->args[1], value, unix_ms));
    return options.gets ? reply_found(session, exists) : reply_set(session, request, is_done);
}

static tamis_status run_set(redis_session *session, const redis_request *request) {
    set_options options;
    uint64_t unix_ms;
    TRY(read_set(session, request, &options, &unix_ms));
    return set(session, request, request->args[2], options, unix_ms);
}

static tamis_status run_setnx(redis_session *session, const redis_request *request) {
    return set(session, request, request->args[2], (set_options){.if_absent = true}, TAMIS_BY_TTL);
}

static tamis_status run_getset(redis_session *session, const redis_request *request) {
    return set(session, request, request->args[2], (set_options){.gets = true}, TAMIS_BY_TTL);
}

static tamis_status run_setex(redis_session *session, const redis_request *request) {
    uint64_t unix_ms;
    time_form form = {.unit_millis = request->command->name[0] == 'p' ? 1 : 1000,
                      .is_relative = true};
    TRY(expiry_of(session, request, request->args[2], form, &unix_ms));
    return set(session, request, request->args[3], (set_options){0}, unix_ms);
}

bool is_insert(const redis_session *session, const redis_request *request, uint64_t *unix_ms) {
    set_options options;
    *unix_ms = TAMIS_BY_TTL;
    if (request->command != &string_commands[SET])
        return request->command == &string_commands[SETNX];
    return read_set(session, request, &options, unix_ms) == TAMIS_OK && options.if_absent &&
           !options.gets &&
           (*unix_ms == TAMIS_BY_TTL || options.form.is_relative); /* a moment may have passed */
}

tamis_status run_inserts(redis_session *session, const redis_request *requests,
                         const uint64_t *unix_ms, size_t count) {
    tamis_slice keys[INSERTS_MAX], values[INSERTS_MAX];
    tamis_status results[INSERTS_MAX];
    for (size_t i = 0; i < count; i++) {
        keys[i] = requests[i].args[1];
        values[i] = requests[i].args[2];
    }
    pthread_rwlock_rdlock(&session->service->commit_gate);
    tamis_status status = tamis_insert_many(session->db, keys, values, unix_ms, count, results);
    pthread_rwlock_unlock(&session->service->commit_gate);
    session->needs_sync |= status == TAMIS_OK;
    for (size_t i = 0; status == TAMIS_OK && i < count; i++)
        status = reply_set(session, &requests[i], results[i] == TAMIS_OK);
    return status;
}

static tamis_status run_mset(redis_session *session, const redis_request *request) {
    if (request->count % 2 == 0)
        return refuse_arity(request->command);
    bool if_absent = strcmp(request->command->name, "msetnx") == 0, exists = false;
    for (size_t i = 1; if_absent && !exists && i < request->count; i += 2)
        TRY(session_get(session, request->args[i], false, &exists, NULL));
    for (size_t i = 1; !exists && i < request->count; i += 2)
        TRY(session_put(session, request->args[i], request->args[i + 1], TAMIS_BY_TTL));
    return if_absent ? reply_integer(&session->out, !exists) : reply_ok(&session->out);
}

/* ---- Reading, with a change ---- */

static tamis_status run_getex(redis_session *session, const redis_request *request) {
    set_options options;
    bool exists;
    uint64_t before, after = TAMIS_NEVER;
    TRY(read_options(request, &options));
    TRY(session_get(session, request->args[1], true, &exists, &before));
    if (exists && options.time)
        TRY(expiry_of(session, request, *options.time, options.form, &after));
    if (exists && (options.time || (options.has_other_expiry && before != TAMIS_NEVER)))
        TRY(change_expiry(session, request->args[1], after));
    return reply_found(session, exists);
}

static tamis_status run_getdel(redis_session *session, const redis_request *request) {
    bool exists;
    TRY(session_get(session, request->args[1], true, &exists, NULL));
    if (exists)
        TRY(session_delete(session, request->args[1]));
    return reply_found(session, exists);
}

static tamis_status run_strlen(redis_session *session, const redis_request *request) {
    TRY(session_get(session, request->args[1], true, &(bool){false}, NULL));
    return reply_integer(&session->out, (int64_t)session->value.size);
}

static tamis_status run_append(redis_session *session, const redis_request *request) {
    uint64_t unix_ms = TAMIS_BY_TTL;
    tamis_buf *value = &session->value;
    TRY(session_get(session, request->args[1], true, &(bool){false}, &unix_ms));
    if (value->size + request->args[2].size > session->service->limits.request_bytes)
        return fail(TAMIS_INVALID, "string exceeds maximum allowed size (proto-max-bulk-len)");
    TRY(buf_append(value, request->args[2].data, request->args[2].size));
    TRY(session_put(session, request->args[1], buf_slice(value), unix_ms));
    return reply_integer(&session->out, (int64_t)value->size);
}

/* ---- Counters ---- */

static tamis_status run_incr(redis_session *session, const redis_request *request) {
    int64_t step = 1, number = 0;
    bool exists, goes_down = request->command->name[0] == 'd';
    uint64_t unix_ms = TAMIS_BY_TTL;
    if (request->count == 3)
        TRY(integer_of(request->args[2], &step));
    if (goes_down && step == INT64_MIN)
        return fail(TAMIS_INVALID, "decrement would overflow");
    TRY(session_get(session, request->args[1], true, &exists, &unix_ms));
    if (exists)
        TRY(integer_of(buf_slice(&session->value), &number));
    if (__builtin_add_overflow(number, goes_down ? -step : step, &number))
        return fail(TAMIS_INVALID, "increment or decrement would overflow");
    char text[24];
    snprintf(text, sizeof text, "%" PRId64, number);
    TRY(session_put(session, request->args[1], tamis_text(text), unix_ms));
    return reply_integer(&session->out, number);
}

/* Room for any long double, written out in full. */
enum { FLOAT_TEXT_SIZE = 5 << 10 };

static tamis_status float_of(tamis_slice text, long double *number) {
    char copy[FLOAT_TEXT_SIZE] = "", *end;
    slice_copy(copy, slice_of(text.data, text.size < sizeof copy ? text.size : 0));
    errno = 0;
    *number = strtold(copy, &end);
    bool is_out_of_range = errno == ERANGE && (isinf(*number) || *number == 0);
    if (end == copy || end != copy + text.size || isspace((unsigned char)copy[0]) ||
        is_out_of_range || isnan(*number))
        return fail(TAMIS_INVALID, "value is not a valid float");
    return TAMIS_OK;
}

static tamis_status run_incrbyfloat(redis_session *session, const redis_request *request) {
    long double number = 0, step;
    bool exists;
    uint64_t unix_ms = TAMIS_BY_TTL;
    TRY(session_get(session, request->args[1], true, &exists, &unix_ms));
    if (exists)
        TRY(float_of(buf_slice(&session->value), &number));
    TRY(float_of(request->args[2], &step));
    if (!isfinite(number + step))
        return fail(TAMIS_INVALID, "increment would produce NaN or Infinity");
    char text[FLOAT_TEXT_SIZE];
    size_t size = (size_t)snprintf(text, sizeof text, "%.17Lf", number + step);
    while (text[size - 1] == '0')
        size--;
    tamis_slice sum = slice_of(text, size - (text[size - 1] == '.'));
    if (slice_equal(sum, tamis_text("-0")))
        sum = tamis_text("0");
    TRY(session_put(session, request->args[1], sum, unix_ms));
    return reply_bulk(&session->out, sum);
}

const redis_command string_commands[] = {
    [SET] = {"set", -3, COMMAND_WRITES, 0, run_set},
    [SETNX] = {"setnx", 3, COMMAND_WRITES, 0, run_setnx},
    {"setex", 4, COMMAND_WRITES, 0, run_setex},
    {"psetex", 4, COMMAND_WRITES, 0, run_setex},
    {"getset", 3, COMMAND_WRITES, 0, run_getset},
    {"mset", -3, COMMAND_WRITES, 2, run_mset},
    {"msetnx", -3, COMMAND_WRITES, 2, run_mset},
    {"getex", -2, COMMAND_WRITES, 0, run_getex},
    {"getdel", 2, COMMAND_WRITES, 0, run_getdel},
    {"strlen", 2, COMMAND_READS, 0, run_strlen},
    {"append", 3, COMMAND_WRITES, 0, run_append},
    {"incr", 2, COMMAND_WRITES, 0, run_incr},
    {"decr", 2, COMMAND_WRITES, 0, run_incr},
    {"incrby", 3, COMMAND_WRITES, 0, run_incr},
    {"decrby", 3, COMMAND_WRITES, 0, run_incr},
    {"incrbyfloat", 3, COMMAND_WRITES, 0, run_incrbyfloat},
    {0},
};
