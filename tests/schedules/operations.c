#include "tests/schedules/operations.h"

#include <stdio.h>

#include "base/buffer.h"
#include "base/clock.h"
#include "engine/db/environment.h"
#include "repair/repair.h"
#include "tests/schedules/schedule.h"

/* An iterator reports a dead range to the others once it has stepped over so many tombstones. */
enum { GAP_TOMBSTONES = 24 };

enum { EXPIRY = 1000 };

/* Two keyspaces whose one key is always written in both at once. */
static const char *const twins[] = {"", "twin"};

static uint64_t draw(store_client *client, uint64_t limit) {
    return draw_below(&client->random, limit);
}

static size_t draw_key(store_client *client) {
    return draw(client, model_key_count());
}

/* The keys from `first` up to `end`: at least one, and mostly all. */
static void draw_keys(store_client *client, size_t *first, size_t *end) {
    *first = draw(client, 4) ? 0 : draw_key(client);
    *end = model_key_count() - (draw(client, 4) ? 0 : draw(client, model_key_count() - *first));
}

static void end_moment(store_client *client) {
    history_return(&client->store->history, client->call);
}

/* The call has promised that it, and every write that returned before it started, is on disk. */
static void note_synced(store_client *client) {
    shared_store *store = client->store;
    store->durable |= (client->call->after | history_bit(&store->history, client->call)) &
                      history_writes(&store->history);
}

static tamis_db *keyspace_of(tamis_db *db, const char *name, const char *options) {
    expect_ok(tamis_keyspace(db, name, options, &db));
    return db;
}

/* A copy's clock stands still, so its time is what it has stored. */
static tamis_db *open_on(const shared_store *store, sim *disk, const char *dir,
                         const char *options) {
    static const atomic_uint_fast64_t early;
    tamis_db *db;
    bool is_copy = disk != store->disk || strcmp(dir, STORE_DIR) != 0;
    expect_ok(db_open(
        &(environment){sim_file_system(disk), .unix_ms = is_copy ? &early : &store->unix_ms}, dir,
        options, &db));
    if (!store->has_keyspaces)
        return db;
    keyspace_of(db, twins[1], NULL);
    return keyspace_of(db, "model", options);
}

tamis_db *open_store(shared_store *store, const char *options) {
    return open_on(store, store->disk, STORE_DIR, options);
}

void close_store(tamis_db *db) {
    expect_ok(tamis_close(keyspace_of(db, "", NULL)));
}

/* ---- Writes ---- */

static model_change draw_put(store_client *client) {
    size_t key = draw_key(client);
    return (model_change){key, 0, model_small_value(&client->random)};
}

static model_change draw_delete(store_client *client) {
    return (model_change){draw_key(client), 0, MODEL_ABSENT};
}

static model_change draw_range_delete(store_client *client) {
    size_t key = draw(client, model_key_count() - 1);
    return (model_change){key, key + 1 + draw(client, model_key_count() - 1 - key), MODEL_ABSENT};
}

static void send(store_client *client, const model_write *write) {
    for (const model_change *change = write->changes; change < write->changes + write->count;
         change++)
        for (size_t key = change->key; key < max_u64(change->end, change->key + 1); key++)
            client->call->written.tags[key] =
                change->value == MODEL_ABSENT ? TAG_ABSENT : tag_of(model_bytes(change->value));
    expect_ok(model_send(client->store->db, write));
    if (write->kind == WRITE_LOAD || client->store->syncs_each_write)
        note_synced(client);
}

static void put(store_client *client) {
    send(client, &(model_write){WRITE_SINGLE, 1, {draw_put(client)}});
}

static void delete_key(store_client *client) {
    send(client, &(model_write){WRITE_SINGLE, 1, {draw_delete(client)}});
}

static void delete_range(store_client *client) {
    send(client, &(model_write){WRITE_SINGLE, 1, {draw_range_delete(client)}});
}

static void write_batch(store_client *client) {
    model_write write = {WRITE_BATCH, .count = 2 + draw(client, 10)};
    for (size_t i = 0; i < write.count; i++) {
        uint64_t kind = draw(client, 16);
        write.changes[i] = kind == 0  ? draw_range_delete(client)
                           : kind < 4 ? draw_delete(client)
                                      : draw_put(client);
    }
    send(client, &write);
}

