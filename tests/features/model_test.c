/* Keyspaces, expiry, conditional writes and transactions, step by step beside a model. */
#include <stdio.h>

#include "base/buffer.h"
#include "engine/db/environment.h"
#include "repair/repair.h"
#include "tests/features/world.h"
#include "tests/support/scale.h"

enum { STEPS = 1200, HELD = 3, OWN_CHANGES_MAX = 30 };

/* A snapshot or a transaction, and what it should see. */
typedef struct {
    tamis_snapshot *snapshot;
    tamis_txn *txn;
    world_state state;
    uint64_t time, writes;

    world_change changes[OWN_CHANGES_MAX];
    size_t count;
    bool is_own[SPACES][KEYS];
    /* A commit must fail for a change to the first, and may for one to the second. */
    bool has_read[SPACES][KEYS], has_passed[SPACES][KEYS];
    uint64_t earliest_expiry;
} kept_moment;

static kept_moment held[HELD];
static unsigned checkpoints, commits, conflicts;

static void release(kept_moment *moment) {
    tamis_snapshot_free(moment->snapshot);
    tamis_txn_free(moment->txn);
    *moment = (kept_moment){0};
}

static void write_something(void) {
    world_state next;
    bool is_durable;
    require_ok(world_write(&next, &is_durable));
    /* A keyspace that goes leaves the snapshots too, and a new one is empty in them. */
    for (size_t i = 0; i < HELD; i++)
        for (size_t space = 0; space < SPACES; space++) {
            if (held[i].state.exists[space] == next.exists[space])
                continue;
            if (held[i].txn)
                release(&held[i]);
            held[i].state.exists[space] = next.exists[space];
            state_apply(&held[i].state, &(world_change){space, .end = KEYS});
        }
}

static void pass_time(void) {
    world.unix_ms += below(below(10) ? 6 : 300);
}

static void require_present(tamis_db *db) {
    require(world_matches(db, NULL, &world.state, world.unix_ms));
}

static void renew_a_moment(void) {
    kept_moment *moment = &held[below(HELD)];
    if (moment->txn && below(4))
        return;
    require(!moment->snapshot ||
            world_matches(world.spaces[0], moment->snapshot, &moment->state, moment->time));
    release(moment);
    *moment = (kept_moment){.state = world.state,
                            .time = world.unix_ms,
                            .writes = world.writes,
                            .earliest_expiry = TAMIS_NEVER};
    if (below(2))
        require_ok(tamis_txn_new(world.spaces[0], &moment->txn));
    else if (below(3))
        require_ok(tamis_snapshot_new(world.spaces[any_space()], &moment->snapshot));
}

/* ---- Transactions ---- */

/* Its own puts are drawn to live, so the time by which it judges them does not matter. */
static model_value seen_by(kept_moment *moment, size_t space, size_t key) {
    model_cell cell = moment->state.cells[space][key];
    model_value value = value_at(cell, moment->time);
    moment->has_passed[space][key] = true;
    moment->has_read[space][key] |= !moment->is_own[space][key];
    if (value && !moment->is_own[space][key])
        moment->earliest_expiry = min_u64(moment->earliest_expiry, cell.unix_ms);
    return value;
}

static void txn_get(kept_moment *moment, size_t space) {
    size_t key = below(model_key_count());
    tamis_buf value = {0};
    uint64_t unix_ms;
    tamis_status status = tamis_txn_get_expiry(moment->txn, space ? world.spaces[space] : NULL,
                                               model_key(key), &value, &unix_ms);
    model_value expected = seen_by(moment, space, key);
    require_status(status, expected ? TAMIS_OK : TAMIS_NOT_FOUND);
    require(!expected || (slice_equal(buf_slice(&value), model_bytes(expected)) &&
                          unix_ms == moment->state.cells[space][key].unix_ms));
    tamis_buf_free(&value);
}

