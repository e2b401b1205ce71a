/* Random use of the whole interface, compared step by step with a simple model. */
#include <stdio.h>
#include <stdlib.h>

#include "base/buffer.h"
#include "engine/db/environment.h"
#include "tests/support/model.h"
#include "tests/support/scale.h"
#include "tests/support/sim.h"
#include "tests/support/suite.h"

enum { SNAPSHOTS = 4, ITERATORS = 3, MULTI_GET_KEYS = 80, STEPS = 1500, NOWHERE = -1 };

/* On the real disk each file costs a sync. */
#define REAL_DISK_SIZES ", file_size=16K, memtable_size=16K"

typedef struct {
    tamis_snapshot *handle;
    model_state state;
} held_snapshot;

typedef struct {
    tamis_iter *handle;
    model_state state; /* without the keys that its bounds exclude */
    long position;
} held_iterator;

static uint64_t dice;
static environment env;
static const char *root;
static char store_dir[PATH_SIZE];
static unsigned checkpoints;
static tamis_db *db;
static model_state present;
static held_snapshot snapshots[SNAPSHOTS];
static held_iterator iterators[ITERATORS];
static tamis_loan *loan;
static tamis_slice lent, lent_expected;
static tamis_db *reader; /* opened read-only beside the writer */
static model_state reader_state;

static uint64_t below(uint64_t limit) {
    return draw_below(&dice, limit);
}

static size_t any_key(void) {
    return below(model_key_count());
}

static tamis_db *open_with(const char *dir, const char *extra) {
    char drawn[MODEL_OPTIONS_SIZE], options[2 * MODEL_OPTIONS_SIZE];
    model_draw_options(&dice, drawn);
    /* The real scratch folder may be on a file system that refuses direct reads. */
    bool is_real = env.fs == posix_file_system();
    if (is_real)
        model_draw_live_options(&dice, drawn);
    snprintf(options, sizeof options, "%s%s%s, %s", drawn, is_real ? REAL_DISK_SIZES : "",
             is_real && below(2) ? ", io=mmap" : "", extra);
    tamis_db *opened;
    require_ok(db_open(&env, dir, options, &opened));
    return opened;
}

/* ---- Writing ---- */

static void write_something(void) {
    model_write write;
    model_draw_write(&dice, &write);
    require_ok(model_send(db, &write));
    model_apply(&present, &write);
}

static void abandon_a_load(void) {
    tamis_loader *loader;
    require_ok(tamis_loader_new(db, &loader));
    for (uint64_t count = below(200); count > 0; count--)
        require_ok(tamis_loader_put(loader, model_key(any_key()), tamis_text("never committed")));
    tamis_loader_free(loader);
}

/* ---- Lookups ---- */

/* Picks a snapshot or the present. */
static const model_state *any_moment(const tamis_snapshot **snapshot) {
    const held_snapshot *held = &snapshots[below(SNAPSHOTS)];
    *snapshot = below(2) ? held->handle : NULL;
    return *snapshot ? &held->state : &present;
}

static void get_a_key(void) {
    const tamis_snapshot *snapshot;
    const model_state *state = any_moment(&snapshot);
    size_t key = any_key();
    tamis_buf value = {0};
    tamis_status status = snapshot ? tamis_get_at(db, snapshot, model_key(key), &value)
                                   : tamis_get(db, model_key(key), &value);
    require_answer(state, key, status, buf_slice(&value));
    require_status(tamis_get_at(db, snapshot, model_key(key), NULL), status);
    tamis_buf_free(&value);
}

static void get_many_keys(void) {
    const tamis_snapshot *snapshot;
    const model_state *state = any_moment(&snapshot);
    size_t count = below(MULTI_GET_KEYS + 1), indexes[MULTI_GET_KEYS];
    tamis_slice keys[MULTI_GET_KEYS];
    tamis_buf values[MULTI_GET_KEYS] = {0};
    tamis_status results[MULTI_GET_KEYS], bare_results[MULTI_GET_KEYS];
    for (size_t i = 0; i < count; i++) {
        indexes[i] = any_key();
        keys[i] = model_key(indexes[i]);
    }
    require_ok(tamis_multi_get(db, snapshot, keys, count, values, results));
    require_ok(tamis_multi_get(db, snapshot, keys, count, NULL, bare_results));
    for (size_t i = 0; i < count; i++) {
        require_answer(state, indexes[i], results[i], buf_slice(&values[i]));
        require_status(bare_results[i], results[i]);
        tamis_buf_free(&values[i]);
    }
}

