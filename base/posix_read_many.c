/* `read_many`: reads go through an io_uring together, and whatever that leaves undone, for any
 * reason, is read one at a time.
 *
 * When a ring is destroyed, the kernel interrupts every thread that has used it, some milliseconds
 * later, and a wait such as epoll_wait then fails with EINTR. So a ring belongs to one thread,
 * serves all stores, and lasts until that thread ends. It is registered with the thread and keeps
 * no descriptor, so a closed store leaves none behind. */
#include "base/posix_file.h"

#include "base/clock.h"
#include "base/process.h"
#include "base/thread.h"

#ifdef TAMIS_HAVE_URING
#include <errno.h>
#include <liburing.h>
#include <unistd.h>

enum { RING_DEPTH = 64, MAX_RING_READ_SIZE = 1 << 30 };

/* The disk starts on these while the kernel is still setting up the next. */
enum { READS_PER_SUBMISSION = 4 };

typedef struct {
    struct io_uring ring;
    unsigned generation; /* of the process that made it: a child of fork() has none of its memory */
    bool is_open;
    bool is_retired; /* it has failed or the thread is ending, so the thread reads without one */
} thread_ring;

static _Thread_local thread_ring own_ring;

/* Set for good once io_uring has proved to be missing, too old or forbidden. */
static atomic_bool is_refused;

/* A new ring may get the address of another thread's old one. liburing maps rings by raw system
 * calls, so only this counter shows a race detector that the old one had ended first. */
static atomic_uint ring_changes;

static pthread_key_t exit_key;
static atomic_bool has_exit_key;

static thread_ring *ring_of_this_thread(void) {
    if (own_ring.generation != process_generation)
        own_ring = (thread_ring){.generation = process_generation};
    return &own_ring;
}

static void close_ring(void *unused) {
    (void)unused;
    HOLD_CANCELLATION;
    thread_ring *own = ring_of_this_thread();
    ring_changes++;
    if (own->is_open)
        io_uring_queue_exit(&own->ring);
    own->is_open = false;
    own->is_retired = true;
}

__attribute__((constructor(101))) static void make_exit_key(void) {
    has_exit_key = pthread_key_create(&exit_key, close_ring) == 0;
}

/* After dlclose, a thread that ends must not call close_ring. */
__attribute__((destructor)) static void delete_exit_key(void) {
    if (atomic_exchange(&has_exit_key, false))
        pthread_key_delete(exit_key);
}

/* COOP_TASKRUN keeps the ends of reads from interrupting the thread. It came with Linux 5.19, so a
 * kernel that could not register the ring refuses to make one. */
static bool open_ring(thread_ring *own) {
    if (is_refused || !has_exit_key || !registry_is_ready() ||
        pthread_setspecific(exit_key, own) != 0)
        return false;
    standard_guard guard;
    standard_guard_begin(&guard);
    int code = -io_uring_queue_init(RING_DEPTH, &own->ring, IORING_SETUP_COOP_TASKRUN);
    if (code == 0) {
        ring_changes++;
        own->is_open = true;
        own->is_retired =
            io_uring_ring_dontfork(&own->ring) != 0 || io_uring_register_ring_fd(&own->ring) != 1;
        close(own->ring.ring_fd); /* the ring's mappings keep it alive */
        own->ring.ring_fd = -1;
    }
    standard_guard_end(&guard);
    if (code == ENOSYS || code == EINVAL || code == EPERM || code == EACCES)
        is_refused = true;
    return own->is_open;
}

static bool prepare_read(struct io_uring *ring, read_request *request, read_span *span,
                         size_t index) {
    posix_file *source = posix_readable(request->source);
    if (!source || request->size > MAX_RING_READ_SIZE ||
        posix_plan_read(source, request->offset, request->size, request->scratch, span) != TAMIS_OK)
        return false;
    struct io_uring_sqe *entry = io_uring_get_sqe(ring);
    if (!entry)
        return false;
    io_uring_prep_read(entry, source->handle.number, span->memory, (unsigned)span->size,
                       span->offset);
    entry->user_data = index;
    return true;
}

/* `count` is at most RING_DEPTH. */
static void read_round(thread_ring *own, read_request *requests, size_t count) {
    read_span spans[RING_DEPTH] = {0};
    int prepared = 0, submitted = 0;
    for (size_t next = 0; next < count && submitted == prepared;) {
        for (size_t end = min_u64(next + READS_PER_SUBMISSION, count); next < end; next++)
            prepared += prepare_read(&own->ring, &requests[next], &spans[next], next);
        int taken = io_uring_submit(&own->ring);
        submitted += taken > 0 ? taken : 0;
    }

    /* The kernel writes to the buffers until each read has ended, so there is no giving up. */
    for (int ended = 0; ended < submitted;) {
        struct io_uring_cqe *result;
        if (io_uring_wait_cqe_nr(&own->ring, &result, (unsigned)(submitted - ended)) != 0) {
            clock_sleep(NANOS_PER_MICRO);
            continue;
        }
        const read_span *span = &spans[result->user_data];
        read_request *request = &requests[result->user_data];
        if (result->res >= 0 && (size_t)result->res >= span->skip + request->size)
            request->bytes = span->memory + span->skip;
        io_uring_cqe_seen(&own->ring, result);
        ended++;
    }
    if (submitted != prepared)
        own->is_retired = true; /* or a later round would submit the rest */
}

static void read_together(read_request *requests, size_t count) {
    size_t from_disk = 0;
    for (size_t i = 0; i < count; i++)
        from_disk += posix_readable(requests[i].source) != NULL;
    if (from_disk < 2)
        return;
    HOLD_CANCELLATION;
    thread_ring *own = ring_of_this_thread();
    if (own->is_retired || !(own->is_open || open_ring(own)))
        return;
    for (size_t done = 0; done < count && !own->is_retired; done += RING_DEPTH)
        read_round(own, requests + done, min_u64(count - done, RING_DEPTH));
}

#else

static void read_together(read_request *requests, size_t count) {
    (void)requests, (void)count;
}

#endif

void posix_read_many(file_system *fs, read_request *requests, size_t count) {
    (void)fs;
    for (size_t i = 0; i < count; i++)
        requests[i].bytes = NULL;
    read_together(requests, count);
    for (size_t i = 0; i < count; i++) {
        read_request *request = &requests[i];
        if (!request->bytes && file_read(request->source, request->offset, request->size,
                                         request->scratch, &request->bytes) != TAMIS_OK)
            request->bytes = NULL;
    }
}
