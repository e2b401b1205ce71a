#include "server/atomic.h"

/* Once a transaction holds commit_gate exclusively, only an expiry can cause a conflict. */
enum { TRIES_BEFORE_GATE = 3, TRIES_MAX = 100 };

typedef struct {
    const redis_request *requests;
    size_t count;
    bool is_exec;
} request_group;

/* The transaction reads the watched keys too, so that its commit covers the time after this check.
 */
static tamis_status check_watches(redis_session *session, bool *hold) {
    for (decoder in = decoder_of(buf_slice(&session->watched)); in.left > 0;) {
        tamis_db *db = NULL;
        slice_copy((void *)&db, decode_bytes(&in, sizeof(tamis_db *)));
        tamis_status status = tamis_txn_get(session->txn, db, decode_sized(&in), NULL);
        if (status != TAMIS_NOT_FOUND)
            TRY(status);
    }
    tamis_status status = TAMIS_OK;
    for (size_t i = 0; status == TAMIS_OK && i < session->watches.count; i++)
        status = tamis_txn_check(session->watches.items[i]);
    *hold = status == TAMIS_OK;
    return status == TAMIS_CONFLICT ? TAMIS_OK : status;
}

static tamis_status run_group(redis_session *session, request_group group) {
    if (group.is_exec) {
        bool watches_hold;
        TRY(check_watches(session, &watches_hold));
        TRY(reply_array(&session->out, watches_hold ? (int64_t)group.count : -1));
        group.count = watches_hold ? group.count : 0;
    }
    for (const redis_request *request = group.requests; request < group.requests + group.count;
         request++) {
        size_t start = session->out.bytes.size;
        tamis_status status = request->command->run(session, request);
        if (status == TAMIS_INVALID) {
            session->out.bytes.size = start;
            status = reply_error(&session->out, tamis_last_error());
        }
        TRY(status);
    }
    return TAMIS_OK;
}

static tamis_status try_group(redis_session *session, request_group group, bool takes_gate) {
    pthread_rwlock_t *gate = &session->service->commit_gate;
    if (takes_gate)
        pthread_rwlock_wrlock(gate);
    session->written = 0;
    tamis_status status = tamis_txn_new(session->service->db, &session->txn);
    if (status == TAMIS_OK)
        status = run_group(session, group);
    bool shares_gate = !takes_gate && session->written > 0;
    if (shares_gate)
        pthread_rwlock_rdlock(gate);
    if (status == TAMIS_OK)
        status = tamis_txn_commit(session->txn);
    if (takes_gate || shares_gate)
        pthread_rwlock_unlock(gate);
    tamis_txn_free(session->txn);
    session->txn = NULL;
    return status;
}

static tamis_status commit_group(redis_session *session, request_group group) {
    size_t start = session->out.bytes.size;
    tamis_db *db = session->db;
    for (unsigned tries = 0; tries < TRIES_MAX; tries++) {
        tamis_status status = try_group(session, group, tries >= TRIES_BEFORE_GATE);
        if (status == TAMIS_OK) {
            /* Even a write that changed nothing may have seen one that is not synced yet. */
            for (size_t i = 0; i < group.count; i++)
                session->needs_sync |= (group.requests[i].command->flags & COMMAND_WRITES) != 0;
            return TAMIS_OK;
        }
        session->out.bytes.size = start;
        session->db = db;
        if (status != TAMIS_CONFLICT)
            return status;
    }
    return fail(TAMIS_BUSY, "the keys that were read keep expiring before the commit");
}

tamis_status run_atomically(redis_session *session, const redis_request *requests, size_t count) {
    return commit_group(session,
                        (request_group){.requests = requests, .count = count, .is_exec = false});
}

/* ---- The commands ---- */

/* The input is not counted, since it may hold later requests. */
static tamis_status check_room(const redis_session *session, const redis_request *request) {
    size_t held = session_memory(session) - session->input.size - session->out.bytes.size;
    for (size_t i = 0; i < request->count; i++)
        held += request->args[i].size + 1;
    size_t limit = session->service->limits.request_bytes;
    if (held > limit)
        return refuse_size(TAMIS_INVALID, "the transaction is larger than", limit);
    return TAMIS_OK;
}

