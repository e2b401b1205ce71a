/* What must hold of a disk after a power cut. It draws from dice of its own, so checking does not
 * change the workload. */
#include "tests/reliability/reads.h"
#include "tests/reliability/workload.h"
#include "tests/support/suite.h"

enum { MAX_NESTED_CUTS = 2 };

size_t cuts_checked, recovery_cuts_checked;

typedef struct {
    const workload *work;
    uint64_t dice;
    unsigned depth; /* the recoveries that were cut before this one */
} recovery;

static void recover_from_cut(const workload *work, sim *before, unsigned depth);

static bool one_in(recovery *run, uint64_t count) {
    return draw_below(&run->dice, count) == 0;
}

static void cut_again(void *context, sim *disk, sim_call call, const char *path) {
    (void)path;
    recovery *run = context;
    if ((call & SIM_ANY_CHANGE) && one_in(run, 1 + 20 * run->depth))
        recover_from_cut(run->work, disk, run->depth + 1);
}

/* A scan finds the state. The other kinds of read go through filters too, and must agree. */
static size_t require_state(recovery *run, tamis_db *db, size_t first, size_t end) {
    size_t found = require_state_among(run->work, db, first, end);
    if (one_in(run, 3))
        require_ok(read_somehow(db, &run->work->states[found], &run->dice));
    return found;
}

static void require_readable(recovery *run, sim *disk) {
    tamis_db *db;
    require_ok(open_simulated(disk, &run->dice, "store", "read_only=true", &db));
    require_state(run, db, run->work->durable, run->work->count);
    require_ok(tamis_close(db));
    require(sim_call_count(disk, SIM_ANY_CHANGE) == 0);
}

/* An unfinished checkpoint may refuse to open, but must not open with part of the data. */
static void require_checkpoint(recovery *run, sim *disk) {
    const checkpoint_note *note = &run->work->checkpoint;
    tamis_db *db;
    tamis_status status = open_simulated(disk, &run->dice, note->dir, "read_only=true", &db);
    if (status != TAMIS_OK && !note->is_finished)
        return;
    require_ok(status);
    require_state(run, db, note->first, note->end);
    require_ok(tamis_close(db));
}

/* Nothing that the first cut left behind may spoil a later write, or come back after it. */
static void require_writable(recovery *run, sim *disk, tamis_db *db, model_state state) {
    model_write write;
    model_draw_write(&run->dice, &write);
    require_ok(model_send(db, &write));
    model_apply(&state, &write);
    require_ok(tamis_sync(db));

    sim *after = sim_after_power_cut(disk, random_next(&run->dice));
    tamis_db *reopened;
    require_ok(open_simulated(after, &run->dice, "store", "create=false", &reopened));
    require_contents(reopened, NULL, &state);
    require_ok(tamis_close(reopened));
    sim_free(after);
}

static void require_no_litter(sim *disk, tamis_db *db) {
    tamis_stats stats = {.size = sizeof stats};
    require_ok(tamis_compact(db));
    require_ok(tamis_settle(db));
    require_ok(tamis_get_stats(db, &stats));
    require(sim_find_files(disk, "store", ".sst", 0, NULL) == stats.run_files);
    require(sim_find_files(disk, "store", ".log", 0, NULL) == 1);
    require(sim_find_files(disk, "store", "", 0, NULL) == stats.run_files + 3);
}

static void recover_from_cut(const workload *work, sim *before, unsigned depth) {
    recovery run = {work, mix64(work->dice + cuts_checked++), depth};
    recovery_cuts_checked += depth > 0;
    sim *disk = sim_after_power_cut(before, random_next(&run.dice));
    if (work->is_created && one_in(&run, 8))
        require_readable(&run, disk);
    bool checkpoint_is_new = work->checkpoint.end == work->count;
    if (work->checkpoint.end > 0 && (checkpoint_is_new || one_in(&run, 16)))
        require_checkpoint(&run, disk);

    if (depth < MAX_NESTED_CUTS && (depth > 0 || one_in(&run, 30)))
        sim_observe(disk, cut_again, &run);
    tamis_db *db;
    require_ok(open_simulated(disk, &run.dice, "store",
                              work->is_created ? "create=false" : "create=true", &db));
    sim_observe(disk, NULL, NULL);
    size_t found = require_state(&run, db, work->durable, work->count);
    if (one_in(&run, 6))
        require_writable(&run, disk, db, work->states[found]);
    if (one_in(&run, 16))
        require_no_litter(disk, db);
    require_ok(tamis_close(db));
    sim_free(disk);
}

void require_recovery(const workload *work) {
    recover_from_cut(work, work->disk, 0);
}
