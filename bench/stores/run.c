/* Running a plan: for each data set the stores take turns, one child process for each read mode.
 * So memory and bytes written belong to one store, and only one store is on the disk at a time. */
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file_system.h"
#include "bench/common/system.h"
#include "bench/stores/cases.h"
#include "tools/text/human.h"
#include "tools/text/interrupt.h"

/* One store on one data set. */
typedef struct {
    const bench_plan *plan;
    bench_results *results;
    const data_set *data;
    size_t store;
    char dir[PATH_SIZE];
    char filled_mark[PATH_SIZE + 8]; /* exists while a kept store is whole and unchanged */
} turn;

static bool is_wanted(const turn *now, size_t index) {
    const bench_case *row = &cases[index];
    return now->plan->chosen[index] && row->data == now->data &&
           ((row->reads != READS_DIRECT && row->step != get_absent_batch) ||
            now->plan->stores[now->store]->multi_get);
}

static bool comes_with_fill(const bench_case *row) {
    return row->source == FROM_FILL || row->source == FROM_PEAK_MEMORY;
}

/* What the wanted cases of a turn ask for. */
typedef struct {
    bool anything, measures_fill, changes_store;
    bool reads[READ_MODE_COUNT];
} turn_needs;

static turn_needs needs_of(const turn *now) {
    turn_needs needs = {0};
    for (size_t i = 0; i < case_count; i++) {
        if (!is_wanted(now, i))
            continue;
        needs.anything = needs.reads[cases[i].reads] = true;
        needs.measures_fill |= comes_with_fill(&cases[i]);
        needs.changes_store |= cases[i].source >= FROM_OVERWRITE;
    }
    return needs;
}

/* ---- In the child ---- */

static double take_sample(trial *run, const bench_case *row, const double *fill_figures) {
    switch (row->source) {
    case FROM_FILL:
        return fill_figures[row->figure];
    case FROM_PEAK_MEMORY:
        return (double)process_peak_memory();
    case FROM_OVERWRITE:
        return trial_overwrite(run);
    case FROM_DEDUPE:
        return trial_dedupe(run, row->at_a_time);
    case FROM_YCSB:
        return trial_ycsb(run, row->workload);
    default:
        return trial_repeat(run, row->step, row->threads);
    }
}

static void measure_case(const turn *now, trial *run, size_t index, const double *fill_figures) {
    const bench_case *row = &cases[index];
    samples *taken = &now->results->of[index][now->store];
    run->seed = mix64(index);
    /* The first sample is dropped, except of a whole scan, which no cache helps. */
    if (row->source == FROM_REPEAT && row->step != scan_whole)
        take_sample(run, row, fill_figures);

    uint64_t repeats = comes_with_fill(row) ? 1 : now->plan->repeats;
    for (uint64_t i = 0; i < repeats; i++) {
        double value = take_sample(run, row, fill_figures);
        if (value > 0) /* else it is unknown for this store */
            taken->values[taken->count++] = value;
    }
}

static void run_child(const turn *now, read_mode reads, bool fills) {
    const bench_plan *plan = now->plan;
    trial run = {.adapter = plan->stores[now->store],
                 .config = {.dir = now->dir,
                            .reads = reads,
                            .sync = now->data->synced,
                            .appends = now->data->shape == KEYS_ASCENDING,
                            .filters_ranges = now->data->filters_ranges,
                            .options = plan->options},
                 .shape = now->data->shape,
                 .value_bytes = now->data->value_bytes,
                 .records = data_set_records(now->data, plan),
                 .sample_nanos = (uint64_t)(plan->seconds * NANOS_PER_SECOND)};
    run.store = run.adapter->open(&run.config);
    double fill_figures[FILL_FIGURE_COUNT] = {0};
    if (fills)
        trial_fill(&run, fill_figures);
    if (reads != READS_DIRECT)
        trial_warm(&run);
    for (size_t i = 0; i < case_count; i++)
        if (is_wanted(now, i) && cases[i].reads == reads)
            measure_case(now, &run, i, fill_figures);
    run.adapter->close(run.store);
    free(run.versions);
}

/* ---- In the parent ---- */

static bool child_succeeds(const turn *now, read_mode reads, bool fills) {
    fflush(NULL);
    pid_t child = fork();
    if (child < 0)
        die("cannot start a process: %s", strerror(errno));
    if (child == 0) {
        run_child(now, reads, fills);
        exit(EXIT_SUCCESS);
    }
    int status;
    while (waitpid(child, &status, 0) < 0)
        if (interrupted())
            kill(child, SIGKILL);
    if (WIFSIGNALED(status) && !interrupted())
        fprintf(stderr, "%s\n", strsignal(WTERMSIG(status)));
    return WIFEXITED(status) && WEXITSTATUS(status) == EXIT_SUCCESS && !interrupted();
}

static void make_folder(const char *path) {
    if (mkdir(path, 0777) != 0 && errno != EEXIST)
        die("cannot make %s: %s", path, strerror(errno));
}

static void remove_store(const turn *now) {
    folder_remove(now->filled_mark);
    folder_remove(now->dir);
}

static void take_turn(turn *now) {
    turn_needs needs = needs_of(now);
    if (!needs.anything)
        return;
    const bench_plan *plan = now->plan;
    const char *name = plan->stores[now->store]->name;
    uint64_t records = data_set_records(now->data, plan), start = clock_nanos();
    snprintf(now->dir, sizeof now->dir, "%s/%s-%s-%" PRIu64, plan->dir, name, now->data->name,
             records);
    snprintf(now->filled_mark, sizeof now->filled_mark, "%s.filled", now->dir);
    fprintf(stderr, "%s on %s, %s keys: ", name, now->data->name, human_count(records).text);

    bool fills = !plan->keep || needs.changes_store || needs.measures_fill ||
                 access(now->filled_mark, F_OK) != 0;
    if (fills)
        remove_store(now);
    make_folder(now->dir);

    bool succeeded = true;
    for (read_mode reads = 0; succeeded && reads < READ_MODE_COUNT; reads++) {
        bool fills_now = fills && reads == READS_BUFFERED;
        if (fills_now || needs.reads[reads])
            succeeded = child_succeeds(now, reads, fills_now);
    }
    if (!plan->keep)
        remove_store(now);
    else if (succeeded && !needs.changes_store)
        make_folder(now->filled_mark);

    interrupt_deliver();
    if (!succeeded)
        die("%s failed on the data set %s", name, now->data->name);
    fprintf(stderr, "%s\n", human_time((double)(clock_nanos() - start)).text);
}

bench_results *run_plan(const bench_plan *plan) {
    bench_results *results =
        mmap(NULL, sizeof *results, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (results == MAP_FAILED)
        die("out of memory");
    interrupt_catch();
    make_folder(plan->dir);

    turn now = {.plan = plan, .results = results};
    for (uint64_t round = 0; round < plan->rounds; round++) {
        for (size_t first = 0; first < case_count; first++) {
            if (first > 0 && cases[first].data == cases[first - 1].data)
                continue;
            now.data = cases[first].data;
            for (now.store = 0; now.store < plan->store_count; now.store++)
                take_turn(&now);
        }
    }
    return results;
}
