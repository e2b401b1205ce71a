#include "server/workers.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/thread.h"

enum { PATIENCE_NANOS = 2 * NANOS_PER_MILLI, WATCH_NANOS = 100 * NANOS_PER_MILLI };

static void enqueue(connection_queue *queue, connection *client) {
    client->next_waiting = NULL;
    *(queue->first ? &queue->last->next_waiting : &queue->first) = client;
    queue->last = client;
}

/* ---- Connections ---- */

/* An event stays set through a turn, which saves system calls, unless the loop runs meanwhile. */
static void note_ready(evutil_socket_t socket, short happened, void *context) {
    (void)socket;
    connection *client = context;
    worker_pool *pool = client->owner;
    pthread_mutex_lock(&pool->lock);
    if (client->is_taken) {
        event_del(client->event);
        client->awaited = 0;
    } else {
        client->is_taken = true;
        client->happened = happened;
        enqueue(&pool->ready, client);
    }
    pthread_mutex_unlock(&pool->lock);
}

static void free_connection(struct event *event, void *client) {
    (void)event;
    connection_free(client);
}

/* The loop closes the socket, since it may still be applying its list of changes to it. */
static void close_connection(worker_pool *pool, connection *client) {
    pthread_mutex_lock(&pool->lock);
    *(client->previous ? &client->previous->next : &pool->all) = client->next;
    if (client->next)
        client->next->previous = client->previous;
    pthread_mutex_unlock(&pool->lock);
    event_free_finalize(0, client->event, free_connection);
}

static bool await_anew(worker_pool *pool, connection *client, short events,
                       const struct timeval *timeout) {
    /* This waits for its callback, which may be running on the loop's thread. */
    event_del(client->event);
    pthread_mutex_lock(&pool->lock);
    client->awaited = (short)(timeout ? 0 : events);
    client->is_taken = false;
    pthread_mutex_unlock(&pool->lock);
    return event_assign(client->event, pool->base, client->socket, (short)(events | EV_PERSIST),
                        note_ready, client) == 0 &&
           event_add(client->event, timeout) == 0;
}

/* Sends its replies, and gives it back to the event loop. */
static void end_turn(worker_pool *pool, connection *client) {
    struct timeval timeout;
    short events = connection_send(client, &timeout);
    pthread_mutex_lock(&pool->lock);
    bool is_set = events && events == client->awaited && !timerisset(&timeout);
    client->is_taken = !is_set;
    pthread_mutex_unlock(&pool->lock);
    if (!is_set &&
        !(events && await_anew(pool, client, events, timerisset(&timeout) ? &timeout : NULL)))
        close_connection(pool, client);
}

void workers_add(worker_pool *pool, int socket) {
    connection *client = malloc(sizeof *client);
    if (!client) {
        close(socket);
        return;
    }
    pool->service->clients++;
    *client = (connection){.session = session_new(pool->service),
                           .socket = socket,
                           .event = event_new(pool->base, socket, 0, note_ready, client),
                           .owner = pool,
                           .is_taken = true};
    if (!client->event) {
        connection_free(client);
        return;
    }
    pthread_mutex_lock(&pool->lock);
    if ((client->next = pool->all))
        client->next->previous = client;
    pool->all = client;
    enqueue(&pool->ready, client);
    pthread_mutex_unlock(&pool->lock);
}

/* ---- What a thread can do. Each is called with the lock, and lets go of it meanwhile. ---- */

static void serve_next(worker_pool *pool) {
    connection *client = pool->ready.first;
    pool->ready.first = client->next_waiting;
    pthread_mutex_unlock(&pool->lock);
    connection_receive(client);
    bool waits = client->session.needs_sync && pool->service->syncs;
    pthread_mutex_lock(&pool->lock);
    enqueue(waits ? &pool->unsynced : &pool->answered, client);
}

/* Replies go out together, so that a program with many connections is woken once. */
static void send_next(worker_pool *pool) {
    connection *client = pool->answered.first;
    pool->answered.first = client->next_waiting;
    pthread_mutex_unlock(&pool->lock);
    end_turn(pool, client);
    pthread_mutex_lock(&pool->lock);
}

