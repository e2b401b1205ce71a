#include "server/lookup_commands.h"

/* The size of a value is not known until it has been read, so few are read at once. */
enum { GROUP_KEYS = 16 };

/* Walks the keys of a series of requests. */
typedef struct {
    const redis_request *request;
    size_t arg;
} key_place;

typedef struct {
    redis_session *session;
    tamis_snapshot *snapshot; /* if one request's keys may fall into several groups */
    size_t count;
    tamis_slice keys[GROUP_KEYS];
    key_place places[GROUP_KEYS];
    tamis_buf values[GROUP_KEYS];
    tamis_status results[GROUP_KEYS];
    bool wants_values;
    int64_t existing; /* so far, of the keys of an EXISTS */
} lookup_group;

enum { GET, MGET, EXISTS };

static tamis_status look_up(lookup_group *group) {
    redis_session *session = group->session;
    tamis_buf *values = group->wants_values ? group->values : NULL;
    if (!session->txn)
        return tamis_multi_get(session->db, group->snapshot, group->keys, group->count, values,
                               group->results);
    for (size_t i = 0; i < group->count; i++) {
        group->results[i] =
            tamis_txn_get(session->txn, session->db, group->keys[i], values ? &values[i] : NULL);
        if (group->results[i] != TAMIS_NOT_FOUND)
            TRY(group->results[i]);
    }
    return TAMIS_OK;
}

static tamis_status answer(lookup_group *group, size_t index) {
    reply_buffer *out = &group->session->out;
    const redis_request *request = group->places[index].request;
    size_t arg = group->places[index].arg;
    bool exists = group->results[index] == TAMIS_OK;
    if (request->command == &lookup_commands[EXISTS]) {
        group->existing = (arg > 1 ? group->existing : 0) + exists;
        return arg + 1 == request->count ? reply_integer(out, group->existing) : TAMIS_OK;
    }
    if (request->command == &lookup_commands[MGET] && arg == 1)
        TRY(reply_array(out, (int64_t)request->count - 1));
    return exists ? reply_bulk(out, buf_slice(&group->values[index])) : reply_null(out);
}

static tamis_status answer_group(lookup_group *group) {
    TRY(look_up(group));
    for (size_t i = 0; i < group->count; i++)
        TRY(answer(group, i));
    group->count = 0;
    group->wants_values = false;
    return TAMIS_OK;
}

static tamis_status answer_all(lookup_group *group, const redis_request *requests, size_t count) {
    redis_session *session = group->session;
    for (const redis_request *request = requests; request < requests + count; request++) {
        if (!session->txn && !group->snapshot && request->count > 2 &&
            group->count + request->count - 1 > GROUP_KEYS)
            TRY(tamis_snapshot_new(session->db, &group->snapshot));
        for (size_t arg = 1; arg < request->count; arg++) {
            if (group->count == GROUP_KEYS)
                TRY(answer_group(group));
            group->keys[group->count] = request->args[arg];
            group->places[group->count++] = (key_place){request, arg};
            group->wants_values |= request->command != &lookup_commands[EXISTS];
        }
    }
    return answer_group(group);
}

tamis_status run_lookups(redis_session *session, const redis_request *requests, size_t count) {
    lookup_group group = {.session = session};
    tamis_status status = answer_all(&group, requests, count);
    tamis_snapshot_free(group.snapshot);
    for (size_t i = 0; i < GROUP_KEYS; i++)
        if (group.values[i].data)
            tamis_buf_free(&group.values[i]);
    return status;
}

static tamis_status run_one(redis_session *session, const redis_request *request) {
    return run_lookups(session, request, 1);
}

const redis_command lookup_commands[] = {
    [GET] = {"get", 2, COMMAND_READS | COMMAND_LOOKS_UP, 0, run_one},
    [MGET] = {"mget", -2, COMMAND_READS | COMMAND_LOOKS_UP, 1, run_one},
    [EXISTS] = {"exists", -2, COMMAND_READS | COMMAND_LOOKS_UP, 1, run_one},
    {0},
};