static void delete_stretch(store_client *client) {
    size_t count = min_u64(GAP_TOMBSTONES + draw(client, GAP_TOMBSTONES), model_key_count());
    size_t first = draw(client, model_key_count() - count + 1);
    model_write write = {WRITE_BATCH, .count = count};
    for (size_t i = 0; i < count; i++)
        write.changes[i] = (model_change){first + i, 0, MODEL_ABSENT};
    send(client, &write);
}

static void load(store_client *client) {
    model_write write = {WRITE_LOAD, .count = draw(client, 8) ? 1 + draw(client, 4) : 0};
    for (size_t i = 0; i < write.count; i++)
        write.changes[i] = draw_put(client);
    send(client, &write);
}

/* ---- Conditions, expiry and keyspaces ---- */

static void note_written(store_client *client, size_t key, const tamis_slice *value) {
    client->call->written.tags[key] = value ? tag_of(*value) : TAG_ABSENT;
    if (client->store->syncs_each_write)
        note_synced(client);
}

/* Conditions meet more often among a few keys. */
static size_t draw_hot_key(store_client *client) {
    return draw(client, 2) ? draw(client, min_u64(3, model_key_count())) : draw_key(client);
}

static uint64_t draw_expiry(store_client *client) {
    return client->store->has_expiry && draw(client, 2) ? EXPIRY : TAMIS_NEVER;
}

static void note_insert(store_client *client, size_t key, tamis_slice value, uint64_t unix_ms,
                        tamis_status status) {
    if (status != TAMIS_CONFLICT)
        expect_status_ok(status, "an insert");
    client->call->seen.tags[key] = status == TAMIS_OK ? TAG_ABSENT : TAG_ANY_VALUE;
    client->call->written.expiring |= (uint32_t)(status == TAMIS_OK && unix_ms == EXPIRY) << key;
    if (status == TAMIS_OK)
        note_written(client, key, &value);
}

static void insert(store_client *client) {
    size_t key = draw_hot_key(client);
    tamis_slice value = model_bytes(model_small_value(&client->random));
    uint64_t unix_ms = draw_expiry(client);
    note_insert(client, key, value, unix_ms,
                tamis_insert_until(client->store->db, model_key(key), value, unix_ms));
}

static void insert_many(store_client *client) {
    enum { MOST = 6 };
    tamis_slice keys[MOST], values[MOST];
    uint64_t unix_ms[MOST];
    tamis_status results[MOST];
    size_t first = draw_hot_key(client),
           count = min_u64(1 + draw(client, MOST), model_key_count() - first);
    for (size_t i = 0; i < count; i++) {
        keys[i] = model_key(first + i);
        values[i] = model_bytes(model_small_value(&client->random));
        unix_ms[i] = draw_expiry(client);
    }
    expect_ok(tamis_insert_many(client->store->db, keys, values, unix_ms, count, results));
    for (size_t i = 0; i < count; i++)
        note_insert(client, first + i, values[i], unix_ms[i], results[i]);
}

/* A swap that is refused says too little to be recorded. */
static void compare_and_swap(store_client *client) {
    size_t key = draw_hot_key(client);
    tamis_buf old = {0};
    bool exists = tamis_get(client->store->db, model_key(key), &old) == TAMIS_OK;
    tamis_slice expected = buf_slice(&old), value = model_bytes(model_small_value(&client->random));
    const tamis_slice *desired = draw(client, 3) ? &value : NULL;
    tamis_status status = tamis_compare_and_swap(client->store->db, model_key(key),
                                                 exists ? &expected : NULL, desired, TAMIS_NEVER);
    if (status != TAMIS_CONFLICT) {
        expect_status_ok(status, "a swap");
        client->call->seen.tags[key] = exists ? tag_of(expected) : TAG_ABSENT;
        note_written(client, key, desired);
    }
    tamis_buf_free(&old);
}

