/* `read_many`: reads go through an io_uring together, and whatever that leaves undone, for any
 * reason, is read one at a time. */
#include "base/clock.h"
#include "base/memory.h"
#include "base/posix_file.h"
#include "base/slice.h"

#ifdef TAMIS_HAVE_URING
#include <liburing.h>

enum { RING_DEPTH = 64, MAX_RING_READ_SIZE = 1 << 30 };

/* The disk starts on these while the kernel is still setting up the next. */
enum { READS_PER_SUBMISSION = 4 };

struct read_queue {
    struct io_uring ring;
    bool has_ring; /* false for good where io_uring is missing or forbidden */
};

/* The thread only waits for its reads, so since Linux 5.19 their ends need not interrupt it. */
static bool open_ring(struct io_uring *ring) {
#ifdef IORING_SETUP_COOP_TASKRUN
    if (io_uring_queue_init(RING_DEPTH, ring, IORING_SETUP_COOP_TASKRUN) == 0)
        return true;
#endif
    return io_uring_queue_init(RING_DEPTH, ring, 0) == 0;
}

static void drop_ring(read_queue *queue) {
    if (queue->has_ring)
        io_uring_queue_exit(&queue->ring);
    queue->has_ring = false;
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
    io_uring_prep_read(entry, source->descriptor, span->memory, (unsigned)span->size, span->offset);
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

static void read_together(read_queue **queue, read_request *requests, size_t count) {
    size_t from_disk = 0;
    for (size_t i = 0; i < count; i++)
        from_disk += posix_readable(requests[i].source) != NULL;
    if (from_disk < 2)
        return;
    if (!*queue) {
        *queue = mem_zalloc(1, sizeof **queue);
        if (!*queue)
            return;
        (*queue)->has_ring = open_ring(&(*queue)->ring);
    }
    for (size_t done = 0; done < count && (*queue)->has_ring; done += RING_DEPTH)
        read_round(*queue, requests + done, min_u64(count - done, RING_DEPTH));
}

#else

static void drop_ring(read_queue *queue) {
    (void)queue;
}

static void read_together(read_queue **queue, read_request *requests, size_t count) {
    (void)queue, (void)requests, (void)count;
}

#endif

void posix_read_many(file_system *fs, read_queue **queue, read_request *requests, size_t count) {
    (void)fs;
    for (size_t i = 0; i < count; i++)
        requests[i].bytes = NULL;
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
