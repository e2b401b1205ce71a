#include "server/pipeline.h"

#include "server/atomic.h"
#include "server/command_table.h"
#include "server/lookup_commands.h"
#include "server/string_commands.h"

enum { BATCH_REQUESTS = INSERTS_MAX, MAX_ARGS = 1 << 20 };
enum { ARGS_BEFORE_AUTH = 10, BYTES_BEFORE_AUTH = 16 << 10 };

/* Fewer lookups or inserts in a row are not worth ending a transaction for. */
enum { OWN_STRETCH_MIN = 4 };

typedef enum { RUN_LOOKUP, RUN_INSERT, RUN_SHARED, RUN_ALONE } run_kind;

/* A request that runs alone, such as AUTH, may change how the next is parsed, so it ends its batch.
 */
typedef struct {
    redis_request requests[BATCH_REQUESTS];
    run_kind kinds[BATCH_REQUESTS];
    uint64_t unix_ms[BATCH_REQUESTS]; /* of the inserts */
    size_t count;
    arg_list args;
} request_batch;

/* ---- Running ---- */

static tamis_status turn_away(redis_session *session, const redis_request *request) {
    /* A web page can make a browser send a request with commands in its body. */
    if (word_equal(request->args[0], "post") || word_equal(request->args[0], "host:")) {
        session->is_closing = true;
        return TAMIS_OK;
    }
    session->has_queue_error = session->is_queueing;
    if (!request->command || strcmp(request->command->name, "exec") != 0)
        return TAMIS_INVALID;
    session_discard(session);
    const char *cause = tamis_last_error();
    return fail(TAMIS_INVALID, "-EXECABORT Transaction discarded because of: %s",
                cause + (*cause == '-'));
}

static tamis_status run_alone(redis_session *session, redis_request *request) {
    if (admit_request(session, request) != TAMIS_OK)
        return turn_away(session, request);
    unsigned flags = request->command->flags;
    if (session->is_queueing && !(flags & COMMAND_UNQUEUED)) {
        tamis_status status = queue_request(session, request);
        session->has_queue_error |= status != TAMIS_OK;
        return status;
    }
    return flags & COMMAND_WALKS ? run_atomically(session, request, 1)
                                 : request->command->run(session, request);
}

static tamis_status run_stretch(redis_session *session, request_batch *batch, size_t start,
                                size_t count, run_kind kind) {
    redis_request *requests = batch->requests + start;
    if (kind == RUN_LOOKUP)
        return run_lookups(session, requests, count);
    if (kind == RUN_INSERT)
        return run_inserts(session, requests, batch->unix_ms + start, count);
    return kind == RUN_SHARED ? run_atomically(session, requests, count)
                              : run_alone(session, requests);
}

/* After a failure, the replies that were already appended are removed. */
static bool try_stretch(redis_session *session, request_batch *batch, size_t start, size_t count,
                        run_kind kind) {
    size_t replied = session->out.bytes.size;
    tamis_status status = run_stretch(session, batch, start, count, kind);
    if (status == TAMIS_OK || session->out.has_overrun)
        return true;
    session->out.bytes.size = replied;
    if (count > 1)
        return false;
    reply_error(&session->out, tamis_last_error());
    if (status != TAMIS_INVALID)
        service_upkeep(session->service);
    return true;
}

static size_t stretch_at(const request_batch *batch, size_t start, size_t most) {
    size_t end = start + 1;
    while (end < batch->count && end - start < most && batch->kinds[end] == batch->kinds[start])
        end++;
    return end - start;
}

static bool stands_apart(const request_batch *batch, size_t at) {
    return batch->kinds[at] == RUN_ALONE ||
           (batch->kinds[at] != RUN_SHARED &&
            stretch_at(batch, at, OWN_STRETCH_MIN) == OWN_STRETCH_MIN);
}

