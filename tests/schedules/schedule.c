/* Only the thread whose turn it is touches the state here, so nothing needs a lock. */
#include "tests/schedules/schedule.h"

#include <inttypes.h>
#include <sched.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/clock.h"
#include "tests/schedules/real_calls.h"
#include "tests/support/model.h"
#include "tests/support/suite.h"

enum { THREADS_MAX = 32, SITE_SLOTS = 1 << 14, STEPS_MAX = 20000000 };

/* The C library keeps stacks this small for the next thread, which saves much time. */
enum { STACK_SIZE = 1 << 20 };

/* Each schedule draws what share of the sites it picks, and how fast its clock runs. */
enum { SITE_ODDS_MIN = 8, SITE_ODDS_SCALES = 3, STEP_NANOS_MIN = 16, STEP_NANOS_SCALES = 14 };

enum { CERTAIN_VISITS = 3, HELD_THREADS_MAX = 2, HELD_CALLS_MAX = 8 };

/* A thread that takes so many steps at one priority may be spinning, and is made to yield. */
enum { STEPS_BEFORE_YIELD = 20000 };

/* A store's timers may fire for ever, so a deadlock can show as time in which nothing else runs. */
#define IDLE_NANOS_MAX (600 * (uint64_t)NANOS_PER_SECOND)

/* Priorities are drawn from a band. A change point leads to the low one, and a yield below that. */
#define BAND_SIZE ((int64_t)1 << 32)
#define LOW_BAND 0
#define HIGH_BAND BAND_SIZE

typedef enum { THREAD_FREE, THREAD_READY, THREAD_WAITING, THREAD_ENDED } thread_state;

typedef struct {
    thread_state state;
    unsigned number;
    int64_t priority;
    uint64_t steps_at_priority;
    uint64_t held_calls; /* after a change point, how many calls start before it is raised again */
    uintptr_t site;      /* of its last step */
    const void *awaited;
    uint64_t deadline_nanos;
    bool was_woken;
    sem_t turn;
    pthread_t handle;
    void *(*body)(void *);
    void *argument;
} scheduled_thread;

static struct {
    scheduled_thread threads[THREADS_MAX];
    size_t slots_used;
    unsigned threads_started;
    int64_t lowest_priority;
    bool must_choose; /* a priority or a state has changed */
    unsigned held_count, held_max;

    uint64_t random, site_salt, site_odds;
    uint32_t visits[SITE_SLOTS];

    uint64_t nanos, step_nanos, idle_nanos, next_deadline_nanos;

    bool prints_switches;
    schedule_result result;
    char failure[1024];
    sem_t over;
} run;

static _Thread_local scheduled_thread *self;

bool schedule_has_caller(void) {
    return self != NULL;
}

unsigned schedule_thread_number(void) {
    return self->number;
}

uint64_t schedule_nanos(void) {
    return run.nanos;
}

uint64_t schedule_random_below(uint64_t limit) {
    return draw_below(&run.random, limit);
}

static void await(sem_t *semaphore) {
    while (__real_sem_wait(semaphore) != 0) /* a signal handler ran */
        continue;
}

void schedule_fail(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(run.failure, sizeof run.failure, format, arguments);
    va_end(arguments);
    run.result.failure = run.failure;
    __real_sem_post(&run.over);
    for (;;)
        await(&self->turn);
}

/* ---- Choosing a thread ---- */

static _Noreturn void fail_stuck(const char *why) {
    char places[THREADS_MAX * 32] = "";
    size_t length = 0;
    for (const scheduled_thread *each = run.threads; each < run.threads + run.slots_used; each++)
        if (each->state == THREAD_READY || each->state == THREAD_WAITING)
            length += (size_t)snprintf(places + length, sizeof places - length,
                                       ", thread %u at %#" PRIxPTR, each->number, each->site);
    schedule_fail("%s%s", why, places);
}

