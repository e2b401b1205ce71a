#include "tests/reliability/workload.h"

#include <stdio.h>
#include <stdlib.h>

#include "engine/db/environment.h"
#include "tests/reliability/reads.h"
#include "tests/support/suite.h"

enum { KEY_COUNT = 80 };

static uint64_t below(workload *work, uint64_t limit) {
    return draw_below(&work->dice, limit);
}

tamis_status open_simulated(sim *disk, uint64_t *dice, const char *dir, const char *extra_options,
                            tamis_db **db) {
    char drawn[MODEL_OPTIONS_SIZE], options[2 * MODEL_OPTIONS_SIZE];
    model_draw_options(dice, drawn);
    snprintf(options, sizeof options, "%s, %s", drawn, extra_options);
    environment env = {sim_file_system(disk), true, .seed = random_next(dice) | 1};
    return db_open(&env, dir, options, db);
}

/* ---- History ---- */

static size_t add_state(workload *work, size_t base, const model_write *write) {
    require(work->count < HISTORY_LIMIT);
    model_state *state = &work->states[work->count];
    *state = work->states[base];
    if (write)
        model_apply(state, write);
    work->digests[work->count] = model_digest(state);
    return work->count++;
}

size_t require_state_among(const workload *work, tamis_db *db, size_t first, size_t end) {
    uint64_t digest;
    require_ok(store_digest(db, NULL, &digest));
    for (size_t index = first; index < end; index++)
        if (work->digests[index] == digest)
            return index;
    for (size_t index = first; index-- > 0;)
        if (work->digests[index] == digest)
            test_failed(__FILE__, __LINE__, "writes are lost: state %zu, not %zu to %zu", index,
                        first, end - 1);
    test_failed(__FILE__, __LINE__, "the store is in none of its %zu states", end);
}

/* The state that `db` shows, which tells whether the writes that are in doubt have happened. */
static size_t look_at(workload *work, tamis_db *db) {
    saved_error message;
    error_save(&message, TAMIS_IO);
    if (work->pause_failures)
        work->pause_failures(work, true);
    size_t found = require_state_among(work, db, work->present, work->count);
    if (work->pause_failures)
        work->pause_failures(work, false);
    error_restore(&message);
    return found;
}

static tamis_status note_durable(workload *work, tamis_status status) {
    if (status == TAMIS_OK)
        work->durable = work->present;
    return status;
}

/* ---- Actions ---- */

static tamis_status open_store(workload *work) {
    char extra[MODEL_OPTIONS_SIZE / 2];
    work->syncs_writes = below(work, 4) == 0;
    snprintf(extra, sizeof extra, "sync=%s, create=%s, %s", work->syncs_writes ? "true" : "false",
             work->is_created ? "false" : "true", work->fixed_options);
    tamis_status status = open_simulated(work->disk, &work->dice, "store", extra, &work->db);
    require((status == TAMIS_OK) == (work->db != NULL));
    TRY(status);
    work->is_created = true;
    work->present = add_state(work, look_at(work, work->db), NULL);
    return TAMIS_OK;
}

tamis_status workload_send(workload *work, const model_write *write) {
    size_t next = add_state(work, work->present, write);
    tamis_status status = model_send(work->db, write);
    if (status != TAMIS_OK) {
        work->present = look_at(work, work->db);
        return status;
    }
    work->present = next;
    if (write->count > 0 && (work->syncs_writes || write->kind == WRITE_LOAD))
        work->durable = next;
    return TAMIS_OK;
}

tamis_status workload_write(workload *work) {
    model_write write;
    model_draw_write(&work->dice, &write);
    return workload_send(work, &write);
}

tamis_status workload_read(workload *work) {
    return read_somehow(work->db, &work->states[work->present], &work->dice);
}

static tamis_status step_background(workload *work) {
    db_step(work->db);
    return TAMIS_OK;
}

static tamis_status sync_store(workload *work) {
    return note_durable(work, tamis_sync(work->db));
}

tamis_status workload_flush(workload *work) {
    return note_durable(work, tamis_flush(work->db));
}

static tamis_status compact_store(workload *work) {
    size_t begin = below(work, model_key_count() / 2);
    return below(work, 3) ? tamis_compact_range(work->db, model_key(begin), model_key(2 * begin))
                          : tamis_compact(work->db);
}

