/* A read-only store that follows its writer. */
#include <stdio.h>

#include "engine/common/folder.h"
#include "engine/db/environment.h"
#include "tests/features/world.h"
#include "tests/support/failing_memory.h"
#include "tests/support/numbered.h"

static void move_the_world(void) {
    uint64_t choice = below(24);
    world_state next = world.state;
    world.unix_ms += below(3);
    if (choice == 0) {
        require_ok(tamis_compact(world.spaces[any_space()]));
    } else if (choice == 1) {
        require_ok(tamis_close(world.spaces[0]));
        require_ok(world_open(world.disk, "db", "", world.spaces));
        world_attach(world.spaces[0]);
    } else if (choice < 6) {
        db_step(world.spaces[0]);
    } else {
        require_ok(world_write(&next, &(bool){false}));
    }
}

typedef struct {
    tamis_snapshot *snapshot;
    world_state state;
    uint64_t time;
    tamis_db *spaces[SPACES];
} kept_moment;

static kept_moment keep_moment(tamis_db *follower) {
    kept_moment kept = {.state = world.state, .time = world.unix_ms};
    require_ok(tamis_snapshot_new(follower, &kept.snapshot));
    for (size_t space = 0; space < SPACES; space++)
        tamis_keyspace(follower, space_names[space], "create=false", &kept.spaces[space]);
    return kept;
}

/* A keyspace that was made since is empty in it. */
static void check_moment(tamis_db *follower, kept_moment *kept) {
    for (size_t space = 0; space < SPACES; space++) {
        tamis_db *now = NULL;
        tamis_keyspace(follower, space_names[space], "create=false", &now);
        if (now == kept->spaces[space])
            continue;
        require(!kept->spaces[space] ||
                tamis_get(kept->spaces[space], model_key(0), NULL) == TAMIS_INVALID);
        for (size_t key = 0; key < KEYS; key++)
            kept->state.cells[space][key] = (model_cell){MODEL_ABSENT, 0};
    }
    require(world_matches(follower, kept->snapshot, &kept->state, kept->time));
}

static void refresh_through_a_fault(tamis_db *follower) {
    if (below(2))
        sim_fail(world.disk,
                 (sim_fault){SIM_OPEN | SIM_READ, .skip = below(20), .lasts = below(2)});
    else
        memory_fail(below(60), below(2));
    tamis_status status = tamis_refresh(follower);
    require(status == TAMIS_OK || status == TAMIS_IO || status == TAMIS_NO_MEMORY);
    sim_fail(world.disk, (sim_fault){0});
    memory_mend();
    require(status != TAMIS_OK || world_matches(follower, NULL, &world.state, world.unix_ms));
}

TEST_EACH(it_has_what_the_writer_has_and_its_snapshots_keep_their_moment, 12) {
    world_begin(test_seed() + (uint64_t)_i);
    tamis_db *follower;
    require_ok(world_open(world.disk, "db", "read_only=true", &follower));
    kept_moment kept = keep_moment(follower);
    for (size_t round = 0; round < 150; round++) {
        for (uint64_t steps = below(below(4) ? 3 : 20); steps > 0; steps--)
            move_the_world();
        if (below(3) == 0)
            refresh_through_a_fault(follower);
        require_ok(tamis_refresh(follower));
        require(world_matches(follower, NULL, &world.state, world.unix_ms));
        check_moment(follower, &kept);
        if (below(10) == 0) {
            tamis_snapshot_free(kept.snapshot);
            kept = keep_moment(follower);
        }
    }
    tamis_snapshot_free(kept.snapshot);
    require_ok(tamis_close(follower));
    close_stepped(world.disk, world.spaces[0]);
    require(memory_live_blocks() == 0);
}

typedef struct {
    uint64_t calls, bytes;
} refresh_cost;