/* Also ends the waits whose time is up, and notes when the next one is. */
static scheduled_thread *highest_ready(void) {
    scheduled_thread *best = NULL;
    run.next_deadline_nanos = NO_DEADLINE;
    for (scheduled_thread *each = run.threads; each < run.threads + run.slots_used; each++) {
        if (each->state == THREAD_WAITING && each->deadline_nanos <= run.nanos)
            each->state = THREAD_READY;
        if (each->state == THREAD_WAITING)
            run.next_deadline_nanos = min_u64(run.next_deadline_nanos, each->deadline_nanos);
        if (each->state == THREAD_READY && (!best || each->priority > best->priority))
            best = each;
    }
    return best;
}

static scheduled_thread *choose(void) {
    scheduled_thread *next = highest_ready();
    run.must_choose = false;
    if (next)
        return next;
    if (run.next_deadline_nanos - run.nanos > IDLE_NANOS_MAX - run.idle_nanos)
        fail_stuck("deadlock");
    run.idle_nanos += run.next_deadline_nanos - run.nanos;
    run.nanos = run.next_deadline_nanos;
    return highest_ready();
}

static void hand_over(scheduled_thread *next) {
    if (run.prints_switches)
        printf("step %" PRIu64 ": thread %u %s at %#" PRIxPTR ", and thread %u runs\n",
               run.result.steps, self->number, self->state == THREAD_READY ? "is paused" : "stops",
               self->site, next->number);
    run.result.switches++;
    __real_sem_post(&next->turn);
}

static void let_highest_run(void) {
    scheduled_thread *next = choose();
    if (next == self)
        return;
    hand_over(next);
    await(&self->turn);
}

/* ---- Steps and priorities ---- */

static void set_priority(scheduled_thread *thread, int64_t band) {
    thread->priority = band + (int64_t)schedule_random_below(BAND_SIZE);
    thread->steps_at_priority = 0;
    run.must_choose = true;
}

static void give_way(void) {
    self->priority = --run.lowest_priority;
    self->steps_at_priority = 0;
    run.must_choose = true;
}

static void hold_back(void) {
    self->held_calls = 1 + schedule_random_below(HELD_CALLS_MAX);
    run.held_count++;
    set_priority(self, LOW_BAND);
}

static void end_hold(scheduled_thread *thread) {
    run.held_count -= thread->held_calls > 0;
    thread->held_calls = 0;
}

/* The nth visit to a picked site is a change point with a chance that falls as 1/n. */
static bool is_change_point(uintptr_t site) {
    uint64_t hash = mix64(site ^ run.site_salt);
    return scale_to(hash, run.site_odds) == 0 &&
           schedule_random_below(++run.visits[hash % SITE_SLOTS]) < CERTAIN_VISITS;
}

static void count_step(uintptr_t site) {
    self->site = site;
    run.nanos += run.step_nanos;
    run.result.trace = mix64(run.result.trace ^ site) + self->number;
    if (++run.result.steps > STEPS_MAX)
        fail_stuck("too many steps");
}

void schedule_step(uintptr_t site) {
    count_step(site);
    if (++self->steps_at_priority > STEPS_BEFORE_YIELD)
        give_way();
    else if (!self->held_calls && run.held_count < run.held_max && is_change_point(site))
        hold_back();
    if (run.must_choose || run.nanos >= run.next_deadline_nanos)
        let_highest_run();
}

void schedule_yield(uintptr_t site) {
    give_way();
    schedule_step(site);
}

void schedule_begin_call(void) {
    for (scheduled_thread *each = run.threads; each < run.threads + run.slots_used; each++) {
        if (each == self || each->held_calls == 1) {
            end_hold(each);
            set_priority(each, HIGH_BAND);
        } else if (each->held_calls > 1) {
            each->held_calls--;
        }
    }
}

/* ---- Waiting ---- */

bool schedule_wait(uintptr_t site, const void *object, uint64_t deadline_nanos) {
    count_step(site);
    self->state = THREAD_WAITING;
    self->awaited = object;
    self->deadline_nanos = deadline_nanos;
    self->was_woken = false;
    let_highest_run();
    return self->was_woken;
}

