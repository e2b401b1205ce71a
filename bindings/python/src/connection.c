#include "connection.h"

#include <stdatomic.h>

#include "spool.h"

enum { WAITING_WARNING_BYTES_MAX = 64 << 10 };

/* A warning's stack level. Below it are tamis.open(), in_turn() and the attempt that it calls. */
enum { CALLER_OF_OPEN = 4 };

struct connection {
    unsigned generation;
    size_t references; /* under the GIL */
    bool is_closed;    /* under the GIL: no new call starts, so that closing cannot starve */

    pthread_rwlock_t gate;
    tamis_db *root; /* under the gate; NULL once it is closed */

    pthread_mutex_t lists_lock;
    handle *handles; /* those that the library still has */
    spool warnings;
    atomic_bool has_warnings;
};

static unsigned fork_generation;

static void enter_child(void) {
    fork_generation++;
}

static bool is_watching_forks;

static void watch_forks(void) {
    is_watching_forks = pthread_atfork(NULL, NULL, enter_child) == 0;
}

bool connections_watch_forks(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, watch_forks);
    return is_watching_forks || PyErr_NoMemory();
}

/* ---- Warnings ---- */

/* The library calls this from its own threads and under its locks, where taking the GIL could
 * deadlock. So a message waits for the program's next call. */
static void keep_warning(void *context, const tamis_event *event) {
    connection *store = context;
    pthread_mutex_lock(&store->lists_lock);
    if (store->warnings.size < WAITING_WARNING_BYTES_MAX)
        spool_add(&store->warnings, tamis_text(event->message));
    store->has_warnings = true;
    pthread_mutex_unlock(&store->lists_lock);
}

/* Fails if the program has turned warnings into errors. */
static bool issue_warnings(connection *store, Py_ssize_t stack_level) {
    pthread_mutex_lock(&store->lists_lock);
    spool waiting = store->warnings;
    store->warnings = (spool){0};
    store->has_warnings = false;
    pthread_mutex_unlock(&store->lists_lock);

    bool goes_on = true;
    while (goes_on && !spool_is_empty(&waiting)) {
        tamis_slice text = spool_take(&waiting);
        PyObject *message = PyUnicode_DecodeUTF8(text.data, (Py_ssize_t)text.size, "replace");
        PyObject *category = interpreter_find(STORE_WARNING); /* NULL means RuntimeWarning */
        goes_on = message && PyErr_WarnFormat(category, stack_level, "%U", message) == 0;
        Py_XDECREF(message);
    }
    spool_free(&waiting);
    return goes_on;
}

/* ---- Calls ---- */

bool target_is_inherited(const target *on) {
    return on->connection->generation != fork_generation;
}

bool target_is_open(const target *on) {
    const handle *held = on->handle;
    return !target_is_inherited(on) && !on->connection->is_closed &&
           !(held && (held->is_closed || (held->parent && held->parent->is_closed)));
}

bool target_check_open(const target *on) {
    static const char *const ends[] = {
        [KIND_STORE] = "the store is closed",   [KIND_SNAPSHOT] = "the snapshot is closed",
        [KIND_BATCH] = "the batch is closed",   [KIND_TRANSACTION] = "the transaction has ended",
        [KIND_LOADER] = "the loader has ended", [KIND_ITERATOR] = "the scan is closed"};
    if (target_is_open(on))
        return true;
    handle_kind kind = on->connection->is_closed ? KIND_STORE : target_kind(on);
    if (kind == KIND_ITERATOR && !on->handle->is_closed)
        kind = KIND_TRANSACTION;
    raise_error(CLOSED_ERROR, "%s",
                target_is_inherited(on)
                    ? "the store was opened before fork(): a child must open it anew"
                    : ends[kind]);
    return false;
}

static pthread_rwlock_t *lock_of(handle *held) {
    return held->parent ? &held->parent->lock : &held->lock;
}

static void target_lock(const target *on, bool is_shared) {
    pthread_rwlock_rdlock(&on->connection->gate);
    if (on->handle)
        (is_shared ? pthread_rwlock_rdlock : pthread_rwlock_wrlock)(lock_of(on->handle));
}

/* The caller holds the locks that a CALL takes. */
static bool is_usable(const target *on) {
    return on->connection->root && (!on->handle || (on->handle->any && !on->handle->is_spent));
}

bool target_try_lock(const target *on) {
    if (!target_is_open(on) || pthread_rwlock_tryrdlock(&on->connection->gate) != 0)
        return false;
    if (on->handle && pthread_rwlock_trywrlock(lock_of(on->handle)) != 0) {
        pthread_rwlock_unlock(&on->connection->gate);
        return false;
    }
    if (is_usable(on))
        return true;
    target_unlock(on);
    return false;
}

void target_unlock(const target *on) {
    if (on->handle)
        pthread_rwlock_unlock(lock_of(on->handle));
    pthread_rwlock_unlock(&on->connection->gate);
}

/* Warnings are shown before the work, so that if one raises, the write has certainly not happened.
 */
PyThreadState *call_enter(const target *on) {
    connection *store = on->connection;
    if (!target_check_open(on) || (store->has_warnings && !issue_warnings(store, 1)))
        return NULL;
    if (target_is_inherited(on)) { /* showing a warning runs the program's code */
        target_check_open(on);
        return NULL;
    }
    PyThreadState *thread = PyEval_SaveThread();
    target_lock(on, target_kind(on) == KIND_SNAPSHOT);
    if (is_usable(on))
        return thread;
    call_leave(on, thread, TAMIS_OK);
    if (target_is_open(on)) /* whoever closed it marked it first, so its handle is spent */
        on->handle->is_closed = true;
    target_check_open(on);
    return NULL;
}