/* If it commits, all that it has read must hold at the moment of its write. */
static void transact(store_client *client) {
    tamis_txn *txn;
    tamis_buf old = {0};
    expect_ok(tamis_txn_new(client->store->db, &txn));
    for (uint64_t gets = draw(client, 3); gets > 0; gets--) {
        size_t key = draw_hot_key(client);
        tamis_status status = tamis_txn_get(txn, NULL, model_key(key), &old);
        note_answer(client->call, key, status, buf_slice(&old));
    }
    tamis_buf_free(&old);
    if (draw(client, 2)) {
        recorded_iterator made = {NULL, client->call, 0, (int)model_key_count()};
        expect_ok(tamis_txn_iter_new(txn, NULL, NULL, &made.iter));
        iterator_roam(&made, &client->random);
        tamis_iter_free(made.iter);
    }
    size_t key = draw_hot_key(client);
    tamis_slice value = model_bytes(model_small_value(&client->random));
    expect_ok(tamis_txn_put(txn, NULL, model_key(key), value));
    tamis_status status = tamis_txn_commit(txn);
    tamis_txn_free(txn);
    if (status == TAMIS_CONFLICT)
        return;
    expect_status_ok(status, "a commit");
    note_written(client, key, &value);
}

static void put_until(store_client *client) {
    size_t key = draw_hot_key(client);
    tamis_slice value = model_bytes(model_small_value(&client->random));
    uint64_t unix_ms = draw_expiry(client);
    expect_ok(tamis_put_until(client->store->db, model_key(key), value, unix_ms));
    client->call->written.expiring = (uint32_t)(unix_ms == EXPIRY) << key;
    note_written(client, key, &value);
}

static void pass_time(store_client *client) {
    client->call->written.is_late = client->store->has_expiry;
    client->store->unix_ms = EXPIRY;
}

static void write_twins(store_client *client) {
    tamis_slice value = model_bytes(model_small_value(&client->random));
    tamis_batch *batch;
    expect_ok(tamis_batch_new(&batch));
    for (size_t i = 0; client->store->has_keyspaces && i < COUNT_OF(twins); i++) {
        expect_ok(tamis_batch_use(batch, keyspace_of(client->store->db, twins[i], NULL)));
        expect_ok(tamis_batch_put(batch, model_key(0), value));
    }
    expect_ok(tamis_write(client->store->db, batch));
    tamis_batch_free(batch);
}

static void check_twins(store_client *client, tamis_db *db, const tamis_snapshot *snapshot) {
    recorded_call both = {.name = "read of both keyspaces"};
    for (size_t i = 0; client->store->has_keyspaces && i < COUNT_OF(twins); i++)
        read_key(&both, keyspace_of(db, twins[i], NULL), snapshot, 0);
}

/* Another thread may drop it at any point. */
static void use_and_drop_a_keyspace(store_client *client) {
    tamis_db *keyspace;
    expect_ok(tamis_keyspace(client->store->db, "passing", NULL, &keyspace));
    for (uint64_t steps = draw(client, 4); steps > 0; steps--) {
        tamis_status status =
            steps % 2 ? tamis_put(keyspace, model_key(0), model_key(1)) : tamis_compact(keyspace);
        if (status != TAMIS_INVALID)
            expect_status_ok(status, "a call on a passing keyspace");
    }
    tamis_status status = tamis_drop_keyspace(keyspace);
    if (status != TAMIS_INVALID)
        expect_status_ok(status, "a drop");
}

/* ---- Reads of the store ---- */

/* Chooses between the client's snapshot and the present, and gives the call that is to be told. */
static recorded_call *draw_moment(store_client *client, const tamis_snapshot **snapshot) {
    *snapshot =
        draw(client, 3) || client->snapshot_db != client->store->db ? NULL : client->snapshot;
    return *snapshot ? client->snapshot_call : client->call;
}

static void get(store_client *client) {
    const tamis_snapshot *snapshot;
    recorded_call *call = draw_moment(client, &snapshot);
    read_key(call, client->store->db, snapshot, draw_key(client));
}

static void multi_get(store_client *client) {
    const tamis_snapshot *snapshot;
    recorded_call *call = draw_moment(client, &snapshot);
    size_t first, end;
    draw_keys(client, &first, &end);
    read_keys(call, client->store->db, snapshot, first, end);
}

