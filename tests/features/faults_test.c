/* Keyspaces, expiry, conditional writes and transactions under power cuts and failing calls. */
#include "engine/db/environment.h"
#include "repair/repair.h"
#include "tests/features/world.h"
#include "tests/support/scale.h"

enum { STEPS = 120 };

/* The store must be in one of the states from `durable` on. The last may be that of a write that is
 * under way. */
static world_state states[STEPS + 2];
static size_t durable, count;

static tamis_status transact(world_state *next) {
    tamis_txn *txn;
    *next = world.state;
    require_ok(tamis_txn_new(world.spaces[0], &txn));
    tamis_status status = tamis_txn_get(txn, world.spaces[any_space()], model_key(1), NULL);
    for (size_t i = 0; (status == TAMIS_OK || status == TAMIS_NOT_FOUND) && i < 4; i++) {
        world_change change = draw_put(any_space());
        state_apply(next, &change);
        status = tamis_txn_put_until(txn, world.spaces[change.space], model_key(change.key),
                                     model_bytes(change.cell.value), change.given_ms);
    }
    if (status == TAMIS_OK && (status = tamis_txn_commit(txn)) == TAMIS_OK)
        world.state = *next;
    tamis_txn_free(txn);
    return status;
}

static tamis_status step(void) {
    uint64_t choice = below(20);
    bool is_durable = choice == 1;
    world_state *next = &states[count++];
    *next = world.state;
    world.unix_ms += below(3);
    if (choice == 0)
        TRY(tamis_compact(world.spaces[any_space()]));
    else if (choice == 1)
        TRY(tamis_sync(world.spaces[0]));
    else if (choice < 4)
        db_step(world.spaces[0]);
    else
        TRY(choice < 6 ? transact(next) : world_write(next, &is_durable));
    durable = is_durable ? count - 1 : durable;
    return TAMIS_OK;
}

static size_t find_state(tamis_db *db, size_t first) {
    size_t found = count;
    while (found-- > first)
        if (world_matches(db, NULL, &states[found], world.unix_ms))
            return found;
    test_failed(__FILE__, __LINE__, "the store is in none of the states from %zu to %zu", first,
                count - 1);
}

static void cut_power(void *context, sim *disk, sim_call call, const char *path) {
    (void)context, (void)path;
    if (!(call & SIM_ANY_CHANGE) || test_random_below(3) > 0)
        return;
    sim *left = sim_after_power_cut(disk, test_random());
    tamis_db *db;
    require_ok(store_verify(sim_file_system(left), "db", NULL, NULL));
    require_ok(
        world_open(left, "db", test_random_below(4) ? "create=false" : "read_only=true", &db));
    find_state(db, durable);
    require_ok(tamis_close(db));
    sim_free(left);
}

static void begin(uint64_t seed) {
    world_begin(seed);
    states[0] = world.state;
    count = 1;
}

TEST_EACH(a_power_cut_leaves_a_prefix_across_all_keyspaces, scaled_rounds(16, 1000)) {
    begin(test_random() + (uint64_t)_i);
    sim_observe(world.disk, cut_power, NULL);
    while (count <= STEPS)
        require_ok(step());
    require_ok(tamis_close(world.spaces[0]));
    sim_free(world.disk);
}

TEST_EACH(a_write_that_fails_is_whole_or_absent, scaled_rounds(60, 3000)) {
    begin(test_random() + (uint64_t)_i);
    while (count <= STEPS) {
        sim_fail(world.disk, (sim_fault){SIM_ANY_CALL, .skip = below(40), .has_effect = below(2),
                                         .status = below(2) ? TAMIS_IO : TAMIS_NO_SPACE});
        tamis_status status = step();
        require(status == TAMIS_OK || status == TAMIS_IO || status == TAMIS_NO_SPACE);
        sim_fail(world.disk, (sim_fault){0});
        tamis_db *root = world.spaces[0];
        if (below(4) == 0) {
            tamis_close(root);
            require_ok(world_open(world.disk, "db", "create=false", &root));
        }
        require_ok(tamis_resume(root));
        world.state = states[count - 1] =
            states[find_state(root, count - (status == TAMIS_OK ? 1 : 2))];
        world_attach(root);
    }
    require_ok(tamis_close(world.spaces[0]));
    require_ok(store_verify(sim_file_system(world.disk), "db", NULL, NULL));
    sim_free(world.disk);
}
