/* The race's client. It sends one command for many distinct keys to a port of 127.0.0.1, checks
 * every reply, and prints the count and the seconds. redis-benchmark can do neither: it draws its
 * keys at random, with repeats, and does not look at the replies. */
#include <arpa/inet.h>
#include <errno.h>
#include <inttypes.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/clock.h"
#include "bench/common/support.h"

#define USAGE "usage: bench_server PORT DEPTH FAMILY KEYS STRIDE SECONDS REPLY COMMAND [WORD...]"
#define KEY_PREFIX "key:"

enum { CONNECTIONS = 50, MAX_DEPTH = 64, FAMILIES = 8, KEY_DIGITS = 16, PATIENCE_MILLIS = 60000 };
enum {
    ARG_PORT = 1,
    ARG_DEPTH,
    ARG_FAMILY,
    ARG_KEYS,
    ARG_STRIDE,
    ARG_SECONDS,
    ARG_REPLY,
    ARG_NAME
};

typedef struct {
    uint64_t depth, family, keys, stride, deadline_nanos;
    tamis_buf requests, replies; /* of a full pipeline */
    size_t digits_offset;        /* of the key, in each request */
    uint64_t sent, index;
} workload;

typedef struct {
    int socket;
    size_t received, awaited; /* bytes of the replies */
} connection;

static uint64_t number_of(const char *text, uint64_t least, uint64_t most) {
    char *end;
    uint64_t number = strtoull(text, &end, 10);
    if (end == text || *end || number < least || number > most)
        die("%s: expected a number from %" PRIu64 " to %" PRIu64, text, least, most);
    return number;
}

/* SplitMix64's finaliser. It is one to one, so keys are distinct, and all families interleave. */
static uint64_t scramble(uint64_t number) {
    number = (number ^ number >> 30) * 0xbf58476d1ce4e5b9;
    number = (number ^ number >> 27) * 0x94d049bb133111eb;
    return number ^ number >> 31;
}

/* The key follows the first of `words`. */
static void lay_out_pipeline(workload *work, const char *reply, char **words, int count) {
    tamis_buf *text = &work->requests;
    for (uint64_t i = 0; i < work->depth; i++) {
        check_status(buf_printf(text, "*%d\r\n$%zu\r\n%s\r\n$%zu\r\n" KEY_PREFIX, count + 1,
                                strlen(words[0]), words[0], strlen(KEY_PREFIX) + KEY_DIGITS));
        if (i == 0)
            work->digits_offset = text->size;
        check_status(buf_printf(text, "%0*d\r\n", KEY_DIGITS, 0));
        for (int at = 1; at < count; at++)
            check_status(buf_printf(text, "$%zu\r\n%s\r\n", strlen(words[at]), words[at]));
        check_status(buf_append(&work->replies, reply, strlen(reply)));
    }
}

/* False when the keys or the time have run out. */
static bool send_pipeline(workload *work, connection *to) {
    uint64_t count = min_u64(work->depth, work->keys - work->sent);
    if (count == 0 || clock_nanos() > work->deadline_nanos)
        return false;
    size_t request_size = work->requests.size / work->depth;
    for (uint64_t i = 0; i < count; i++) {
        char *digits = (char *)work->requests.data + i * request_size + work->digits_offset;
        uint64_t key = scramble(work->index * FAMILIES + work->family);
        for (int at = 0; at < KEY_DIGITS; at++, key >>= 4)
            digits[at] = "0123456789abcdef"[key & 15];
        work->index = (work->index + work->stride) % work->keys;
    }
    work->sent += count;
    to->received = 0;
    to->awaited = count * (work->replies.size / work->depth);
    size_t size = count * request_size;
    if (send(to->socket, work->requests.data, size, MSG_NOSIGNAL) != (ssize_t)size)
        die("cannot send: %s", strerror(errno));
    return true;
}

/* True once the whole pipeline is answered. */
static bool receive(const workload *work, connection *from) {
    char bytes[4096];
    ssize_t size = recv(from->socket, bytes, sizeof bytes, 0);
    if (size <= 0)
        die("the server hung up");
    if ((size_t)size > from->awaited - from->received ||
        memcmp(bytes, (const char *)work->replies.data + from->received, (size_t)size) != 0)
        die("a reply is wrong among these: %.*s", (int)size, bytes);
    from->received += (size_t)size;
    return from->received == from->awaited;
}

static void connect_to(uint16_t port, int poller, connection *made) {
    struct sockaddr_in address = {
        .sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    struct epoll_event event = {EPOLLIN, {.ptr = made}};
    made->socket = socket(AF_INET, SOCK_STREAM, 0);
    if (made->socket < 0 || connect(made->socket, (struct sockaddr *)&address, sizeof address) ||
        setsockopt(made->socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int)) ||
        epoll_ctl(poller, EPOLL_CTL_ADD, made->socket, &event))
        die("cannot connect to port %u: %s", port, strerror(errno));
}

static void run(workload *work, int poller, connection *connections) {
    int busy = 0;
    for (int i = 0; i < CONNECTIONS; i++)
        busy += send_pipeline(work, &connections[i]);
    while (busy > 0) {
        struct epoll_event events[CONNECTIONS];
        int count = epoll_wait(poller, events, CONNECTIONS, PATIENCE_MILLIS);
        if (count == 0 || (count < 0 && errno != EINTR))
            die("the server does not answer");
        for (int i = 0; i < count; i++)
            busy -= receive(work, events[i].data.ptr) && !send_pipeline(work, events[i].data.ptr);
    }
}

int main(int argc, char **argv) {
    if (argc <= ARG_NAME || !argv[ARG_REPLY][0])
        die(USAGE);
    uint16_t port = (uint16_t)number_of(argv[ARG_PORT], 1, UINT16_MAX);
    uint64_t seconds = number_of(argv[ARG_SECONDS], 1, UINT32_MAX);
    workload work = {.depth = number_of(argv[ARG_DEPTH], 1, MAX_DEPTH),
                     .family = number_of(argv[ARG_FAMILY], 0, FAMILIES - 1),
                     .keys = number_of(argv[ARG_KEYS], 1, UINT32_MAX),
                     .stride = number_of(argv[ARG_STRIDE], 1, UINT32_MAX)};
    lay_out_pipeline(&work, argv[ARG_REPLY], argv + ARG_NAME, argc - ARG_NAME);
    int poller = epoll_create1(0);
    connection connections[CONNECTIONS] = {0};
    for (int i = 0; i < CONNECTIONS; i++)
        connect_to(port, poller, &connections[i]);

    uint64_t start = clock_nanos();
    work.deadline_nanos = start + seconds * NANOS_PER_SECOND;
    run(&work, poller, connections);
    printf("%" PRIu64 " %.6f\n", work.sent, (double)(clock_nanos() - start) / NANOS_PER_SECOND);
    tamis_buf_free(&work.requests);
    tamis_buf_free(&work.replies);
    return 0;
}
