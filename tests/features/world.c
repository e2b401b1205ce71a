#include "tests/features/world.h"

#include <stdio.h>

#include "engine/db/environment.h"
#include "engine/db/store.h"

enum { CHANGES_MAX = 12 };

model_world world;
const char *const space_names[SPACES] = {"", "one", "two"};

tamis_status world_open(sim *disk, const char *dir, const char *options, tamis_db **db) {
    char drawn[MODEL_OPTIONS_SIZE], text[2 * MODEL_OPTIONS_SIZE];
    uint64_t dice = world.dice + sim_call_count(disk, SIM_ANY_CALL);
    model_draw_options(&dice, drawn);
    snprintf(text, sizeof text, "%s, %s", drawn, options);
    return db_open(&(environment){sim_file_system(disk), true, 1, &world.unix_ms}, dir, text, db);
}

void world_attach(tamis_db *root) {
    for (size_t space = 0; space < SPACES; space++) {
        tamis_keyspace(root, space_names[space], "create=false", &world.spaces[space]);
        world.ttl[space] = world.spaces[space] ? world.spaces[space]->tree.ttl : 0;
    }
}

void world_begin(uint64_t seed) {
    world = (model_world){mix64(seed), sim_new(seed), START_TIME, .state.exists = {true}};
    model_make_keys(&world.dice, KEYS);
    require_ok(world_open(world.disk, "db", "", world.spaces));
}

size_t any_space(void) {
    size_t space = below(SPACES);
    return world.spaces[space] ? space : 0;
}

world_change draw_put(size_t space) {
    uint64_t now = world.unix_ms, choice = below(8);
    uint64_t given = choice < 3    ? TAMIS_BY_TTL
                     : choice == 3 ? TAMIS_NEVER
                                   : now - 3 + below(choice == 4 ? 1000 : 40);
    uint64_t unix_ms = given != TAMIS_BY_TTL ? given
                       : world.ttl[space]    ? now + world.ttl[space]
                                             : TAMIS_NEVER;
    size_t key = below(model_key_count());
    return (world_change){space, key, key + 1, {model_small_value(&world.dice), unix_ms}, given};
}

world_change draw_change(size_t space) {
    if (below(4))
        return draw_put(space);
    size_t key = below(model_key_count() - 1), length = below(5) ? 1 : 2 + below(10);
    return (world_change){space, key, .end = min_u64(key + length, model_key_count() - 1)};
}

void state_apply(world_state *state, const world_change *change) {
    for (size_t key = change->key; key < change->end; key++)
        state->cells[change->space][key] = change->cell;
}

void world_apply(const world_change *change) {
    state_apply(&world.state, change);
    for (size_t key = change->key; key < change->end; key++)
        world.written_by[change->space][key] = world.writes;
}

/* ---- Comparing ---- */

static bool cell_matches(model_cell cell, tamis_slice value, uint64_t unix_ms) {
    return slice_equal(value, model_bytes(cell.value)) && unix_ms == cell.unix_ms;
}

static bool space_matches(tamis_db *db, const tamis_snapshot *snapshot, const model_cell *cells,
                          uint64_t time) {
    tamis_iter *iter;
    tamis_buf value = {0};
    bool backwards = time % 2, matches = true;
    require_ok(tamis_iter_new(
        db, &(tamis_iter_options){sizeof(tamis_iter_options), .snapshot = snapshot}, &iter));
    tamis_status moved = (backwards ? tamis_iter_last : tamis_iter_first)(iter);
    for (size_t i = 0; matches && i < model_key_count(); i++) {
        size_t key = backwards ? model_key_count() - 1 - i : i;
        uint64_t unix_ms = 0;
        tamis_status found = tamis_get_expiry(db, snapshot, model_key(key), &value, &unix_ms);
        if (value_at(cells[key], time) == MODEL_ABSENT) {
            matches = found == TAMIS_NOT_FOUND;
            continue;
        }
        matches = found == TAMIS_OK && cell_matches(cells[key], buf_slice(&value), unix_ms) &&
                  moved == TAMIS_OK && slice_equal(tamis_iter_key(iter), model_key(key)) &&
                  cell_matches(cells[key], tamis_iter_value(iter), tamis_iter_expiry(iter));
        moved = (backwards ? tamis_iter_prev : tamis_iter_next)(iter);
    }
    tamis_iter_free(iter);
    tamis_buf_free(&value);
    return matches && moved == TAMIS_NOT_FOUND;
}

