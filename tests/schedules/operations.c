#include "tests/schedules/operations.h"

#include <stdio.h>

#include "base/clock.h"
#include "engine/db/environment.h"
#include "repair/repair.h"
#include "tests/schedules/schedule.h"

/* An iterator reports a dead range to the others once it has stepped over so many tombstones. */
enum { GAP_TOMBSTONES = 24 };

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

tamis_db *open_on(sim *disk, const char *dir, const char *options) {
    tamis_db *db;
    expect_ok(db_open(&(environment){.fs = sim_file_system(disk)}, dir, options, &db));
    return db;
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

/* ---- Reads of the store ---- */

/* Chooses between the client's snapshot and the present, and gives the call that is to be told. */
static recorded_call *draw_moment(store_client *client, const tamis_snapshot **snapshot) {
    *snapshot = draw(client, 3) ? NULL : client->snapshot;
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

static void iterate(store_client *client) {
    const tamis_snapshot *snapshot;
    recorded_call *call = draw_moment(client, &snapshot);
    size_t lower, upper;
    draw_keys(client, &lower, &upper);
    recorded_iterator made = iterator_open(call, client->store->db, snapshot, lower, upper);
    end_moment(client);
    drop_iterator(client);
    client->iterator = made;
    iterator_roam(&client->iterator, &client->random);
}

static void drop_snapshot(store_client *client) {
    if (client->snapshot)
        read_everything(client->snapshot_call, client->store->db, client->snapshot);
    tamis_snapshot_free(client->snapshot);
}

static void take_snapshot(store_client *client) {
    tamis_snapshot *made;
    expect_ok(tamis_snapshot_new(client->store->db, &made));
    end_moment(client);
    drop_snapshot(client);
    client->snapshot = made;
    client->snapshot_call = client->call;
}

/* ---- Reads of its files ---- */

static void read_and_close(store_client *client, tamis_db *db) {
    read_everything(client->call, db, NULL);
    expect_ok(tamis_close(db));
}

static void checkpoint_from(store_client *client, tamis_db *db) {
    char dir[32];
    snprintf(dir, sizeof dir, "/checkpoint%td", client->call - client->store->history.calls);
    expect_ok(tamis_checkpoint(db, dir));
    end_moment(client);
    read_and_close(client, open_on(client->store->disk, dir, "read_only=true"));
}

static void checkpoint(store_client *client) {
    checkpoint_from(client, client->store->db);
}

static void open_read_only(store_client *client) {
    client->call->reads_files = true;
    tamis_db *db = open_on(client->store->disk, STORE_DIR,
                           draw(client, 4) ? "read_only=true" : "read_only=true, max_open_files=1");
    end_moment(client);
    if (draw(client, 8) == 0)
        checkpoint_from(client, db);
    read_and_close(client, db);
}

static void cut_power(store_client *client) {
    client->call->reads_files = true;
    client->call->after = client->store->durable;
    sim *left = sim_after_power_cut(client->store->disk, random_next(&client->random));
    end_moment(client);
    read_and_close(client, open_on(left, STORE_DIR, "read_only=true"));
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

    {"get", ROLE_READ, 6, get},
    {"borrow", ROLE_READ, 4, borrow},
    {"multi-get", ROLE_READ, 6, multi_get},
    {"iterator", ROLE_READ, 10, iterate},
    {"snapshot", ROLE_READ, 3, take_snapshot},
    {"checkpoint", ROLE_READ, 2, checkpoint},
    {"read-only open", ROLE_READ, 3, open_read_only},
    {"power cut", ROLE_READ, 1, cut_power},
    {"verify", ROLE_READ, 1, verify},

    {"sync", ROLE_UPKEEP, 3, sync_log},
    {"flush", ROLE_UPKEEP, 3, flush},
    {"compaction", ROLE_UPKEEP, 2, compact},
    {"settle", ROLE_UPKEEP, 1, settle},
    {"change of options", ROLE_UPKEEP, 3, set_options},
    {"statistics", ROLE_UPKEEP, 1, get_stats},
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
