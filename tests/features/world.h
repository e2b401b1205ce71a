/* A store with several keyspaces and a clock, beside a model of both. */
#ifndef TAMIS_TESTS_FEATURES_WORLD_H
#define TAMIS_TESTS_FEATURES_WORLD_H

#include <stdatomic.h>

#include "tests/support/model.h"
#include "tests/support/sim.h"
#include "tests/support/suite.h"

enum { SPACES = 3, KEYS = 40, START_TIME = 1000000 };

typedef struct {
    model_value value;
    uint64_t unix_ms;
} model_cell;

typedef struct {
    bool exists[SPACES];
    model_cell cells[SPACES][KEYS];
} world_state;

/* With MODEL_ABSENT it deletes the keys from `key` up to `end`. */
typedef struct {
    size_t space, key, end;
    model_cell cell;
    uint64_t given_ms; /* what the call gets for cell.unix_ms */
} world_change;

typedef struct {
    uint64_t dice;
    sim *disk;
    atomic_uint_fast64_t unix_ms;
    tamis_db *spaces[SPACES]; /* NULL for one that does not exist; the first is the unnamed one */
    uint64_t ttl[SPACES];
    world_state state;
    uint64_t writes, written_by[SPACES][KEYS]; /* the number of the last write that touched a key */
} model_world;

extern model_world world;
extern const char *const space_names[SPACES];

static inline uint64_t below(uint64_t limit) {
    return draw_below(&world.dice, limit);
}

static inline model_value value_at(model_cell cell, uint64_t time) {
    return cell.unix_ms > time ? cell.value : MODEL_ABSENT;
}

/* Starts with an empty store. */
void world_begin(uint64_t seed);
tamis_status world_open(sim *disk, const char *dir, const char *options, tamis_db **db);

/* Takes the handles and the ttls from `root`. */
void world_attach(tamis_db *root);

size_t any_space(void);
world_change draw_put(size_t space);
world_change draw_change(size_t space);
void state_apply(world_state *state, const world_change *change);

/* The same on the world's own state, as a part of its latest write. */
void world_apply(const world_change *change);

/* Whether all keyspaces, keys, values and expiry times of the store are as in `state` at `time`. */
bool world_matches(tamis_db *db, const tamis_snapshot *snapshot, const world_state *state,
                   uint64_t time);

/* One random write of any kind but a transaction, whose result it checks. `next` is the state that
 * it leads to, and is set before the write is made. */
tamis_status world_write(world_state *next, bool *is_durable);

#endif
