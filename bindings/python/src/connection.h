/* An open store and its handles, made safe for any use from any thread.
 *
 * 1. The library is used inside a CALL, which releases the GIL and then holds the store's gate
 *    shared. Closing holds it exclusively, so it waits for calls, and then frees every handle.
 * 2. A call on a handle also holds that handle's lock: shared for a snapshot, else exclusively.
 * 3. No thread waits for the GIL, or runs Python code, while it holds one of these locks. So they
 *    cannot deadlock with it, and a daemon thread that the exiting interpreter stops holds none.
 * 4. A child of fork() may find any of them held for ever. It touches none, and frees nothing.
 *
 * Neither struct refers to a Python object, so they are in no cycle and plain counts will do. */
#ifndef TAMIS_PYTHON_CONNECTION_H
#define TAMIS_PYTHON_CONNECTION_H

#include "errors.h"

#include <pthread.h>

typedef struct connection connection;

typedef enum {
    KIND_STORE,
    KIND_SNAPSHOT,
    KIND_TRANSACTION,
    KIND_BATCH,
    KIND_LOADER,
    KIND_ITERATOR
} handle_kind;

typedef struct handle {
    handle_kind kind;
    tamis_db *home;        /* the keyspace that it was made for */
    struct handle *parent; /* of a transaction's iterator, which takes the transaction's lock */
    size_t references;     /* under the GIL */
    Py_ssize_t blocks;     /* under the GIL: the `with` blocks that are open on it */
    bool is_closed;        /* under the GIL: the program has ended it */

    pthread_rwlock_t lock;
    bool is_spent; /* under the lock: it has had its last commit, so a change would be lost */
    union {        /* under the lock; NULL once it is freed */
        void *any;
        tamis_snapshot *snapshot;
        tamis_txn *txn;
        tamis_batch *batch;
        tamis_loader *loader;
        tamis_iter *iter;
    };
    struct handle *next, **link; /* among the connection's */
} handle;

/* What a Python object stands for: a keyspace, as it is or through a handle. It owns a reference to
 * the connection and to the handle. Zeroed, it can only be released. */
typedef struct {
    connection *connection;
    tamis_db *db;
    handle *handle;
} target;

static inline handle_kind target_kind(const target *on) {
    return on->handle ? on->handle->kind : KIND_STORE;
}

bool connections_watch_forks(void);

/* After a failure `made` must still be released. */
bool connection_open(target *made, const char *path, const char *options);

/* Does nothing in a child of fork(), or if the store is already closed. */
bool connection_close(connection *store);

/* `made` is `from` in another keyspace of its store. */
void target_share(target *made, const target *from, tamis_db *keyspace);

/* `made` is a new handle. An iterator takes `bounds`, and reads through the handle of `from`. */
bool target_begin(target *made, const target *from, handle_kind kind, tamis_iter_options bounds);

/* Frees the library's handle, once the calls on it have returned. */
void target_end(const target *on);

/* The last reference ends the handle, or closes the store. It keeps any exception that is set. */
void target_release(target *on);

bool target_is_inherited(const target *on);
bool target_is_open(const target *on);
bool target_check_open(const target *on);

/* Takes the locks of a call if that needs no waiting, and keeps the GIL. It sets no exception. */
bool target_try_lock(const target *on);
void target_unlock(const target *on);

/* Returns the state of the thread, which has given up the GIL. */
PyThreadState *call_enter(const target *on);
answer call_leave(const target *on, PyThreadState *thread, tamis_status status);

/* Evaluates `work`, a tamis_status that uses nothing of Python's, and yields its answer. */
#define CALL(on, work)                                                                             \
    __extension__({                                                                                \
        PyThreadState *calling = call_enter(on);                                                   \
        calling ? call_leave(on, calling, work) : FAILED;                                          \
    })

/* As CALL, for work that never blocks. It keeps the GIL if it can, since getting that back from a
 * busy thread takes milliseconds. */
#define BRIEF_CALL(on, work) (target_try_lock(on) ? call_leave(on, NULL, work) : CALL(on, work))

#endif