static void check_borrowed(const store_client *client) {
    if (client->borrowed.data && tag_of(client->borrowed) != client->borrowed_tag)
        schedule_fail("a value changed while thread %u had it on loan", schedule_thread_number());
}

static void borrow(store_client *client) {
    const tamis_snapshot *snapshot;
    recorded_call *call = draw_moment(client, &snapshot);
    size_t key = draw_key(client);
    check_borrowed(client);
    if (!client->loan)
        expect_ok(tamis_loan_new(client->store->db, &client->loan));
    tamis_status status = tamis_borrow(client->loan, snapshot, model_key(key), &client->borrowed);
    note_answer(call, key, status, client->borrowed);
    client->borrowed_tag = call->seen.tags[key];
}

static void drop_iterator(store_client *client) {
    if (client->iterator.iter && draw(client, 2))
        iterator_roam(&client->iterator, &client->random);
    tamis_iter_free(client->iterator.iter);
}

static void iterate_over(store_client *client, tamis_db *db, recorded_call *call,
                         const tamis_snapshot *snapshot) {
    size_t lower, upper;
    draw_keys(client, &lower, &upper);
    recorded_iterator made = iterator_open(call, db, snapshot, lower, upper);
    end_moment(client);
    drop_iterator(client);
    client->iterator = made;
    iterator_roam(&client->iterator, &client->random);
}

static void iterate(store_client *client) {
    const tamis_snapshot *snapshot;
    recorded_call *call = draw_moment(client, &snapshot);
    iterate_over(client, client->store->db, call, snapshot);
}

static void drop_snapshot(store_client *client) {
    if (client->snapshot)
        read_everything(client->snapshot_call, client->snapshot_db, client->snapshot);
    if (client->snapshot)
        check_twins(client, client->snapshot_db, client->snapshot);
    tamis_snapshot_free(client->snapshot);
}

static void take_snapshot_of(store_client *client, tamis_db *db) {
    tamis_snapshot *made;
    expect_ok(tamis_snapshot_new(db, &made));
    end_moment(client);
    drop_snapshot(client);
    client->snapshot = made;
    client->snapshot_call = client->call;
    client->snapshot_db = db;
}

static void take_snapshot(store_client *client) {
    take_snapshot_of(client, client->store->db);
}

/* ---- Reads of its files ---- */

static void read_and_close(store_client *client, tamis_db *db) {
    read_everything(client->call, db, NULL);
    check_twins(client, db, NULL);
    close_store(db);
}

static void checkpoint_from(store_client *client, tamis_db *db) {
    char dir[32];
    snprintf(dir, sizeof dir, "/checkpoint%td", client->call - client->store->history.calls);
    expect_ok(tamis_checkpoint(db, dir));
    end_moment(client);
    read_and_close(client, open_on(client->store, client->store->disk, dir, "read_only=true"));
}

static void checkpoint(store_client *client) {
    checkpoint_from(client, client->store->db);
}

/* A store that is opened from the files has a clock of its own, which the history does not follow.
 */
static void open_read_only(store_client *client) {
    if (client->store->has_expiry)
        return;
    client->call->reads_files = true;
    tamis_db *db = open_on(client->store, client->store->disk, STORE_DIR,
                           draw(client, 4) ? "read_only=true" : "read_only=true, max_open_files=1");
    end_moment(client);
    if (draw(client, 8) == 0)
        checkpoint_from(client, db);
    read_and_close(client, db);
}

/* Other threads may refresh it at any point, and the handles are kept through that. */
static void look_at_follower(store_client *client) {
    tamis_db *db = client->store->follower;
    client->call->reads_files = true;
    uint64_t way = draw(client, 3);
    if (way == 0)
        take_snapshot_of(client, db);
    else if (way == 1)
        iterate_over(client, db, client->call, NULL);
    else
        read_keys(client->call, db, NULL, 0, model_key_count());
}

static void refresh_follower(store_client *client) {
    if (client->store->has_expiry)
        return;
    expect_ok(tamis_refresh(client->store->follower));
    look_at_follower(client);
}

/* Without a refresh it may be at any earlier moment, but at one. */
static void read_follower(store_client *client) {
    if (client->store->has_expiry)
        return;
    client->call->after = 0;
    look_at_follower(client);
}