static void txn_write(kept_moment *moment, size_t space) {
    world_change change = draw_change(space);
    tamis_db *db = world.spaces[space];
    tamis_slice key = model_key(change.key);
    if (moment->count == OWN_CHANGES_MAX ||
        (change.cell.value && change.cell.unix_ms <= world.unix_ms))
        return;
    if (change.cell.value)
        require_ok(tamis_txn_put_until(moment->txn, db, key, model_bytes(change.cell.value),
                                       change.given_ms));
    else
        require_ok(change.end == change.key + 1
                       ? tamis_txn_delete(moment->txn, db, key)
                       : tamis_txn_delete_range(moment->txn, db, key, model_key(change.end)));
    state_apply(&moment->state, &change);
    for (size_t own = change.key; own < change.end; own++)
        moment->is_own[space][own] = true;
    moment->changes[moment->count++] = change;
}

static void txn_scan(kept_moment *moment, size_t space) {
    long count = (long)model_key_count(), lower = (long)below(count),
         upper = lower + 1 + (long)below(count - lower);
    tamis_iter_options options = {sizeof options, .lower = model_key(lower)};
    if (upper < count)
        options.upper = model_key(upper);
    tamis_iter *iter;
    require_ok(tamis_txn_iter_new(moment->txn, world.spaces[space], &options, &iter));
    long direction = below(2) ? 1 : -1, key = lower + (long)below(upper - lower);
    bool is_from_end = below(2);
    if (is_from_end)
        key = direction > 0 ? lower : upper - 1;
    tamis_status status =
        is_from_end
            ? (direction > 0 ? tamis_iter_first : tamis_iter_last)(iter)
            : (direction > 0 ? tamis_iter_seek : tamis_iter_seek_back)(iter, model_key(key));
    for (uint64_t moves = below(8);; key += direction) {
        model_value value = MODEL_ABSENT;
        while (key >= lower && key < upper && !(value = seen_by(moment, space, key)))
            key += direction;
        require_status(status, value ? TAMIS_OK : TAMIS_NOT_FOUND);
        if (!value)
            break;
        require(slice_equal(tamis_iter_key(iter), model_key(key)) &&
                slice_equal(tamis_iter_value(iter), model_bytes(value)));
        if (moves-- == 0)
            break;
        direction = below(4) ? direction : -direction;
        status = (direction > 0 ? tamis_iter_next : tamis_iter_prev)(iter);
    }
    tamis_iter_free(iter);
}

static void txn_commit(kept_moment *moment) {
    bool must_fail = moment->earliest_expiry <= world.unix_ms, may_fail = must_fail;
    for (size_t space = 0; space < SPACES; space++)
        for (size_t key = 0; key < KEYS; key++) {
            model_cell then = moment->state.cells[space][key], now = world.state.cells[space][key];
            may_fail |=
                moment->has_passed[space][key] && world.written_by[space][key] > moment->writes;
            must_fail |= moment->has_read[space][key] && !moment->is_own[space][key] &&
                         value_at(then, moment->time) != value_at(now, world.unix_ms);
            must_fail |= moment->has_read[space][key] &&
                         world.written_by[space][key] > moment->writes &&
                         value_at(now, world.unix_ms);
        }
    tamis_status checked = tamis_txn_check(moment->txn);
    require(checked == TAMIS_CONFLICT ? may_fail : checked == TAMIS_OK && !must_fail);
    require_status(tamis_txn_commit(moment->txn), moment->count > 0 ? checked : TAMIS_OK);
    require_error(tamis_txn_commit(moment->txn), TAMIS_INVALID, "has ended");
    world.writes++;
    for (size_t i = 0; checked == TAMIS_OK && i < moment->count; i++)
        world_apply(&moment->changes[i]);
    commits += checked == TAMIS_OK;
    conflicts += checked == TAMIS_CONFLICT;
    release(moment);
}