static refresh_cost cost_of_refresh(sim *disk, tamis_db *follower) {
    uint64_t calls = sim_call_count(disk, SIM_ANY_CALL), bytes = stats_of(follower).bytes_read;
    require_ok(tamis_refresh(follower));
    return (refresh_cost){sim_call_count(disk, SIM_ANY_CALL) - calls,
                          stats_of(follower).bytes_read - bytes};
}

TEST(its_cost_follows_the_change_and_not_the_store) {
    refresh_cost costs[2][2];
    for (size_t large = 0; large < 2; large++) {
        sim *disk = sim_new(1);
        tamis_db *db = open_stepped(disk, "file_size=64K, filter_allocation=uniform");
        put_numbers(db, 0, large ? 200000 : 20000, 1);
        require_ok(tamis_compact(db));
        put_numbers(db, 0, large ? 50000 : 5000, 1);
        tamis_db *follower = open_stepped(disk, "read_only=true");
        require_ok(tamis_refresh(follower));

        put_numbers(db, 300000, 300010, 1);
        costs[large][0] = cost_of_refresh(disk, follower);
        require(has_number(follower, 300009));
        require_ok(tamis_flush(db));
        require_ok(tamis_refresh(follower));
        put_numbers(db, 400000, 400010, 1);
        require_ok(tamis_flush(db));
        costs[large][1] = cost_of_refresh(disk, follower);
        require(has_number(follower, 400009) && stats_of(follower).memtable_entries == 0);
        require_ok(tamis_close(follower));
        close_stepped(disk, db);
    }
    for (size_t change = 0; change < 2; change++) {
        ck_assert_uint_le(costs[1][change].calls, costs[0][change].calls + 2);
        ck_assert_uint_le(costs[1][change].bytes, 2 * costs[0][change].bytes);
    }
}

TEST(a_transaction_learns_of_a_delete_that_the_writer_has_compacted_away) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "");
    put_numbers(db, 0, 2, 1);
    tamis_db *follower = open_stepped(disk, "read_only=true");
    tamis_txn *txn;
    require_ok(tamis_txn_new(follower, &txn));
    require_ok(tamis_txn_get(txn, NULL, numbered_key(1), NULL));
    put_numbers(db, 5, 6, 1);
    require_ok(tamis_set_options(db, "ttl=1h"));
    require_ok(tamis_refresh(follower));
    require_ok(tamis_txn_check(txn));
    require_ok(tamis_delete(db, numbered_key(1)));
    require_ok(tamis_compact(db));
    require_ok(tamis_refresh(follower));
    require_ok(tamis_txn_get(txn, NULL, numbered_key(1), NULL));
    require_status(tamis_txn_check(txn), TAMIS_CONFLICT);
    tamis_txn_free(txn);
    require_ok(tamis_close(follower));
    close_stepped(disk, db);
}

static void move_files(sim *disk, const char *dir) {
    char from[PATH_SIZE], to[PATH_SIZE + 8];
    while (sim_find_files(disk, dir, "", 0, NULL) > 0) {
        sim_find_files(disk, dir, "", 0, from);
        snprintf(to, sizeof to, "/db/%s", name_in(from));
        sim_rename(disk, from, to);
    }
}

TEST(keys_that_come_back_from_a_backup_are_not_skipped_as_dead) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "");
    put_numbers(db, 0, 1000, 1);
    require_ok(tamis_flush(db));
    require_ok(tamis_checkpoint(db, "/earlier"));
    for (uint64_t number = 0; number < 999; number++)
        require_ok(tamis_delete(db, numbered_key(number)));
    tamis_db *follower = open_stepped(disk, "read_only=true");
    ck_assert_uint_eq(count_keys(follower, NULL), 1);
    require_ok(tamis_close(db));

    /* The folder gets another history, which grows past the one that the follower knew. */
    require_ok(
        db_open(&(environment){sim_file_system(disk), .stepped = true}, "/earlier", NULL, &db));
    for (uint64_t number = 0; number < 300; number++)
        require_ok(tamis_delete(db, numbered_key(number)));
    put_numbers(db, 1000, 2000, 1);
    require_ok(tamis_flush(db));
    move_files(disk, "/earlier");
    require_ok(tamis_refresh(follower));
    ck_assert_uint_eq(count_keys(follower, NULL), 1700);
    tamis_close(db); /* which finds its files gone */
    close_stepped(disk, follower);
}