static void borrow_a_value(void) {
    require(slice_equal(lent, lent_expected)); /* whatever has happened since it was lent */
    if (!loan)
        require_ok(tamis_loan_new(db, &loan));
    const tamis_snapshot *snapshot;
    const model_state *state = any_moment(&snapshot);
    size_t key = any_key();
    tamis_status status = tamis_borrow(loan, snapshot, model_key(key), &lent);
    require_answer(state, key, status, lent);
    lent_expected = model_bytes(state->values[key]);
    lent.size = lent_expected.size;
}

static void renew_a_snapshot(void) {
    held_snapshot *held = &snapshots[below(SNAPSHOTS)];
    if (held->handle && below(4) == 0)
        require_contents(db, held->handle, &held->state);
    tamis_snapshot_free(held->handle);
    held->handle = NULL;
    held->state = present;
    if (below(2))
        require_ok(tamis_snapshot_new(db, &held->handle));
}

/* ---- Iterators ---- */

static tamis_slice any_bound(void) {
    return below(3) ? slice_of(NULL, 0) : model_key(any_key());
}

static void renew_iterator(held_iterator *held) {
    tamis_iter_options options = {.size = sizeof options};
    held->state = *any_moment(&options.snapshot);
    options.lower = any_bound();
    options.upper = any_bound();
    options.prefix = any_bound();
    if (options.prefix.data)
        options.prefix.size -= below(options.prefix.size + 1);
    for (size_t index = 0; index < model_key_count(); index++) {
        tamis_slice key = model_key(index);
        if (slice_compare(key, options.lower) < 0 ||
            (options.prefix.data && !slice_starts_with(key, options.prefix)) ||
            (options.upper.data && slice_compare(key, options.upper) >= 0))
            held->state.values[index] = MODEL_ABSENT;
    }
    tamis_iter_free(held->handle);
    require_ok(tamis_iter_new(db, &options, &held->handle));
    held->position = NOWHERE;
}

/* The iterator must stand on the first entry from `start` on, in `direction`. */
static void require_move(held_iterator *held, tamis_status status, long start, long direction) {
    long key = start, count = (long)model_key_count();
    while (key >= 0 && key < count && held->state.values[key] == MODEL_ABSENT)
        key += direction;
    held->position = key >= 0 && key < count ? key : NOWHERE;
    if (held->position == NOWHERE) {
        require_status(status, TAMIS_NOT_FOUND);
        require(tamis_iter_key(held->handle).size + tamis_iter_value(held->handle).size == 0);
        return;
    }
    require_answer(&held->state, (size_t)key, status, tamis_iter_value(held->handle));
    require(slice_equal(tamis_iter_key(held->handle), model_key((size_t)key)));
}

static void place_iterator(held_iterator *held) {
    size_t key = any_key();
    tamis_iter *iter = held->handle;
    uint64_t choice = below(6);
    if (choice == 0)
        require_move(held, tamis_iter_first(iter), 0, 1);
    else if (choice == 1)
        require_move(held, tamis_iter_last(iter), (long)model_key_count() - 1, -1);
    else if (choice < 4)
        require_move(held, tamis_iter_seek(iter, model_key(key)), (long)key, 1);
    else
        require_move(held, tamis_iter_seek_back(iter, model_key(key)), (long)key, -1);
}

static void move_an_iterator(void) {
    held_iterator *held = &iterators[below(ITERATORS)];
    if (!held->handle || below(4) == 0)
        renew_iterator(held);
    if (below(held->position == NOWHERE ? 8 : 2))
        place_iterator(held);
    long direction = below(2) ? 1 : -1;
    for (uint64_t moves = below(below(8) ? 12 : 200); moves > 0; moves--) {
        direction = below(6) ? direction : -direction;
        tamis_status status = (direction > 0 ? tamis_iter_next : tamis_iter_prev)(held->handle);
        require_move(held, status, held->position == NOWHERE ? NOWHERE : held->position + direction,
                     direction);
    }
}

/* ---- Maintenance ---- */

static void step_background(void) {
    if (env.stepped)
        db_step(db);
}

static void maintain(void) {
    size_t begin = any_key(), end = begin + below(model_key_count() - begin);
    uint64_t choice = below(12);
    if (choice < 4)
        require_ok(tamis_flush(db));
    else if (choice < 6)
        require_ok(tamis_sync(db));
    else if (choice < 8)
        require_ok(tamis_settle(db));
    else if (choice < 11)
        require_ok(tamis_compact_range(db, below(5) ? model_key(begin) : slice_of(NULL, 0),
                                       below(5) ? model_key(end) : slice_of(NULL, 0)));
    else
        require_ok(tamis_compact(db));
}

static void change_options(void) {
    char options[MODEL_OPTIONS_SIZE];
    model_draw_live_options(&dice, options);
    require_ok(tamis_set_options(db, options));
    if (env.fs == posix_file_system())
        require_ok(tamis_set_options(db, REAL_DISK_SIZES));
}

