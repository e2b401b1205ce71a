#include "tools/ycsb/client.h"

#include <stdalign.h>

#include "base/clock.h"
#include "base/memory.h"
#include "base/slice.h"
#include "tools/text/human.h"
#include "tools/text/interrupt.h"
#include "tools/text/progress.h"
#include "tools/ycsb/operations.h"
#include "tools/ycsb/status_line.h"

/* No wait is longer, so that an interrupt is soon noticed. */
enum { NAP_NANOS = 50 * NANOS_PER_MILLI };

/* The main thread polls the workers. They take their own times, so this does not affect a figure.
 */
enum { POLL_NANOS = 10 * NANOS_PER_MILLI };

typedef struct client client;

typedef struct {
    alignas(CACHE_LINE_SIZE) client *owner;
    pthread_t thread;
    uint64_t quota, ended_nanos;
    _Atomic uint64_t done;
    request_stream requests;
    binding store;
} worker;

struct client {
    request_source source;
    const workload *work;
    ycsb_phase phase;
    uint64_t began_nanos, deadline_nanos;
    worker *workers;
    size_t worker_count;
    atomic_bool abandoned;
    atomic_size_t running; /* workers */
};

static uint64_t nanos_of(double seconds) {
    return (uint64_t)(seconds * NANOS_PER_SECOND);
}

/* ---- A worker's thread ---- */

static bool must_stop(const client *self, uint64_t now) {
    return now >= self->deadline_nanos || interrupted() || self->abandoned;
}

static bool wait_until(const client *self, uint64_t due) {
    for (uint64_t now = clock_nanos(); !must_stop(self, now); now = clock_nanos()) {
        if (now >= due)
            return true;
        if (!self->work->spin)
            clock_sleep(min_u64(min_u64(due, self->deadline_nanos) - now, NAP_NANOS));
    }
    return false;
}

/* An insert that succeeds at a later try is no failure of the load. */
static bool load_record(worker *self, const ycsb_request *request) {
    const workload *work = self->owner->work;
    bool failed_before = self->store.failure.status != TAMIS_OK;
    for (uint64_t retries = 0; binding_perform(&self->store, request) != RESULT_OK; retries++) {
        double seconds =
            work->retry_seconds * (0.8 + 0.4 * random_fraction(&self->requests.random));
        if (retries == work->retry_limit ||
            !wait_until(self->owner, clock_nanos() + nanos_of(seconds)))
            return work->keep_going;
        tamis_resume(self->store.db); /* if it fails, so does the insert */
    }
    if (!failed_before)
        self->store.failure.status = TAMIS_OK;
    return true;
}

static bool perform_next(worker *self) {
    ycsb_request request = request_next(&self->requests);
    bool goes_on = true;
    if (self->owner->phase == YCSB_LOAD)
        goes_on = load_record(self, &request);
    else
        binding_perform(&self->store, &request);
    request_done(&self->requests, &request);
    return goes_on;
}

/* Each operation has its time from the start, so a thread catches up after a stall. */
static bool keep_pace(worker *self) {
    const client *owner = self->owner;
    if (owner->work->target == 0)
        return !must_stop(owner, self->store.ended_nanos);
    double seconds = (double)self->done * (double)owner->worker_count / owner->work->target;
    self->store.intended_nanos = owner->began_nanos + nanos_of(seconds);
    return wait_until(owner, self->store.intended_nanos);
}

static void *run_worker(void *argument) {
    worker *self = argument;
    client *owner = self->owner;
    while (keep_pace(self) && self->done < self->quota && perform_next(self))
        count_alone(&self->done, 1);
    self->ended_nanos = clock_nanos();
    owner->running--;
    return NULL;
}

/* ---- The main thread ---- */

static uint64_t count_done(const client *self) {
    uint64_t done = 0;
    for (size_t i = 0; i < self->worker_count; i++)
        done += self->workers[i].done;
    return done;
}