TEST(a_store_that_is_gone_is_named_and_the_last_moment_stays) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "");
    put_numbers(db, 0, 10, 1);
    require_ok(tamis_refresh(db));
    require_ok(tamis_close(db));
    tamis_db *follower = open_stepped(disk, "read_only=true");
    sim_remove(disk, "/db/" MANIFEST_NAME);
    require_error(tamis_refresh(follower), TAMIS_CORRUPT, "was removed");
    ck_assert_uint_eq(count_keys(follower, NULL), 10);
    close_stepped(disk, follower);
}

/* Both histories have files of the same names and sizes, and a keyspace of the same id. */
TEST_EACH(a_restored_store_is_not_taken_for_the_one_before, 2) {
    static const char *const names[] = {"/a", "/b"};
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, ""), *keyspace;
    for (size_t i = 0; i < 2; i++)
        require_ok(tamis_checkpoint(db, names[i]));
    require_ok(tamis_close(db));
    tamis_db *follower = open_stepped(disk, "read_only=true");
    tamis_buf value = {0};
    for (size_t i = 0; i < 2; i++) {
        move_files(disk, names[i]);
        db = open_stepped(disk, "");
        require_ok(tamis_keyspace(db, names[i], NULL, &keyspace));
        require_ok(tamis_put(keyspace, tamis_text("key"), tamis_text(names[i])));
        require_ok(_i ? tamis_flush(db) : TAMIS_OK);
        require_ok(tamis_refresh(follower));
        require_ok(tamis_keyspace(follower, names[i], NULL, &keyspace));
        require_ok(tamis_get(keyspace, tamis_text("key"), &value));
        require(slice_equal(buf_slice(&value), tamis_text(names[i])));
        require_ok(tamis_close(db));
    }
    require_status(tamis_keyspace(follower, names[0], "create=false", &keyspace), TAMIS_NOT_FOUND);
    tamis_buf_free(&value);
    close_stepped(disk, follower);
}

TEST(a_lost_sector_where_it_stands_is_not_taken_for_the_end) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "log_io=write");
    put_numbers(db, 0, 10, 1);
    tamis_db *follower = open_stepped(disk, "read_only=true");
    char path[PATH_SIZE];
    tamis_buf log = {0};
    sim_find_files(disk, "/db", ".log", 0, path);
    sim_load(disk, path, &log);
    size_t end = log.size;
    put_numbers(db, 10, 500, 1);
    require_ok(tamis_sync(db));
    put_numbers(db, 500, 510, 1);
    sim_load(disk, path, &log);
    memset((char *)log.data + end, 0, 4096);
    sim_save(disk, path, buf_slice(&log));
    require_error(tamis_refresh(follower), TAMIS_CORRUPT, "had been synced");
    tamis_buf_free(&log);
    tamis_close(db);
    close_stepped(disk, follower);
}

TEST(it_takes_a_keyspaces_options_and_keeps_its_own) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "ttl=1h");
    tamis_db *follower = open_stepped(disk, "read_only=true, bits_per_key=5, memory_limit=16M");
    tamis_buf before = {0}, after = {0};
    require_ok(tamis_get_options(follower, &before));
    require_ok(tamis_set_options(db, "ttl=2h, bits_per_key=12"));
    require_ok(tamis_refresh(follower));
    require_ok(tamis_get_options(follower, &after));
    strstr(before.data, "ttl=1h")[4] = '2';
    ck_assert_str_eq(after.data, before.data);
    tamis_buf_free(&before);
    tamis_buf_free(&after);
    require_ok(tamis_close(follower));
    close_stepped(disk, db);
}