answer call_leave(const target *on, PyThreadState *thread, tamis_status status) {
    target_unlock(on);
    if (thread)
        PyEval_RestoreThread(thread);
    return answer_of(status);
}

/* ---- Handles ---- */

static tamis_status make_handle(const target *from, handle *made, tamis_iter_options *bounds) {
    switch (made->kind) {
    case KIND_SNAPSHOT:
        return tamis_snapshot_new(from->db, &made->snapshot);
    case KIND_TRANSACTION:
        return tamis_txn_new(from->db, &made->txn);
    case KIND_BATCH:
        return tamis_batch_new(&made->batch);
    case KIND_LOADER:
        return tamis_loader_new(from->db, &made->loader);
    default:
        if (target_kind(from) == KIND_TRANSACTION)
            return tamis_txn_iter_new(from->handle->txn, from->db, bounds, &made->iter);
        bounds->snapshot = target_kind(from) == KIND_SNAPSHOT ? from->handle->snapshot : NULL;
        return tamis_iter_new(from->db, bounds, &made->iter);
    }
}

static tamis_status add_handle(const target *from, handle *made, tamis_iter_options *bounds) {
    connection *store = from->connection;
    tamis_status status = make_handle(from, made, bounds);
    if (status != TAMIS_OK) {
        made->any = NULL;
        return status;
    }
    pthread_mutex_lock(&store->lists_lock);
    made->next = store->handles;
    made->link = &store->handles;
    if (made->next)
        made->next->link = &made->next;
    store->handles = made;
    pthread_mutex_unlock(&store->lists_lock);
    return TAMIS_OK;
}

static void remove_handle(connection *store, handle *held) {
    if (!held->any)
        return;
    if (held->kind == KIND_SNAPSHOT)
        tamis_snapshot_free(held->snapshot);
    else if (held->kind == KIND_TRANSACTION)
        tamis_txn_free(held->txn);
    else if (held->kind == KIND_BATCH)
        tamis_batch_free(held->batch);
    else if (held->kind == KIND_LOADER)
        tamis_loader_free(held->loader);
    else
        tamis_iter_free(held->iter);
    held->any = NULL;
    pthread_mutex_lock(&store->lists_lock);
    *held->link = held->next;
    if (held->next)
        held->next->link = held->link;
    pthread_mutex_unlock(&store->lists_lock);
}

void target_share(target *made, const target *from, tamis_db *keyspace) {
    *made = (target){.connection = from->connection, .db = keyspace, .handle = from->handle};
    made->connection->references++;
    if (made->handle)
        made->handle->references++;
}

bool target_begin(target *made, const target *from, handle_kind kind, tamis_iter_options bounds) {
    handle *held = malloc(sizeof *held);
    if (!held)
        return PyErr_NoMemory();
    *held = (handle){
        .kind = kind, .home = from->db, .references = 1, .lock = PTHREAD_RWLOCK_INITIALIZER};
    if (kind == KIND_ITERATOR && target_kind(from) == KIND_TRANSACTION) {
        held->parent = from->handle;
        held->parent->references++;
    }
    *made = (target){.connection = from->connection, .db = from->db, .handle = held};
    made->connection->references++;
    bounds.size = sizeof bounds;
    held->is_closed = CALL(from, add_handle(from, held, &bounds)) == FAILED;
    return !held->is_closed;
}

void target_end(const target *on) {
    on->handle->is_closed = true;
    if (target_is_inherited(on))
        return;
    PyThreadState *thread = PyEval_SaveThread();
    target_lock(on, false);
    remove_handle(on->connection, on->handle);
    call_leave(on, thread, TAMIS_OK);
}

static void release_handle(connection *store, handle *held) {
    if (!held || --held->references > 0)
        return;
    target_end(&(target){.connection = store, .handle = held});
    release_handle(store, held->parent);
    free(held);
}

/* ---- Opening and closing ---- */

bool connection_open(target *made, const char *path, const char *options) {
    connection *store = made->connection = malloc(sizeof *store);
    if (!store)
        return PyErr_NoMemory();
    *store = (connection){.generation = fork_generation,
                          .references = 1,
                          .gate = PTHREAD_RWLOCK_INITIALIZER,
                          .lists_lock = PTHREAD_MUTEX_INITIALIZER};
    PyThreadState *thread = PyEval_SaveThread();
    tamis_status status = tamis_open(path, options, &store->root);
    if (status == TAMIS_OK)
        tamis_set_event_handler(store->root, keep_warning, store);
    PyEval_RestoreThread(thread);
    made->db = store->root;
    if (status == TAMIS_OK)
        return issue_warnings(store, CALLER_OF_OPEN);
    store->is_closed = true;
    raise_status(status);
    return false;
}

bool connection_close(connection *store) {
    store->is_closed = true;
    if (store->generation != fork_generation)
        return true;
    PyThreadState *thread = PyEval_SaveThread();
    pthread_rwlock_wrlock(&store->gate);
    while (store->handles)
        remove_handle(store, store->handles);
    tamis_status status = tamis_close(store->root);
    store->root = NULL;
    pthread_rwlock_unlock(&store->gate);
    PyEval_RestoreThread(thread);
    return answer_of(status) != FAILED && issue_warnings(store, 2);
}

void target_release(target *on) {
    connection *store = on->connection;
    release_handle(store, on->handle);
    if (!store || --store->references > 0 || target_is_inherited(on))
        return;
    if (!store->is_closed) {
        PyObject *type, *error, *traceback;
        PyErr_Fetch(&type, &error, &traceback);
        if (!connection_close(store))
            PyErr_WriteUnraisable(NULL);
        PyErr_Restore(type, error, traceback);
    }
    spool_free(&store->warnings);
    free(store);
}