static void run_batch(redis_session *session, request_batch *batch) {
    for (size_t start = 0, count; start < batch->count && !session->out.has_overrun;
         start += count) {
        run_kind kind = batch->kinds[start];
        count = stretch_at(batch, start, BATCH_REQUESTS);
        for (bool joins = !stands_apart(batch, start);
             joins && start + count < batch->count && !stands_apart(batch, start + count); count++)
            kind = RUN_SHARED;
        /* A damaged block or a full disk fails only the requests that meet it. */
        if (!try_stretch(session, batch, start, count, kind))
            for (size_t at = start; at < start + count; at++)
                try_stretch(session, batch, at, 1, batch->kinds[at]);
    }
    session->service->commands += batch->count;
}

/* ---- Reading ---- */

static run_kind kind_of(redis_session *session, redis_request *request, uint64_t *unix_ms) {
    if (session->is_queueing || admit_request(session, request) != TAMIS_OK)
        return RUN_ALONE;
    unsigned flags = request->command->flags;
    if (flags & COMMAND_LOOKS_UP)
        return RUN_LOOKUP;
    if (flags & COMMAND_WALKS || !(flags & (COMMAND_READS | COMMAND_WRITES)))
        return RUN_ALONE;
    return is_insert(session, request, unix_ms) ? RUN_INSERT : RUN_SHARED;
}

/* TAMIS_OK if more may follow. */
static tamis_status read_batch(redis_session *session, request_batch *batch, size_t *taken) {
    resp_limits limits = {MAX_ARGS, session->service->limits.request_bytes, false};
    if (!session->is_authenticated)
        limits = (resp_limits){ARGS_BEFORE_AUTH, BYTES_BEFORE_AUTH, true};
    tamis_status status = TAMIS_OK;
    batch->count = batch->args.count = 0;
    while (batch->count < BATCH_REQUESTS &&
           (batch->count == 0 || batch->kinds[batch->count - 1] != RUN_ALONE)) {
        size_t first = batch->args.count, used, index = batch->count;
        status = resp_parse(&session->parser, limits, (char *)session->input.data + *taken,
                            session->input.size - *taken, &batch->args, &used);
        if (status != TAMIS_OK)
            break;
        *taken += used;
        if (batch->args.count == first)
            continue;
        batch->requests[index] = (redis_request){
            .command = NULL, .args = batch->args.items + first, .count = batch->args.count - first};
        batch->kinds[index] = kind_of(session, &batch->requests[index], &batch->unix_ms[index]);
        batch->count++;
    }
    /* The list may have moved as it grew. */
    for (size_t i = 0, first = 0; i < batch->count; first += batch->requests[i++].count)
        batch->requests[i].args = batch->args.items + first;
    return status;
}

static void limit_replies(redis_session *session, size_t sent) {
    const redis_service *service = session->service;
    size_t others = service->buffered_bytes, all = service->limits.buffer_bytes;
    size_t own = session->is_authenticated ? service->limits.reply_bytes : BYTES_BEFORE_AUTH;
    /* When all together hold too much, a client that reads its replies still gets small ones. */
    size_t shared = max_u64(all - min_u64(all, others), BYTES_BEFORE_AUTH);
    session->out.limit = min_u64(sent + own, session->out.bytes.size + shared);
}

void pipeline_run(redis_session *session, size_t unread) {
    request_batch batch;
    batch.args = (arg_list){0};
    size_t taken = 0, sent = session->out.bytes.size - unread;
    tamis_status status = session->input.size > 0 ? TAMIS_OK : TAMIS_NOT_FOUND;
    while (status == TAMIS_OK && !session->is_closing && !session->out.has_overrun) {
        status = read_batch(session, &batch, &taken);
        bool is_broken = status != TAMIS_OK && status != TAMIS_NOT_FOUND;
        saved_error cause;
        error_save(&cause, is_broken ? status : TAMIS_OK);
        limit_replies(session, sent);
        run_batch(session, &batch);
        if (is_broken)
            reply_error(&session->out, cause.text);
        session->is_closing |= is_broken;
    }
    session->input.size -= taken;
    if (taken > 0)
        memmove(session->input.data, (char *)session->input.data + taken, session->input.size);
    array_free(&batch.args);
    tamis_buf_free(&session->value);
}