bool world_matches(tamis_db *db, const tamis_snapshot *snapshot, const world_state *state,
                   uint64_t time) {
    for (size_t space = 0; space < SPACES; space++) {
        tamis_db *keyspace;
        bool exists = tamis_keyspace(db, space_names[space], "create=false", &keyspace) == TAMIS_OK;
        if (!snapshot && exists != state->exists[space])
            return false;
        if (exists && !space_matches(keyspace, snapshot, state->cells[space], time))
            return false;
    }
    return true;
}

/* ---- Writing ---- */

typedef struct {
    world_change changes[CHANGES_MAX];
    size_t count;
    world_state *next;
    bool *is_durable;
} write_plan;

static const world_change *plan_change(write_plan *plan, world_change change) {
    state_apply(plan->next, &change);
    plan->changes[plan->count] = change;
    return &plan->changes[plan->count++];
}

static tamis_status write_one(write_plan *plan) {
    const world_change *change = plan_change(plan, draw_change(any_space()));
    tamis_db *db = world.spaces[change->space];
    tamis_slice key = model_key(change->key), value = model_bytes(change->cell.value);
    if (change->cell.value == MODEL_ABSENT)
        return change->end == change->key + 1 ? tamis_delete(db, key)
                                              : tamis_delete_range(db, key, model_key(change->end));
    return change->given_ms == TAMIS_BY_TTL ? tamis_put(db, key, value)
                                            : tamis_put_until(db, key, value, change->given_ms);
}

static tamis_status write_batch(write_plan *plan) {
    size_t home = any_space();
    tamis_batch *batch;
    require_ok(tamis_batch_new(&batch));
    for (uint64_t left = 1 + below(CHANGES_MAX); left > 0; left--) {
        const world_change *change = plan_change(plan, draw_change(any_space()));
        tamis_slice key = model_key(change->key);
        require_ok(tamis_batch_use(
            batch, change->space == home && below(4) ? NULL : world.spaces[change->space]));
        if (change->cell.value != MODEL_ABSENT)
            require_ok(tamis_batch_put_until(batch, key, model_bytes(change->cell.value),
                                             change->given_ms));
        else
            require_ok(change->end == change->key + 1
                           ? tamis_batch_delete(batch, key)
                           : tamis_batch_delete_range(batch, key, model_key(change->end)));
    }
    tamis_status status = tamis_write(world.spaces[home], batch);
    tamis_batch_free(batch);
    return status;
}

static tamis_status load(write_plan *plan) {
    size_t space = any_space();
    tamis_loader *loader;
    tamis_status status = tamis_loader_new(world.spaces[space], &loader);
    for (uint64_t left = 1 + below(CHANGES_MAX); status == TAMIS_OK && left > 0; left--) {
        const world_change *change = plan_change(plan, draw_put(space));
        status = tamis_loader_put_until(loader, model_key(change->key),
                                        model_bytes(change->cell.value), change->given_ms);
    }
    if (status == TAMIS_OK)
        status = tamis_loader_commit(loader);
    tamis_loader_free(loader);
    *plan->is_durable = true;
    return status;
}