/* One thread at a time, so that a slow sync cannot take them all. */
static void sync_all(worker_pool *pool) {
    connection *first = pool->unsynced.first;
    pool->unsynced.first = NULL;
    pool->is_syncing = true;
    pthread_mutex_unlock(&pool->lock);
    saved_error result;
    error_save(&result, tamis_sync(pool->service->db));
    for (connection *client = first, *next; client; client = next) {
        next = client->next_waiting;
        if (result.status != TAMIS_OK)
            connection_fail_unsynced(client, result.text);
        end_turn(pool, client);
    }
    if (result.status != TAMIS_OK)
        service_upkeep(pool->service);
    pthread_mutex_lock(&pool->lock);
    pool->is_syncing = false;
}

static bool is_sync_due(const worker_pool *pool) {
    return pool->unsynced.first && !pool->is_syncing;
}

static void poll_events(worker_pool *pool) {
    pool->is_polling = true;
    pthread_mutex_unlock(&pool->lock);
    event_base_loop(pool->base, EVLOOP_ONCE);
    pthread_mutex_lock(&pool->lock);
    pool->is_polling = false;
    pool->polled_nanos = clock_nanos();
    if (pool->is_watcher_asleep)
        pthread_cond_signal(&pool->watch);
}

/* Under load the watcher keeps its own time, so that nobody has to wake it. */
static void stand_by(worker_pool *pool) {
    while (pool->has_watcher && !pool->service->is_stopping)
        pthread_cond_wait(&pool->spare, &pool->lock);
    pool->has_watcher = true;
    while (!pool->service->is_stopping) {
        uint64_t now = clock_nanos(), idle = now - pool->polled_nanos;
        if (!pool->is_polling && idle >= PATIENCE_NANOS)
            break;
        uint64_t due = (pool->is_polling ? now : pool->polled_nanos) + PATIENCE_NANOS;
        pool->is_watcher_asleep = idle >= WATCH_NANOS;
        if (pool->is_watcher_asleep)
            pthread_cond_wait(&pool->watch, &pool->lock);
        else
            cond_wait_until(&pool->watch, &pool->lock, due);
    }
    pool->has_watcher = pool->is_watcher_asleep = false;
    pool->polled_nanos = clock_nanos();
    pthread_cond_signal(&pool->spare);
}

static void *work(void *context) {
    worker_pool *pool = context;
    pthread_mutex_lock(&pool->lock);
    while (!pool->service->is_stopping || is_sync_due(pool)) {
        if (pool->ready.first && !pool->service->is_stopping)
            serve_next(pool);
        else if (pool->answered.first)
            send_next(pool);
        else if (is_sync_due(pool))
            sync_all(pool);
        else if (!pool->is_polling)
            poll_events(pool);
        else
            stand_by(pool);
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

/* ---- Starting and stopping ---- */

void workers_stop(worker_pool *pool) {
    pthread_mutex_lock(&pool->lock);
    pool->service->is_stopping = true;
    pthread_cond_broadcast(&pool->watch);
    pthread_cond_broadcast(&pool->spare);
    pthread_mutex_unlock(&pool->lock);
}

static void init_locks(worker_pool *pool) {
    cond_init_monotonic(&pool->watch);
    pthread_cond_init(&pool->spare, NULL);
    pthread_mutex_init(&pool->lock, NULL);
}

tamis_status workers_run(worker_pool *pool, size_t threads) {
    ARRAY_OF(pthread_t) others = {0};
    TRY(array_reserve(&others, threads));
    init_locks(pool);
    /* If the system has fewer to give, fewer slow reads can be waited for at once. */
    while (others.count + 1 < threads && thread_start(&others.items[others.count], work, pool) == 0)
        others.count++;
    work(pool);
    for_each (thread, &others)
        thread_join(*thread);
    array_free(&others);
    while (pool->all) {
        connection_send(pool->all, &(struct timeval){0});
        close_connection(pool, pool->all);
    }
    pthread_cond_destroy(&pool->watch);
    pthread_cond_destroy(&pool->spare);
    pthread_mutex_destroy(&pool->lock);
    return TAMIS_OK;
}