static tamis_status change_options(workload *work) {
    char options[MODEL_OPTIONS_SIZE];
    model_draw_live_options(&work->dice, options);
    TRY(tamis_set_options(work->db, options));
    bool syncs_writes = below(work, 4) == 0;
    TRY(tamis_set_options(work->db, syncs_writes ? "sync=true" : "sync=false"));
    work->syncs_writes = syncs_writes;
    return TAMIS_OK;
}

static tamis_status checkpoint_from(workload *work, tamis_db *source) {
    checkpoint_note *note = &work->checkpoint;
    *note = (checkpoint_note){.first = work->present, .end = work->count};
    snprintf(note->dir, sizeof note->dir, "copies/%08x", (unsigned)random_next(&work->dice));
    TRY(tamis_checkpoint(source, note->dir));
    note->is_finished = true;
    return TAMIS_OK;
}

tamis_status workload_checkpoint(workload *work) {
    return checkpoint_from(work, work->db);
}

tamis_status workload_open_a_reader(workload *work) {
    tamis_db *reader;
    TRY(open_simulated(work->disk, &work->dice, "store", "read_only=true", &reader));
    tamis_status status = checkpoint_from(work, reader);
    if (status == TAMIS_OK) {
        size_t seen = look_at(work, reader);
        status = read_somehow(reader, &work->states[seen], &work->dice);
    }
    saved_error cause;
    error_save(&cause, status);
    require_ok(tamis_close(reader));
    return error_restore(&cause);
}

static tamis_status forbid_links(workload *work) {
    sim_forbid_links(work->disk);
    return TAMIS_OK;
}

tamis_status workload_resume(workload *work) {
    TRY(tamis_resume(work->db));
    work->present = look_at(work, work->db);
    return TAMIS_OK;
}

tamis_status workload_close(workload *work) {
    tamis_db *db = work->db;
    work->db = NULL;
    return db ? note_durable(work, tamis_close(db)) : TAMIS_OK;
}

tamis_status workload_step(workload *work) {
    static const struct {
        tamis_status (*run)(workload *);
        unsigned weight; /* out of 100 */
    } actions[] = {
        {workload_write, 57},     {step_background, 13},
        {workload_read, 10},      {sync_store, 7},
        {workload_flush, 3},      {workload_close, 3},
        {compact_store, 2},       {change_options, 2},
        {workload_checkpoint, 1}, {workload_open_a_reader, 1},
        {forbid_links, 1},
    };
    if (!work->db)
        return open_store(work);
    size_t action = 0;
    for (uint64_t choice = below(work, 100); choice >= actions[action].weight; action++)
        choice -= actions[action].weight;
    return actions[action].run(work);
}

/* ---- Beginnings and ends ---- */

void workload_begin(workload *work, uint64_t seed) {
    *work = (workload){.disk = sim_new(seed), .dice = mix64(seed), .count = 1, .fixed_options = ""};
    model_make_keys(&work->dice, KEY_COUNT);
    work->states = malloc(HISTORY_LIMIT * sizeof *work->states);
    work->digests = malloc(HISTORY_LIMIT * sizeof *work->digests);
    require(work->states && work->digests);
    work->states[0] = (model_state){0};
    work->digests[0] = model_digest(&work->states[0]);
}

/* The store is closed only to free it: what that does to its disk is thrown away. */
static void abandon_disk(workload *work) {
    sim_observe(work->disk, NULL, NULL);
    if (work->db)
        tamis_close(work->db);
    work->db = NULL;
    sim_free(work->disk);
}

static void move_to_disk(workload *work, sim *next) {
    abandon_disk(work);
    work->disk = next;
    sim_observe(next, work->observer, work);
}

void workload_kill(workload *work) {
    move_to_disk(work, sim_after_kill(work->disk, random_next(&work->dice)));
}

void workload_cut_power(workload *work) {
    move_to_disk(work, sim_after_power_cut(work->disk, random_next(&work->dice)));
    work->present = work->durable;
}

void workload_end(workload *work) {
    abandon_disk(work);
    free(work->states);
    free(work->digests);
}