tamis_status queue_request(redis_session *session, const redis_request *request) {
    /* After an error, requests are answered as queued but never run. */
    if (!session->has_queue_error) {
        TRY(check_room(session, request));
        encoder out = encoder_of(&session->queued_args);
        for (size_t i = 0; i < request->count; i++)
            encode_sized(&out, request->args[i]);
        TRY(out.status);
        TRY(array_push(
            &session->queued,
            (redis_request){.command = request->command, .args = NULL, .count = request->count}));
    }
    return reply_simple(&session->out, "QUEUED");
}

static tamis_status run_queued(redis_session *session) {
    arg_list args = {0};
    tamis_status status = TAMIS_OK;
    for (decoder in = decoder_of(buf_slice(&session->queued_args));
         in.left > 0 && status == TAMIS_OK;)
        status = array_push(&args, decode_sized(&in));
    const tamis_slice *next = args.items;
    for (size_t i = 0; status == TAMIS_OK && i < session->queued.count; i++) {
        session->queued.items[i].args = next;
        next += session->queued.items[i].count;
    }
    static const redis_request none;
    if (status == TAMIS_OK)
        status =
            commit_group(session, (request_group){.requests = next ? session->queued.items : &none,
                                                  .count = session->queued.count,
                                                  .is_exec = true});
    array_free(&args);
    return status;
}

static tamis_status run_exec(redis_session *session, const redis_request *request) {
    (void)request;
    if (!session->is_queueing)
        return fail(TAMIS_INVALID, "EXEC without MULTI");
    tamis_status status =
        session->has_queue_error
            ? fail(TAMIS_INVALID, "-EXECABORT Transaction discarded because of previous errors.")
            : run_queued(session);
    session_discard(session);
    return status;
}

static tamis_status run_multi(redis_session *session, const redis_request *request) {
    (void)request;
    if (session->is_queueing)
        return fail(TAMIS_INVALID, "MULTI calls can not be nested");
    session->is_queueing = true;
    return reply_ok(&session->out);
}

static tamis_status run_discard(redis_session *session, const redis_request *request) {
    (void)request;
    if (!session->is_queueing)
        return fail(TAMIS_INVALID, "DISCARD without MULTI");
    session_discard(session);
    return reply_ok(&session->out);
}

static tamis_status run_watch(redis_session *session, const redis_request *request) {
    if (session->is_queueing)
        return fail(TAMIS_INVALID, "WATCH inside MULTI is not allowed");
    TRY(check_room(session, request));
    tamis_txn *watch;
    TRY(array_reserve(&session->watches, 1));
    TRY(tamis_txn_new(session->db, &watch));
    array_add(&session->watches, watch);
    for (size_t i = 1; i < request->count; i++) {
        tamis_status status = tamis_txn_get(watch, NULL, request->args[i], NULL);
        if (status != TAMIS_NOT_FOUND)
            TRY(status);
        TRY(buf_reserve(&session->watched, request->args[i].size + 4 * sizeof(tamis_db *)));
        encoder out = encoder_of(&session->watched);
        encode_bytes(&out, (const void *)&session->db, sizeof(tamis_db *));
        encode_sized(&out, request->args[i]);
    }
    return reply_ok(&session->out);
}

/* Within EXEC the watches must last, in case it has to run again. */
static tamis_status run_unwatch(redis_session *session, const redis_request *request) {
    (void)request;
    if (!session->is_queueing)
        session_unwatch(session);
    return reply_ok(&session->out);
}

const redis_command transaction_commands[] = {
    {"multi", 1, COMMAND_UNQUEUED, -1, run_multi},
    {"exec", 1, COMMAND_UNQUEUED, -1, run_exec},
    {"discard", 1, COMMAND_UNQUEUED, -1, run_discard},
    {"watch", -2, COMMAND_UNQUEUED, 1, run_watch},
    {"unwatch", 1, 0, -1, run_unwatch},
    {0},
};
