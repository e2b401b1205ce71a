#include "server/listener.h"

#include <errno.h>
#include <event2/listener.h>
#include <event2/thread.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "server/workers.h"

enum { BACKLOG = 1024, SOCKET_TYPE = SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC };
enum { KEEPALIVE_SECONDS = 300, ACCEPT_PAUSE_MICROS = 100000 };

/* ---- Sockets ---- */

static bool bind_and_listen(int socket, const void *address, socklen_t size) {
    return socket >= 0 && bind(socket, address, size) == 0 && listen(socket, BACKLOG) == 0;
}

/* Connections inherit these options. */
static tamis_status open_tcp(listening_sockets *sockets) {
    listen_plan *plan = &sockets->plan;
    char port[8];
    snprintf(port, sizeof port, "%u", plan->port);
    struct addrinfo *found,
        wanted = {.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    if (getaddrinfo(plan->address, port, &wanted, &found) != 0)
        return fail(TAMIS_INVALID, "--bind %s: expected an IP address", plan->address);
    int tcp = sockets->tcp = socket(found->ai_family, SOCKET_TYPE, 0);
    setsockopt(tcp, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    setsockopt(tcp, SOL_SOCKET, SO_KEEPALIVE, &(int){1}, sizeof(int));
    setsockopt(tcp, IPPROTO_TCP, TCP_KEEPIDLE, &(int){KEEPALIVE_SECONDS}, sizeof(int));
    setsockopt(tcp, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    struct sockaddr_in6 bound = {0}; /* its port lies where that of IPv4 does */
    tamis_status status = TAMIS_OK;
    if (!bind_and_listen(tcp, found->ai_addr, found->ai_addrlen) ||
        getsockname(tcp, (struct sockaddr *)&bound, &(socklen_t){sizeof bound}) != 0)
        status = fail_errno(errno, "cannot listen on %s port %s", plan->address, port);
    plan->port = ntohs(bound.sin6_port);
    freeaddrinfo(found);
    return status;
}

/* A server that was killed leaves its socket behind. */
static void remove_if_dead(const struct sockaddr_un *address) {
    struct stat info;
    if (lstat(address->sun_path, &info) != 0 || !S_ISSOCK(info.st_mode))
        return;
    int probe = socket(AF_UNIX, SOCKET_TYPE, 0);
    if (probe < 0)
        return;
    if (connect(probe, (const struct sockaddr *)address, sizeof *address) != 0 &&
        errno == ECONNREFUSED)
        unlink(address->sun_path);
    close(probe);
}

static tamis_status open_local(listening_sockets *sockets) {
    const char *path = sockets->plan.socket_path;
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (!path[0] || strlen(path) >= sizeof address.sun_path)
        return fail(TAMIS_INVALID, "--socket: the path must have 1 to %zu bytes",
                    sizeof address.sun_path - 1);
    slice_copy(address.sun_path, tamis_text(path));
    remove_if_dead(&address);
    int local = socket(AF_UNIX, SOCKET_TYPE, 0);
    if (bind_and_listen(local, &address, sizeof address)) {
        sockets->local = local;
        return TAMIS_OK;
    }
    tamis_status status = fail_errno(errno, "cannot listen on %s", path);
    if (local >= 0)
        close(local);
    return status;
}

tamis_status listeners_open(listening_sockets *sockets, listen_plan plan) {
    *sockets = (listening_sockets){.plan = plan, .tcp = -1, .local = -1};
    if (plan.address)
        TRY(open_tcp(sockets));
    return plan.socket_path ? open_local(sockets) : TAMIS_OK;
}

void listeners_close(listening_sockets *sockets) {
    if (sockets->tcp >= 0)
        close(sockets->tcp);
    if (sockets->local >= 0) {
        unlink(sockets->plan.socket_path);
        close(sockets->local);
    }
}

/* ---- Events ---- */

static void take_client(struct evconnlistener *listener, evutil_socket_t socket,
                        struct sockaddr *address, int size, void *context) {
    (void)listener, (void)address, (void)size;
    static const char refusal[] = "-ERR max number of clients reached\r\n";
    worker_pool *pool = context;
    if (pool->service->clients < pool->service->limits.clients) {
        workers_add(pool, socket);
        return;
    }
    pool->service->refused_connections++;
    send(socket, refusal, sizeof refusal - 1, MSG_NOSIGNAL);
    close(socket);
}

static void accept_again(evutil_socket_t none, short happened, void *listener) {
    (void)none, (void)happened;
    evconnlistener_enable(listener);
}

/* Without a descriptor to spare, the same connection would wake the loop again at once. */
static void pause_accepting(struct evconnlistener *listener, void *context) {
    const worker_pool *pool = context;
    pool->service->log("warning: cannot accept a connection: %s", strerror(errno));
    if (event_base_once(pool->base, -1, EV_TIMEOUT, accept_again, listener,
                        &(struct timeval){0, ACCEPT_PAUSE_MICROS}) == 0)
        evconnlistener_disable(listener);
}

static void stop(evutil_socket_t signal, short happened, void *pool) {
    (void)signal, (void)happened;
    workers_stop(pool);
}

/* With a list of changes, a connection that is waited for again costs one system call, not two. */
static struct event_base *new_base(void) {
    struct event_config *config = evthread_use_pthreads() == 0 ? event_config_new() : NULL;
    if (!config)
        return NULL;
    event_config_set_flag(config, EVENT_BASE_FLAG_EPOLL_USE_CHANGELIST);
    struct event_base *base = event_base_new_with_config(config);
    event_config_free(config);
    return base;
}

static void announce(const redis_service *service, const listen_plan *plan) {
    if (plan->address)
        service->log("listening on %s port %u", plan->address, plan->port);
    if (plan->socket_path)
        service->log("listening on %s", plan->socket_path);
}

tamis_status serve(redis_service *service, const listening_sockets *sockets, size_t threads) {
    worker_pool pool = {.service = service, .base = new_base()};
    if (!pool.base)
        return fail_errno(errno, "cannot start the event loop");
    const int descriptors[] = {sockets->tcp, sockets->local}, signals[] = {SIGTERM, SIGINT};
    struct evconnlistener *listeners[2] = {0};
    struct event *stops[2];
    bool is_ready = true;
    for (size_t i = 0; i < 2; i++) {
        stops[i] = evsignal_new(pool.base, signals[i], stop, &pool);
        is_ready &= stops[i] && event_add(stops[i], NULL) == 0;
        if (descriptors[i] < 0)
            continue;
        listeners[i] = evconnlistener_new(pool.base, take_client, &pool, LEV_OPT_CLOSE_ON_EXEC, 0,
                                          descriptors[i]);
        is_ready &= listeners[i] != NULL;
        if (listeners[i])
            evconnlistener_set_error_cb(listeners[i], pause_accepting);
    }
    service->port = sockets->plan.port;
    if (is_ready)
        announce(service, &sockets->plan);
    tamis_status status = is_ready ? workers_run(&pool, threads) : fail_no_memory();
    for (size_t i = 0; i < 2; i++) {
        if (stops[i])
            event_free(stops[i]);
        if (listeners[i])
            evconnlistener_free(listeners[i]);
    }
    event_base_free(pool.base);
    return status;
}
