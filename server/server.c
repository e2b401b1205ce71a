#include "server/server.h"

#include <malloc.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>

/* The limits on one client's replies and on all buffers, as multiples of the largest request. */
enum { REPLY_REQUESTS = 4, BUFFER_REQUESTS = 16 };

/* Descriptors for the store's logs and new files, and for the event loop. */
enum { SPARE_DESCRIPTORS = 64 };

/* Clients must not take the descriptors that the store needs. */
static tamis_status fit_clients(redis_service *service) {
    tamis_buf options = {0};
    TRY(tamis_get_options(service->db, &options));
    const char *setting = strstr(options.data, "max_open_files=");
    uint64_t own = SPARE_DESCRIPTORS + (setting ? strtoull(strchr(setting, '=') + 1, NULL, 10) : 0);
    tamis_buf_free(&options);
    struct rlimit files = {0};
    getrlimit(RLIMIT_NOFILE, &files);
    files.rlim_cur =
        max_u64(files.rlim_cur, min_u64(files.rlim_max, own + service->limits.clients));
    setrlimit(RLIMIT_NOFILE, &files);
    getrlimit(RLIMIT_NOFILE, &files);
    if (files.rlim_cur <= own)
        return fail(
            TAMIS_INVALID,
            "`ulimit -n` leaves no descriptor for clients; raise it, or lower max_open_files");
    if (files.rlim_cur < own + service->limits.clients) {
        service->limits.clients = files.rlim_cur - own;
        service->log("warning: `ulimit -n` leaves room for only %zu clients",
                     service->limits.clients);
    }
    return TAMIS_OK;
}

tamis_status server_listen(const server_config *config, listening_sockets *sockets) {
    signal(SIGPIPE, SIG_IGN); /* the program that reads the log may exit */
#ifdef M_ARENA_MAX
    /* The threads take turns, and each would keep what it once freed in an arena of its own. */
    mallopt(M_ARENA_MAX, 2);
#endif
    return listeners_open(sockets, config->listen);
}

tamis_status server_run(const server_config *config, const listening_sockets *sockets,
                        tamis_db *db) {
    redis_service service = {.db = db,
                             .password = config->password,
                             .limits = {.clients = config->clients,
                                        .request_bytes = config->request_bytes,
                                        .reply_bytes = REPLY_REQUESTS * config->request_bytes,
                                        .buffer_bytes = BUFFER_REQUESTS * config->request_bytes},
                             .log = config->log};
    tamis_status status = service_init(&service);
    if (status == TAMIS_OK)
        status = fit_clients(&service);
    if (status == TAMIS_OK)
        status = serve(&service, sockets, config->threads);
    service_destroy(&service);
    return status;
}
