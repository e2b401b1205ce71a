/* Whichever I/O call or allocation fails, and wherever the disk fills: the cause comes back, no
 * answer is wrong, nothing leaks, and the store carries on whole. */
#include <stdio.h>

#include "tests/reliability/scenes.h"
#include "tests/support/failing_memory.h"
#include "tests/support/scale.h"

enum { STEPS = 60, STEPS_WHILE_FAILING = 4, STEPS_AFTERWARDS = 5, CAPACITY_STEP = 48 };

typedef enum {
    FAILING_CALL,
    FAILING_CHANGE,
    FAILING_ALLOCATION,
    FULL_DISK,
    TROUBLE_KIND_COUNT
} trouble_kind;

typedef struct {
    const char *name;
    trouble_kind kind;
    bool lasts, has_effect;
    tamis_status status;
    const char *cause;
} trouble;

static const trouble troubles[] = {
    {"one call", FAILING_CALL, false, false, TAMIS_IO, "simulated failure"},
    {"all calls", FAILING_CALL, true, false, TAMIS_IO, "simulated failure"},
    {"one change that happens", FAILING_CHANGE, false, true, TAMIS_IO, "simulated failure"},
    {"all changes, which happen", FAILING_CHANGE, true, true, TAMIS_IO, "simulated failure"},
    {"all changes", FAILING_CHANGE, true, false, TAMIS_NO_SPACE, "simulated failure"},
    {"one allocation", FAILING_ALLOCATION, false, false, TAMIS_NO_MEMORY, "memory"},
    {"all allocations", FAILING_ALLOCATION, true, false, TAMIS_NO_MEMORY, "memory"},
    {"a full disk", FULL_DISK, true, false, TAMIS_NO_SPACE, "No space left"},
};

static void pause_failures(workload *work, bool is_paused) {
    sim_pause_fault(work->disk, is_paused);
    memory_pause_failure(is_paused);
}

static void start_trouble(workload *work, const trouble *what, uint64_t skip) {
    memory_fail(what->kind == FAILING_ALLOCATION ? skip : INT64_MAX, what->lasts);
    if (what->kind == FULL_DISK)
        sim_set_capacity(work->disk, sim_used_bytes(work->disk) + skip * CAPACITY_STEP);
    else if (what->kind != FAILING_ALLOCATION)
        sim_fail(work->disk, (sim_fault){what->kind == FAILING_CALL ? SIM_ANY_CALL : SIM_ANY_CHANGE,
                                         NULL, skip, what->lasts, what->has_effect, what->status});
}

static void end_trouble(workload *work) {
    memory_mend();
    sim_fail(work->disk, (sim_fault){0});
    sim_set_capacity(work->disk, UINT64_MAX);
}

/* Returns whether the trouble has struck by now. */
static bool note_result(workload *work, const trouble *what, tamis_status status) {
    if (status != TAMIS_OK)
        require_error(status, what->status, what->cause);
    return status != TAMIS_OK || sim_failures(work->disk) + memory_failures() > 0;
}

static void go_on_while_failing(workload *work, const trouble *what) {
    for (uint64_t step = draw_below(&work->dice, STEPS_WHILE_FAILING + 1); step > 0; step--) {
        if (draw_below(&work->dice, 6) == 0) { /* the trouble meets the next process's recovery */
            workload_kill(work);
            start_trouble(work, what, what->kind == FULL_DISK ? 0 : draw_below(&work->dice, 40));
            note_result(work, what, workload_step(work));
            if (work->db)
                note_result(work, what, workload_close(work));
        }
        bool resumes = work->db && draw_below(&work->dice, 4) == 0;
        note_result(work, what, resumes ? workload_resume(work) : workload_step(work));
        if (work->db && (what->kind == FAILING_CHANGE || what->kind == FULL_DISK))
            require_ok(workload_read(work));
    }
}

static void carry_on(workload *work, const trouble *what) {
    uint64_t way = draw_below(&work->dice, 6);
    if (way == 0)
        workload_kill(work);
    else if (way == 1)
        note_result(work, what, workload_close(work));
    require_ok(work->db ? workload_resume(work) : workload_step(work));
    require_ok(workload_write(work));
    for (uint64_t step = draw_below(&work->dice, STEPS_AFTERWARDS); step > 0; step--)
        require_ok(workload_step(work));
    if (way % 2)
        require_ok(workload_close(work));
    require_recovery(work);
}

/* Plays the scene, or without one the random workload. False if it ended before the trouble began.
 */
static bool run_trial(const scene *which, uint64_t seed, const trouble *what, uint64_t skip) {
    size_t live_blocks = memory_live_blocks();
    workload work;
    if (which)
        scene_begin(&work, which, seed);
    else
        workload_begin(&work, seed);
    work.pause_failures = pause_failures;
    start_trouble(&work, what, skip);
    bool has_struck = which && note_result(&work, what, which->play(&work));
    for (int step = 0; !which && step < STEPS && !has_struck; step++)
        has_struck = note_result(&work, what, workload_step(&work));
    work.dice += mix64(skip); /* trials differ from here on */
    if (has_struck)
        go_on_while_failing(&work, what);
    end_trouble(&work);
    if (has_struck) {
        if (skip % 2)
            require_recovery(&work);
        carry_on(&work, what);
    }
    workload_end(&work);
    require(memory_live_blocks() == live_blocks);
    return has_struck;
}

TEST_EACH(the_nth_failure_is_reported_and_loses_nothing, COUNT_OF(troubles)) {
    const trouble *what = &troubles[_i];
    size_t trials = 0;
    /* Whole workloads, each with every N, until there have been enough trials. */
    while (trials < scaled_rounds(200, 20000)) {
        uint64_t seed = test_random() + (uint64_t)_i;
        for (uint64_t skip = test_random_below(SANITIZER_SLOWDOWN);
             run_trial(NULL, seed, what, skip); skip += SANITIZER_SLOWDOWN)
            trials++;
    }
    printf("%s: %zu trials\n", what->name, trials);
    fflush(stdout);
}

static const trouble *draw_trouble(trouble_kind kind) {
    const trouble *drawn;
    do
        drawn = &troubles[test_random_below(COUNT_OF(troubles))];
    while (drawn->kind != kind);
    return drawn;
}

TEST_EACH(so_is_the_nth_failure_in_each_feature, SCENE_COUNT) {
    size_t trials = 0;
    for (size_t round = 0; round < test_rounds(1, 20); round++) {
        uint64_t seed = test_random() + (uint64_t)_i;
        for (trouble_kind kind = FAILING_CALL; kind < TROUBLE_KIND_COUNT; kind++)
            for (uint64_t skip = test_random_below(SANITIZER_SLOWDOWN);
                 run_trial(&scenes[_i], seed, draw_trouble(kind), skip); skip += SANITIZER_SLOWDOWN)
                trials++;
    }
    require(trials > 0);
    printf("%s: %zu trials\n", scenes[_i].name, trials);
    fflush(stdout);
}