static bool wake_if_waiting(scheduled_thread *thread, const void *object) {
    if (thread->state != THREAD_WAITING || thread->awaited != object)
        return false;
    thread->state = THREAD_READY;
    thread->was_woken = run.must_choose = true;
    return true;
}

void schedule_wake_all(const void *object) {
    for (size_t i = 0; i < run.slots_used; i++)
        wake_if_waiting(&run.threads[i], object);
}

void schedule_wake_one(const void *object) {
    size_t first = schedule_random_below(run.slots_used);
    for (size_t i = 0; i < run.slots_used; i++)
        if (wake_if_waiting(&run.threads[(first + i) % run.slots_used], object))
            return;
}

/* ---- The lives of threads ---- */

static void *live(void *thread) {
    self = thread;
    await(&self->turn);
    void *result = self->body(self->argument);
    end_hold(self);
    self->state = THREAD_ENDED;
    schedule_wake_all(self);
    if (self == run.threads) {
        for (size_t i = 1; i < run.slots_used; i++)
            if (run.threads[i].state != THREAD_FREE)
                schedule_fail("thread %u was never joined", run.threads[i].number);
        __real_sem_post(&run.over);
    } else {
        hand_over(choose());
    }
    self = NULL;
    return result;
}

void schedule_spawn(pthread_t *handle, void *(*body)(void *), void *argument) {
    size_t slot = 0;
    while (slot < run.slots_used && run.threads[slot].state != THREAD_FREE)
        slot++;
    require(slot < THREADS_MAX);
    run.slots_used = max_u64(run.slots_used, slot + 1);
    scheduled_thread *thread = &run.threads[slot];
    *thread =
        (scheduled_thread){THREAD_READY, run.threads_started++, .body = body, .argument = argument};
    set_priority(thread, HIGH_BAND);
    sem_init(&thread->turn, 0, 0);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    require(__real_pthread_create(&thread->handle, &attributes, live, thread) == 0);
    pthread_attr_destroy(&attributes);
    *handle = thread->handle;
}

static void *reap(scheduled_thread *thread) {
    void *result;
    require(__real_pthread_join(thread->handle, &result) == 0);
    sem_destroy(&thread->turn);
    thread->state = THREAD_FREE;
    return result;
}

void *schedule_join(uintptr_t site, pthread_t handle) {
    scheduled_thread *thread = run.threads;
    while (thread->state == THREAD_FREE || !pthread_equal(thread->handle, handle))
        require(++thread < run.threads + run.slots_used);
    while (thread->state != THREAD_ENDED)
        schedule_wait(site, thread, NO_DEADLINE);
    return reap(thread);
}

/* Handing over is several times cheaper within one core. New threads inherit the choice. */
static void keep_to_this_core(cpu_set_t *before) {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    sched_getaffinity(0, sizeof *before, before);
    sched_setaffinity(0, sizeof one, &one);
}

/* The body has a new thread too, so that no thread-local hint outlasts a schedule. */
schedule_result schedule_run(uint64_t seed, bool prints_switches, void *(*body)(void *),
                             void *argument) {
    require(!run.result.failure);
    memset(&run, 0, sizeof run);
    run.prints_switches = prints_switches;
    run.random = mix64(seed);
    run.site_salt = random_next(&run.random);
    run.site_odds = (uint64_t)SITE_ODDS_MIN << schedule_random_below(SITE_ODDS_SCALES);
    run.held_max = 1 + (unsigned)schedule_random_below(HELD_THREADS_MAX);
    run.nanos = NANOS_PER_SECOND;
    run.step_nanos = (uint64_t)STEP_NANOS_MIN << schedule_random_below(STEP_NANOS_SCALES);
    sem_init(&run.over, 0, 0);

    cpu_set_t cores;
    pthread_t first;
    keep_to_this_core(&cores);
    schedule_spawn(&first, body, argument);
    __real_sem_post(&run.threads[0].turn);
    await(&run.over);
    if (!run.result.failure)
        reap(&run.threads[0]);
    sched_setaffinity(0, sizeof cores, &cores);
    sem_destroy(&run.over);
    return run.result;
}
