#include "tests/schedules/program.h"

#include <stdio.h>

#include "tests/schedules/heap.h"
#include "tests/schedules/operations.h"
#include "tests/support/suite.h"

enum { CLIENTS_MAX = 4, CALLS_PER_CLIENT = 13, PREPARING_CALLS_MAX = 6, OPERATIONS_MAX = 64 };
enum { ANY_ROLE = ROLE_WRITE | ROLE_READ | ROLE_UPKEEP };

typedef struct {
    store_client client;
    unsigned roles;
    size_t call_count;
    pthread_t handle;
} program_thread;

typedef struct {
    uint64_t random;
    char options[MODEL_OPTIONS_SIZE + 16];
    shared_store store;
} random_program;

/* Each thread does without about half of the operations, so that the rest meet more often (Groce
 * and others, "Swarm Testing", 2012). Returns the sum of the weights. */
static unsigned draw_weights(program_thread *thread, unsigned *weights) {
    unsigned total = 0;
    while (total == 0) {
        for (size_t i = 0; i < operation_count; i++) {
            bool is_used =
                operations[i].role & thread->roles && draw_below(&thread->client.random, 2);
            weights[i] = is_used ? operations[i].weight : 0;
            total += weights[i];
        }
    }
    return total;
}

static void *make_calls(void *argument) {
    program_thread *thread = argument;
    unsigned weights[OPERATIONS_MAX] = {0};
    require(operation_count <= OPERATIONS_MAX);
    unsigned total = draw_weights(thread, weights);
    for (size_t i = 0; i < thread->call_count; i++) {
        size_t chosen = 0;
        for (uint64_t left = draw_below(&thread->client.random, total); left >= weights[chosen];)
            left -= weights[chosen++];
        schedule_begin_call();
        client_perform(&thread->client, &operations[chosen]);
    }
    client_finish(&thread->client);
    return NULL;
}

static program_thread draw_thread(random_program *program, unsigned roles, size_t call_count) {
    return (program_thread){{&program->store, .random = random_next(&program->random)},
                            roles,
                            .call_count = call_count};
}

/* Every program has a writer and a reader. */
static void run_clients(random_program *program) {
    program_thread threads[CLIENTS_MAX];
    size_t count = 2 + draw_below(&program->random, CLIENTS_MAX - 1);
    for (size_t i = 0; i < count; i++) {
        unsigned roles = i == 0   ? ROLE_WRITE
                         : i == 1 ? ROLE_READ
                                  : 1 + (unsigned)draw_below(&program->random, ANY_ROLE);
        threads[i] = draw_thread(program, roles, CALLS_PER_CLIENT);
    }
    for (size_t i = 0; i < count; i++)
        pthread_create(&threads[i].handle, NULL, make_calls, &threads[i]);
    for (size_t i = 0; i < count; i++)
        pthread_join(threads[i].handle, NULL);
}

static void read_and_close(shared_store *store, const char *name) {
    recorded_call *call = history_start(&store->history, name, schedule_thread_number());
    read_everything(call, store->db, NULL);
    history_return(&store->history, call);
    close_store(store->db);
}

/* The simulator's lock is one site for all calls. This adds one for each call and kind of file. */
static void step_at_file_call(void *context, sim *disk, sim_call call, const char *path) {
    (void)context, (void)disk;
    const char *dot = strrchr(path, '.');
    schedule_step((uintptr_t)__builtin_ctz(call) << 8 | (dot ? (uint8_t)dot[1] : 0));
}

static void *run_and_check(void *argument) {
    random_program *program = argument;
    shared_store *store = &program->store;
    store->disk = sim_new(random_next(&program->random));
    sim_observe(store->disk, step_at_file_call, NULL);
    if (draw_below(&program->random, 4) == 0)
        sim_forbid_links(store->disk);
    store->db = open_store(store, program->options);
    store->follower = open_store(store, "read_only=true");

    program_thread first = draw_thread(program, ROLE_WRITE | ROLE_UPKEEP,
                                       draw_below(&program->random, PREPARING_CALLS_MAX + 1));
    make_calls(&first);
    run_clients(program);
    close_store(store->follower);
    read_and_close(store, "final read");
    store->db = open_store(store, program->options);
    read_and_close(store, "read after reopening");
    sim_free(store->disk);
    heap_rewind();

    const recorded_call *misfit = history_find_misfit(&store->history);
    if (misfit)
        schedule_fail("no order of the calls explains what call %td (%s) saw",
                      misfit - store->history.calls, misfit->name);
    return NULL;
}

schedule_result program_run(uint64_t seed, bool prints_switches) {
    static random_program program; /* the threads of a failed run outlive this call */
    program = (random_program){.random = seed};
    model_make_keys(&program.random, HISTORY_KEYS);
    char options[MODEL_OPTIONS_SIZE];
    model_draw_options(&program.random, options);
    program.store.syncs_each_write = draw_below(&program.random, 4) == 0;
    program.store.has_keyspaces = draw_below(&program.random, 3) == 0;
    program.store.has_expiry = draw_below(&program.random, 4) == 0;
    snprintf(program.options, sizeof program.options, "%s%s", options,
             program.store.syncs_each_write ? ", sync=true" : "");

    schedule_result result = schedule_run(seed, prints_switches, run_and_check, &program);
    if (result.failure) {
        printf("options: %s\n", program.options);
        history_print(&program.store.history);
        fflush(stdout);
    }
    return result;
}