static tamis_status swap(write_plan *plan) {
    world_change change = draw_change(any_space());
    change.end = change.key + 1;
    model_value present = value_at(world.state.cells[change.space][change.key], world.unix_ms);
    model_value guess = below(2)   ? present
                        : below(2) ? MODEL_ABSENT
                                   : model_small_value(&world.dice);
    tamis_slice expected = model_bytes(guess), desired = model_bytes(change.cell.value);
    bool holds = guess && present ? slice_equal(expected, model_bytes(present)) : guess == present;
    if (holds)
        plan_change(plan, change);
    tamis_status status = tamis_compare_and_swap(
        world.spaces[change.space], model_key(change.key), guess ? &expected : NULL,
        change.cell.value ? &desired : NULL, change.given_ms);
    require(status != (holds ? TAMIS_CONFLICT : TAMIS_OK));
    return status == TAMIS_CONFLICT ? TAMIS_OK : status;
}

static tamis_status insert_many(write_plan *plan) {
    size_t space = any_space(), count = below(CHANGES_MAX);
    tamis_slice keys[CHANGES_MAX] = {0}, values[CHANGES_MAX] = {0};
    uint64_t unix_ms[CHANGES_MAX] = {0};
    tamis_status results[CHANGES_MAX], expected[CHANGES_MAX];
    bool was_given[KEYS] = {0};
    for (size_t i = 0; i < count; i++) {
        world_change change = draw_put(space);
        keys[i] = model_key(change.key);
        values[i] = model_bytes(change.cell.value);
        unix_ms[i] = change.given_ms;
        bool wins = !was_given[change.key] &&
                    !value_at(world.state.cells[space][change.key], world.unix_ms);
        was_given[change.key] = true;
        expected[i] = wins ? TAMIS_OK : TAMIS_CONFLICT;
        if (wins)
            plan_change(plan, change);
    }
    tamis_status status =
        tamis_insert_many(world.spaces[space], keys, values, unix_ms, count, results);
    for (size_t i = 0; i < count; i++)
        require(results[i] == (status == TAMIS_OK ? expected[i] : status));
    return status;
}

static tamis_status make_or_drop(write_plan *plan) {
    size_t space = 1 + below(SPACES - 1);
    if (world.spaces[space] && below(3))
        return TAMIS_OK;
    plan_change(plan, (world_change){space, .end = KEYS});
    plan->next->exists[space] = !world.spaces[space];
    *plan->is_durable = true;
    tamis_db *dropped = world.spaces[space];
    if (!dropped)
        return tamis_keyspace(world.spaces[0], space_names[space], "file_size=1K, block_size=128",
                              &dropped);
    TRY(tamis_drop_keyspace(dropped));
    require_error(tamis_get(dropped, model_key(0), NULL), TAMIS_INVALID, "has been dropped");
    return TAMIS_OK;
}

static tamis_status change_options(write_plan *plan) {
    (void)plan;
    char drawn[MODEL_OPTIONS_SIZE], text[2 * MODEL_OPTIONS_SIZE];
    model_draw_live_options(&world.dice, drawn);
    snprintf(text, sizeof text, "%s, ttl=%s", drawn,
             (const char *[]){"unset", "25ms", "1s"}[below(3)]);
    return tamis_set_options(world.spaces[any_space()], text);
}

tamis_status world_write(world_state *next, bool *is_durable) {
    static tamis_status (*const kinds[])(write_plan *) = {
        write_one, write_one, write_one,   write_one, write_batch,  write_batch,
        swap,      swap,      insert_many, load,      make_or_drop, change_options};
    *next = world.state;
    *is_durable = false;
    write_plan plan = {.next = next, .is_durable = is_durable};
    tamis_status status = kinds[below(COUNT_OF(kinds) - (below(3) ? 3 : 0))](&plan);
    if (status != TAMIS_OK)
        return status;
    world.writes++;
    for (size_t i = 0; i < plan.count; i++)
        world_apply(&plan.changes[i]);
    world.state = *next;
    world_attach(world.spaces[0]);
    return TAMIS_OK;
}
