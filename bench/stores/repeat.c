/* Timing an operation for a while, in one thread or several. */
#include <pthread.h>

#include "base/clock.h"
#include "bench/stores/trial.h"

enum { STRIDE_NANOS = 100000 };

typedef struct {
    worker *worker;
    operation step;
    uint64_t deadline, operations;
    pthread_t thread;
} timed_loop;

/* Reading the clock would add much to a quick operation, so it is read once in a stride. */
static void *run_loop(void *context) {
    timed_loop *loop = context;
    uint64_t operations = 0, stride = 1, now = clock_nanos();
    do {
        uint64_t before = now;
        for (uint64_t i = 0; i < stride; i++)
            operations += loop->step(loop->worker);
        now = clock_nanos();
        if (now - before < STRIDE_NANOS)
            stride *= 2;
    } while (now < loop->deadline);
    loop->operations = operations;
    return NULL;
}

double trial_repeat(trial *self, operation step, unsigned threads) {
    timed_loop loops[MAX_THREADS] = {0};
    for (unsigned i = 0; i < threads; i++)
        loops[i] = (timed_loop){.worker = worker_new(self), .step = step};

    uint64_t start = clock_nanos();
    for (unsigned i = 0; i < threads; i++) {
        loops[i].deadline = start + self->sample_nanos;
        if (pthread_create(&loops[i].thread, NULL, run_loop, &loops[i]) != 0)
            die("cannot start a thread");
    }
    uint64_t operations = 0;
    for (unsigned i = 0; i < threads; i++) {
        pthread_join(loops[i].thread, NULL);
        operations += loops[i].operations;
    }
    uint64_t elapsed = clock_nanos() - start;

    for (unsigned i = 0; i < threads; i++)
        worker_free(loops[i].worker);
    return (double)elapsed / (double)operations;
}