static void cut_power(store_client *client) {
    if (client->store->has_expiry)
        return;
    client->call->reads_files = true;
    client->call->after = client->store->durable;
    sim *left = sim_after_power_cut(client->store->disk, random_next(&client->random));
    end_moment(client);
    read_and_close(client, open_on(client->store, left, STORE_DIR, "read_only=true"));
    sim_free(left);
}

static void verify(store_client *client) {
    expect_ok(store_verify(sim_file_system(client->store->disk), STORE_DIR, NULL, NULL));
}

/* ---- Upkeep ---- */

static void sync_log(store_client *client) {
    expect_ok(tamis_sync(client->store->db));
    note_synced(client);
}

static void flush(store_client *client) {
    expect_ok(tamis_flush(client->store->db));
    note_synced(client);
}

static void compact(store_client *client) {
    size_t first, end;
    draw_keys(client, &first, &end);
    expect_ok(tamis_compact_range(client->store->db, model_key(first),
                                  end < model_key_count() ? model_key(end) : slice_of(NULL, 0)));
}

static void settle(store_client *client) {
    expect_ok(tamis_settle(client->store->db));
}

static void set_options(store_client *client) {
    char options[MODEL_OPTIONS_SIZE];
    model_draw_live_options(&client->random, options);
    expect_ok(tamis_set_options(client->store->db, options));
}

static void get_stats(store_client *client) {
    expect_ok(tamis_get_stats(client->store->db, &(tamis_stats){.size = sizeof(tamis_stats)}));
}

/* Long enough for the store's timers, which start what it does at rest. */
static void pause_client(store_client *client) {
    clock_sleep(draw(client, 5 * (uint64_t)NANOS_PER_SECOND));
}

const store_operation operations[] = {
    {"put", ROLE_WRITE, 8, put},
    {"delete", ROLE_WRITE, 2, delete_key},
    {"range delete", ROLE_WRITE, 2, delete_range},
    {"batch", ROLE_WRITE, 6, write_batch},
    {"stretch of deletes", ROLE_WRITE, 3, delete_stretch},
    {"load", ROLE_WRITE, 8, load},
    {"insert", ROLE_WRITE, 4, insert},
    {"insert of many", ROLE_WRITE, 3, insert_many},
    {"swap", ROLE_WRITE, 3, compare_and_swap},
    {"transaction", ROLE_WRITE, 5, transact},
    {"put until", ROLE_WRITE, 3, put_until},
    {"passing time", ROLE_WRITE, 1, pass_time},
    {"batch across keyspaces", ROLE_WRITE, 2, write_twins},

    {"get", ROLE_READ, 6, get},
    {"borrow", ROLE_READ, 4, borrow},
    {"multi-get", ROLE_READ, 6, multi_get},
    {"iterator", ROLE_READ, 10, iterate},
    {"snapshot", ROLE_READ, 3, take_snapshot},
    {"checkpoint", ROLE_READ, 2, checkpoint},
    {"read-only open", ROLE_READ, 3, open_read_only},
    {"refresh", ROLE_READ, 8, refresh_follower},
    {"read of the follower", ROLE_READ, 3, read_follower},
    {"power cut", ROLE_READ, 1, cut_power},
    {"verify", ROLE_READ, 1, verify},

    {"sync", ROLE_UPKEEP, 3, sync_log},
    {"flush", ROLE_UPKEEP, 3, flush},
    {"compaction", ROLE_UPKEEP, 2, compact},
    {"settle", ROLE_UPKEEP, 1, settle},
    {"change of options", ROLE_UPKEEP, 3, set_options},
    {"statistics", ROLE_UPKEEP, 1, get_stats},
    {"passing keyspace", ROLE_UPKEEP, 2, use_and_drop_a_keyspace},
    {"pause", ROLE_UPKEEP, 1, pause_client},
};

const size_t operation_count = COUNT_OF(operations);

void client_perform(store_client *client, const store_operation *operation) {
    client->call =
        history_start(&client->store->history, operation->name, schedule_thread_number());
    operation->perform(client);
    end_moment(client);
}

void client_finish(store_client *client) {
    check_borrowed(client);
    tamis_loan_free(client->loan);
    drop_iterator(client);
    drop_snapshot(client);
}
