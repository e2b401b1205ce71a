/* Random programs under random schedules.
 *
 *     TAMIS_SCHEDULE=n   runs that one schedule, and prints its switches
 *
 * `addr2line -fipe PROGRAM SITE...` turns the sites in that output into lines of the source. Sites
 * below 0x1000 are calls to the simulated disk. Sites are addresses, so a seed replays only with
 * the same build.
 */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "tests/schedules/program.h"
#include "tests/support/suite.h"

enum { SCHEDULES = 4000, SOAK_SCHEDULES = 1000000, SOAK_TIMEOUT_SECONDS = 6 * 3600 };
enum { REPEATED_SCHEDULES = 50 };

/* Shared with Check's own process, which can thus name the schedule even after a crash or a hang.
 */
static struct {
    bool is_running;
    uint64_t seed;
} * current;

static void print_replay_command(void) {
    if (current->is_running)
        printf("To replay the schedule: TAMIS_SCHEDULE=%#" PRIx64 " %s\n", current->seed,
               program_invocation_name);
}

/* Once a schedule has failed, its seed stays. */
static schedule_result run(uint64_t seed, size_t number, bool prints_switches) {
    bool is_first = !current->is_running;
    if (is_first)
        current->seed = seed;
    current->is_running = true;
    schedule_result result = program_run(seed, prints_switches);
    if (result.failure)
        test_failed(__FILE__, __LINE__, "schedule %zu, of seed %#" PRIx64 ": %s", number, seed,
                    result.failure);
    current->is_running = !is_first;
    return result;
}

TEST_EACH(every_read_sees_one_moment, !getenv("TAMIS_SCHEDULE")) {
    size_t count = test_rounds(SCHEDULES, SOAK_SCHEDULES);
    require(count > 0);
    uint64_t steps = 0, switches = 0;
    for (size_t i = 1; i <= count; i++) {
        schedule_result result = run(test_random(), i, false);
        steps += result.steps;
        switches += result.switches;
    }
    printf("%zu schedules, of %" PRIu64 " steps and %" PRIu64 " switches on average\n", count,
           steps / count, switches / count);
}

/* The second round goes backwards, so that each schedule follows another one than before. */
TEST_EACH(a_seed_gives_the_same_trace_again, !getenv("TAMIS_SCHEDULE")) {
    uint64_t seeds[REPEATED_SCHEDULES], traces[REPEATED_SCHEDULES];
    for (size_t i = 0; i < REPEATED_SCHEDULES; i++) {
        seeds[i] = test_random();
        traces[i] = run(seeds[i], i + 1, false).trace;
        require(i == 0 || traces[i] != traces[i - 1]);
    }
    for (size_t i = REPEATED_SCHEDULES; i-- > 0;)
        require(run(seeds[i], i + 1, false).trace == traces[i]);
}

TEST_EACH(the_given_schedule_passes, getenv("TAMIS_SCHEDULE") != NULL) {
    const char *seed = getenv("TAMIS_SCHEDULE");
    require(seed);
    setvbuf(stdout, NULL, _IOLBF, 0);
    run(strtoull(seed, NULL, 0), 1, true);
}

void prepare_suite(void) {
    if (getenv("TAMIS_SOAK"))
        tcase_set_timeout(suite_cases(), SOAK_TIMEOUT_SECONDS);
    current =
        mmap(NULL, sizeof *current, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (current == MAP_FAILED)
        abort();
    tcase_add_unchecked_fixture(suite_cases(), NULL, print_replay_command);
}
