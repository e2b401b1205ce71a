/* One client's state, apart from its socket, and what a command is. */
#ifndef TAMIS_SERVER_SESSION_H
#define TAMIS_SERVER_SESSION_H

#include "base/words.h"
#include "server/reply.h"
#include "server/resp_parser.h"
#include "server/service.h"

typedef struct redis_session redis_session;
typedef struct redis_command redis_command;

typedef struct {
    const redis_command *command; /* NULL if there is none of its name */
    const tamis_slice *args;      /* the name is the first */
    size_t count;
} redis_request;

typedef enum {
    COMMAND_READS = 1 << 0,
    COMMAND_WRITES = 1 << 1,
    COMMAND_LOOKS_UP = 1 << 2,    /* it only reads its keys, so a multi-get can do that */
    COMMAND_WALKS = 1 << 3,       /* it visits many keys, so it gets its own transaction */
    COMMAND_BEFORE_AUTH = 1 << 4, /* it is allowed before AUTH */
    COMMAND_UNQUEUED = 1 << 5,    /* runs at once after MULTI too */
} command_flag;

struct redis_command {
    const char *name; /* in lower case; of a subcommand, as "config|get" */
    int arity;        /* the number of arguments, or if it is negative the least */
    unsigned flags;
    int key_step; /* arguments from one key to the next; 0 for one key, -1 for none */

    /* Appends one reply. TAMIS_INVALID becomes an error reply instead, so it comes before any
     * change. Other failures end the transaction, and a conflict makes it run again. */
    tamis_status (*run)(redis_session *session, const redis_request *request);
};

struct redis_session {
    redis_service *service;
    uint64_t id;
    bool is_authenticated;
    bool is_closing; /* it closes once its replies are sent */
    bool needs_sync; /* its replies must wait for a sync */
    tamis_buf name;
    tamis_db *db;

    tamis_buf input;
    resp_parser parser;
    reply_buffer out;

    tamis_txn *txn;  /* of the commands that are running, if they need one */
    size_t written;  /* bytes that `txn` has written; 0 if it has changed nothing */
    tamis_buf value; /* what session_get found */

    /* Between MULTI and EXEC. */
    bool is_queueing, has_queue_error;
    ARRAY_OF(redis_request) queued; /* without their `args` */
    tamis_buf queued_args;          /* each with its size */

    /* One for each WATCH. It has read the keys, and so can tell whether they have changed. */
    ARRAY_OF(tamis_txn *) watches;
    tamis_buf watched; /* each key with its size, after its database's handle */
};

redis_session session_new(redis_service *service);
void session_free(redis_session *session);

/* The bytes of memory that the session holds. */
size_t session_memory(const redis_session *session);

void session_unwatch(redis_session *session);

/* Leaves MULTI, and unwatches. */
void session_discard(redis_session *session);

/* These work in the session's transaction, on its database. `unix_ms` may be NULL. Only if
 * `wants_value` does session->value get it, and for an absent key that is empty. */
tamis_status session_get(redis_session *session, tamis_slice key, bool wants_value, bool *exists,
                         uint64_t *unix_ms);

tamis_status session_put(redis_session *session, tamis_slice key, tamis_slice value,
                         uint64_t unix_ms);

static inline tamis_status session_delete(redis_session *session, tamis_slice key) {
    session->written++;
    return tamis_txn_delete(session->txn, session->db, key);
}

/* Fails with the message `what`, followed by the limit to three digits, such as "64.0 MiB". */
tamis_status refuse_size(tamis_status status, const char *what, size_t limit_bytes);

/* ---- Arguments, with Redis's words for what is wrong ---- */

static inline tamis_status refuse_syntax(void) {
    return fail(TAMIS_INVALID, "syntax error");
}

static inline tamis_status refuse_arity(const redis_command *command) {
    return fail(TAMIS_INVALID, "wrong number of arguments for '%s' command", command->name);
}

static inline tamis_status integer_of(tamis_slice text, int64_t *value) {
    return resp_integer(text, value)
               ? TAMIS_OK
               : fail(TAMIS_INVALID, "value is not an integer or out of range");
}

/* Two arguments for "%.*s". Redis quotes no more of one than this. */
#define QUOTED(arg) (int)min_u64((arg).size, 128), (const char *)(arg).data

#endif