static void show_status(const client *self, status_line *line) {
    measurements so_far;
    measurements_init(&so_far, self->work, self->began_nanos);
    for (size_t i = 0; i < self->worker_count; i++)
        measurements_add_latencies(&so_far, &self->workers[i].store.measured);
    status_line_print(line, count_done(self), &so_far);
}

static void show_progress(const client *self) {
    uint64_t total = workload_operations(self->work, self->phase);
    progress_show("%s%s%s operations", human_count(count_done(self)).text, total ? " of " : "",
                  total ? human_count(total).text : "");
}

static void watch_workers(client *self, status_line *line) {
    uint64_t interval = nanos_of(self->work->status_seconds);
    uint64_t due = self->work->status ? self->began_nanos + interval : UINT64_MAX;
    for (clock_sleep(POLL_NANOS); self->running > 0; clock_sleep(POLL_NANOS)) {
        uint64_t now = clock_nanos();
        if (!self->work->status) {
            show_progress(self);
        } else if (now >= due) {
            show_status(self, line);
            due += (now - due) / interval * interval + interval;
        }
    }
}

static tamis_status run_workers(client *self) {
    status_line line;
    status_line_init(&line, self->work, self->phase, self->began_nanos);
    if (self->work->status)
        show_status(self, &line);

    size_t started = 0;
    int cause = 0;
    for (; started < self->worker_count; started++) {
        worker *next = &self->workers[started];
        cause = pthread_create(&next->thread, NULL, run_worker, next);
        if (cause != 0)
            break;
    }
    if (cause == 0)
        watch_workers(self, &line);
    self->abandoned = true;
    for (size_t i = 0; i < started; i++)
        pthread_join(self->workers[i].thread, NULL);

    if (self->work->status && cause == 0)
        show_status(self, &line);
    status_line_free(&line);
    return cause ? fail_errno(cause, "cannot start thread %zu", started + 1) : TAMIS_OK;
}

static void prepare_workers(client *self, tamis_db *db) {
    uint64_t total = workload_operations(self->work, self->phase), count = self->worker_count;
    for (size_t i = 0; i < count; i++) {
        worker *next = &self->workers[i];
        next->owner = self;
        next->quota = total ? total / count + (i < total % count) : UINT64_MAX;
        request_stream_init(&next->requests, &self->source, i);
        binding_init(&next->store, db, self->work, i, self->began_nanos);
    }
}

static void collect_workers(client *self, client_totals *totals) {
    totals->operations = count_done(self);
    for (worker *next = self->workers; next < self->workers + self->worker_count; next++) {
        totals->nanos = max_u64(totals->nanos, next->ended_nanos - self->began_nanos);
        measurements_add(&totals->measured, &next->store.measured);
        if (next->store.failure.status > totals->failure.status)
            totals->failure = next->store.failure;
        binding_free(&next->store);
    }
}

tamis_status client_run(tamis_db *db, const workload *work, ycsb_phase phase,
                        client_totals *totals) {
    uint64_t total = workload_operations(work, phase), now = clock_nanos();
    size_t count = total ? min_u64(total, work->threads) : work->threads;
    *totals = (client_totals){0};
    measurements_init(&totals->measured, work, now);
    client self = {
        .work = work,
        .phase = phase,
        .began_nanos = now,
        .deadline_nanos = work->max_seconds > 0 ? now + nanos_of(work->max_seconds) : UINT64_MAX,
        .workers = mem_zalloc_aligned(count * sizeof(worker)),
        .worker_count = count,
        .running = count,
    };
    if (!self.workers)
        return fail_no_memory();
    request_source_init(&self.source, work, phase);
    prepare_workers(&self, db);

    tamis_status status = run_workers(&self);

    collect_workers(&self, totals);
    request_source_destroy(&self.source);
    mem_free(self.workers);
    return status == TAMIS_OK && totals->measured.out_of_memory ? fail_no_memory() : status;
}