static void require_checkpoint(tamis_db *source, const model_state *state) {
    char dir[PATH_SIZE];
    snprintf(dir, sizeof dir, "%s/checkpoint-%u", root, checkpoints++);
    require_ok(tamis_checkpoint(source, dir));
    tamis_db *copy = open_with(dir, "create=false");
    require_contents(copy, NULL, state);
    /* It shares files with its source, which must not notice this. */
    require_ok(tamis_delete_range(copy, model_key(0), model_key(model_key_count() / 2)));
    require_ok(tamis_compact(copy));
    require_ok(tamis_close(copy));
}

static void take_a_checkpoint(void) {
    if (reader && below(3) == 0)
        require_checkpoint(reader, &reader_state);
    else
        require_checkpoint(db, &present);
}

static void close_reader(void) {
    if (!reader)
        return;
    require_contents(reader, NULL, &reader_state);
    require_ok(tamis_close(reader));
    reader = NULL;
}

static void renew_reader(void) {
    close_reader();
    reader = open_with(store_dir, "read_only=true");
    reader_state = present;
    require_status(tamis_put(reader, model_key(0), model_key(0)), TAMIS_READ_ONLY);
}

static void close_store(void) {
    require(slice_equal(lent, lent_expected));
    tamis_loan_free(loan);
    loan = NULL;
    lent = lent_expected = slice_of(NULL, 0);
    for (size_t i = 0; i < ITERATORS; i++) {
        tamis_iter_free(iterators[i].handle);
        iterators[i].handle = NULL;
    }
    for (size_t i = 0; i < SNAPSHOTS; i++) {
        tamis_snapshot_free(snapshots[i].handle);
        snapshots[i].handle = NULL;
    }
    require_ok(tamis_close(db));
}

static void reopen(void) {
    close_store();
    if (below(3) == 0)
        renew_reader();
    db = open_with(store_dir, "create=false");
    require_contents(db, NULL, &present);
}

/* ---- Episodes ---- */

static const struct {
    void (*run)(void);
    unsigned weight;
} actions[] = {
    {write_something, 500},  {get_a_key, 150},
    {move_an_iterator, 100}, {step_background, 100},
    {borrow_a_value, 40},    {renew_a_snapshot, 25},
    {get_many_keys, 20},     {maintain, 15},
    {change_options, 4},     {reopen, 3},
    {renew_reader, 2},       {take_a_checkpoint, 2},
    {abandon_a_load, 1},
};

/* Each episode leaves some actions out, so that the others pile up into states that an even mix
 * would never reach. */
static void run_episode(size_t steps) {
    unsigned limits[COUNT_OF(actions)], total = 0;
    for (size_t i = 0; i < COUNT_OF(actions); i++)
        limits[i] = total += i == 0 || below(4) ? actions[i].weight : 0;
    model_make_keys(&dice, below(3) ? 20 + below(300) : MODEL_MAX_KEYS);
    present = (model_state){0};
    snprintf(store_dir, sizeof store_dir, "%s/store", root);
    db = open_with(store_dir, "create=true");
    for (size_t step = 0; step < steps; step++) {
        size_t action = 0;
        for (uint64_t choice = below(total); choice >= limits[action];)
            action++;
        actions[action].run();
    }
    require_contents(db, NULL, &present);
    reopen();

    /* With no snapshot left, a full compaction keeps exactly the live keys. */
    tamis_stats stats = {.size = sizeof stats};
    uint64_t live_keys = 0;
    for (size_t key = 0; key < model_key_count(); key++)
        live_keys += present.values[key] != MODEL_ABSENT;
    require_ok(tamis_compact(db));
    require_ok(tamis_get_stats(db, &stats));
    require(stats.run_keys == live_keys && stats.runs <= 1 && stats.range_deletes == 0);
    require_contents(db, NULL, &present);
    close_store();
    close_reader();
}

TEST_EACH(a_stepped_store_matches_the_model, scaled_rounds(40, 3000)) {
    dice = mix64(test_random() + (uint64_t)_i);
    sim *disk = sim_new(dice);
    if (below(3) == 0)
        sim_forbid_links(disk);
    env = (environment){sim_file_system(disk), true, .seed = dice};
    root = "disk";
    run_episode(STEPS);
    sim_free(disk);
}

TEST_EACH(a_store_with_threads_on_the_real_disk_matches_the_model, scaled_rounds(3, 50)) {
    dice = mix64(test_random() - (uint64_t)_i - 1);
    env = (environment){posix_file_system(), false, .seed = 0};
    root = test_path("disk");
    run_episode(STEPS / 3);
}