static void use_a_transaction(void) {
    kept_moment *moment = &held[below(HELD)];
    uint64_t choice = below(10);
    if (!moment->txn)
        renew_a_moment();
    else if (choice < 8)
        (choice < 3 ? txn_get : choice < 6 ? txn_write : txn_scan)(moment, any_space());
    else
        txn_commit(moment);
}

/* ---- Upkeep ---- */

static void maintain(void) {
    tamis_db *db = world.spaces[any_space()];
    uint64_t choice = below(10);
    if (choice < 6)
        db_step(db);
    else
        require_ok((choice < 8 ? tamis_flush : choice == 8 ? tamis_settle : tamis_compact)(db));
}

static void require_store(const char *dir, const char *options) {
    tamis_db *db;
    require_ok(world_open(world.disk, dir, options, &db));
    require_present(db);
    require_ok(tamis_close(db));
}

/* The copy has no file that a crash left over, so a repair must find all of it again. A keyspace's
 * name is known only from its run files. */
static void copy_the_store(void) {
    char dir[32], manifest[64];
    snprintf(dir, sizeof dir, "copy%u", checkpoints++);
    require_store("db", "read_only=true");
    require_ok(tamis_checkpoint(world.spaces[any_space()], dir));
    require_ok(store_verify(sim_file_system(world.disk), dir, NULL, NULL));
    bool all_have_files = true;
    for (size_t space = 1; space < SPACES; space++) {
        tamis_stats stats = {.size = sizeof stats};
        all_have_files &=
            !world.spaces[space] ||
            (tamis_get_stats(world.spaces[space], &stats) == TAMIS_OK && stats.run_files > 0);
    }
    snprintf(manifest, sizeof manifest, "%s/manifest.mdb", dir);
    if (all_have_files) {
        sim_remove(world.disk, manifest);
        require_ok(store_repair(sim_file_system(world.disk), dir, NULL, NULL));
    }
    require_store(dir, "create=false");
}

/* Nothing that was seen to have expired comes back with an earlier clock. */
static void reopen(void) {
    uint64_t now = world.unix_ms;
    tamis_db *root;
    for (size_t i = 0; i < HELD; i++)
        release(&held[i]);
    require_present(world.spaces[0]);
    world.unix_ms -= below(500);
    require(world_matches(world.spaces[0], NULL, &world.state, now));
    require_ok(tamis_close(world.spaces[0]));
    require_ok(world_open(world.disk, "db", "create=false", &root));
    require(world_matches(root, NULL, &world.state, now));
    world.unix_ms = now;
    uint64_t ttl[SPACES];
    memcpy(ttl, world.ttl, sizeof ttl);
    world_attach(root);
    require(memcmp(ttl, world.ttl, sizeof ttl) == 0);
}

TEST_EACH(a_store_matches_the_model, scaled_rounds(40, 3000)) {
    world_begin(test_random() + (uint64_t)_i);
    for (size_t step = 0; step < STEPS; step++) {
        uint64_t choice = below(200);
        if (choice < 70)
            write_something();
        else if (choice < 140)
            use_a_transaction();
        else if (choice < 160)
            pass_time();
        else if (choice < 185)
            maintain();
        else if (choice < 198)
            require_present(world.spaces[any_space()]);
        else
            (choice == 198 ? copy_the_store : reopen)();
    }
    reopen();
    require(commits > 0 && conflicts > 0);

    /* Once all has expired and been compacted, only what never expires is left. */
    world.unix_ms += 2000;
    uint64_t live = 0;
    for (size_t space = 0; space < SPACES; space++) {
        for (size_t key = 0; key < KEYS; key++)
            live += value_at(world.state.cells[space][key], world.unix_ms) != MODEL_ABSENT;
        if (world.spaces[space])
            require_ok(tamis_compact(world.spaces[space]));
    }
    tamis_stats stats = {.size = sizeof stats};
    require_ok(tamis_get_store_stats(world.spaces[0], &stats));
    require(stats.run_keys == live && stats.expiring_entries == 0);
    require_ok(tamis_close(world.spaces[0]));
    sim_free(world.disk);
}
