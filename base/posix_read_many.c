/* `read_many`: reads go through an io_uring together, and whatever that leaves undone, for any
 * reason, is read one at a time. */
#include "base/posix_read_many.h"

#include "base/clock.h"
#include "base/memory.h"
#include "base/posix_file.h"
#include "base/thread.h"

#ifdef TAMIS_HAVE_URING
#include <errno.h>
#include <liburing.h>

enum { RING_DEPTH = 64, MAX_RING_READ_SIZE = 1 << 30 };

/* The disk starts on these while the kernel is still setting up the next. */
enum { READS_PER_SUBMISSION = 4 };

struct read_queue {
    struct io_uring ring;
    descriptor handle; /* not open once the ring has failed, or in a child of fork() */
};

/* Set for good once io_uring has proved to be missing or forbidden. */
static atomic_bool is_refused;

/* The thread only waits for its reads, so since Linux 5.19 their ends need not interrupt it.
 * Returns 0 or a negated errno value. The kernel makes the descriptor close-on-exec. */
static int init_ring(struct io_uring *ring) {
#ifdef IORING_SETUP_COOP_TASKRUN
    int result = io_uring_queue_init(RING_DEPTH, ring, IORING_SETUP_COOP_TASKRUN);
    if (result != -EINVAL)
        return result;
#endif
    return io_uring_queue_init(RING_DEPTH, ring, 0);
}

static void drop_ring(read_queue *queue) {
    HOLD_CANCELLATION;
    if (registry_remove(&queue->handle) >= 0)
        io_uring_queue_exit(&queue->ring);
}

static bool open_ring(read_queue *queue) {
    HOLD_CANCELLATION;
    standard_guard guard;
    standard_guard_begin(&guard);
    int code = -init_ring(&queue->ring);
    standard_guard_end(&guard);
    if (code == ENOSYS || code == EPERM || code == EACCES)
        is_refused = true;
    if (code)
        return false;
    registry_add(&queue->handle, queue->ring.ring_fd);
    /* Another thread may have closed a standard descriptor after the guard looked. */
    if (queue->handle.number >= STANDARD_DESCRIPTORS && io_uring_ring_dontfork(&queue->ring) == 0)
        return true;
    drop_ring(queue);
    return false;
}

static read_queue *new_queue(void) {
    read_queue *queue = !is_refused && registry_is_ready() ? mem_zalloc(1, sizeof *queue) : NULL;
    if (!queue || open_ring(queue))
        return queue;
    mem_free(queue);
    return NULL;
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
static void read_round(read_queue *queue, read_request *requests, size_t count) {
    read_span spans[RING_DEPTH] = {0};
    int prepared = 0, submitted = 0;
    for (size_t next = 0; next < count && submitted == prepared;) {
        for (size_t end = min_u64(next + READS_PER_SUBMISSION, count); next < end; next++)
            prepared += prepare_read(&queue->ring, &requests[next], &spans[next], next);
        int taken = io_uring_submit(&queue->ring);
        submitted += taken > 0 ? taken : 0;
    }

    /* The kernel writes to the buffers until each read has ended, so there is no giving up. */
    for (int ended = 0; ended < submitted;) {
        struct io_uring_cqe *result;
        if (io_uring_wait_cqe_nr(&queue->ring, &result, (unsigned)(submitted - ended)) != 0) {
            clock_sleep(NANOS_PER_MICRO);
            continue;
        }
        const read_span *span = &spans[result->user_data];
        read_request *request = &requests[result->user_data];
        if (result->res >= 0 && (size_t)result->res >= span->skip + request->size)
            request->bytes = span->memory + span->skip;
        io_uring_cqe_seen(&queue->ring, result);
        ended++;
    }
    if (submitted != prepared)
        drop_ring(queue); /* or a later round would submit the rest */
}

static void read_together(read_queue *queue, read_request *requests, size_t count) {
    size_t from_disk = 0;
    for (size_t i = 0; i < count; i++)
        from_disk += posix_readable(requests[i].source) != NULL;
    if (from_disk < 2)
        return;
    HOLD_CANCELLATION;
    for (size_t done = 0; done < count && queue->handle.number >= 0; done += RING_DEPTH)
        read_round(queue, requests + done, min_u64(count - done, RING_DEPTH));
}

#else

static read_queue *new_queue(void) {
    return NULL;
}

static void drop_ring(read_queue *queue) {
    (void)queue;
}

static void read_together(read_queue *queue, read_request *requests, size_t count) {
    (void)queue, (void)requests, (void)count;
}

#endif

read_queue *posix_open_queue(file_system *fs) {
    (void)fs;
    return new_queue();
}

void posix_read_many(file_system *fs, read_queue *queue, read_request *requests, size_t count) {
    (void)fs;
    for (size_t i = 0; i < count; i++)
        requests[i].bytes = NULL;
    if (queue)
        read_together(queue, requests, count);
    for (size_t i = 0; i < count; i++) {
        read_request *request = &requests[i];
        if (!request->bytes && file_read(request->source, request->offset, request->size,
                                         request->scratch, &request->bytes) != TAMIS_OK)
            request->bytes = NULL;
    }
}

void posix_close_queue(file_system *fs, read_queue *queue) {
    (void)fs;
    if (queue)
        drop_ring(queue);
    mem_free(queue);
}
