/* The threads that serve connections.
 *
 * Handing a request to another thread costs more than answering it. So the thread that has run the
 * event loop serves the connections that were ready, and then runs the loop again. A second thread
 * only watches. If the loop has not run for a moment, as during a slow read, it joins in, and a
 * third takes over the watch. A thread that finds nothing to do while another runs the loop steps
 * back.
 */
#ifndef TAMIS_SERVER_WORKERS_H
#define TAMIS_SERVER_WORKERS_H

#include "server/connection.h"

typedef struct {
    connection *first, *last;
} connection_queue;

/* The caller sets the first two fields, and zeroes the rest. */
typedef struct {
    redis_service *service;
    struct event_base *base;

    pthread_mutex_t lock; /* guards all below */
    pthread_cond_t watch, spare;
    connection *all;
    connection_queue ready, answered, unsynced;
    bool is_polling, is_syncing, has_watcher, is_watcher_asleep;
    uint64_t polled_nanos; /* when the loop last returned, or a thread last joined in */
} worker_pool;

/* Serves on this thread and `threads` - 1 others until the service stops, and closes all
 * connections. */
tamis_status workers_run(worker_pool *pool, size_t threads);

/* For the event loop's callbacks. The first takes over `socket`. */
void workers_add(worker_pool *pool, int socket);
void workers_stop(worker_pool *pool);

#endif
