/* The public calls that write a key only if it is absent, or has a given value. */
#include "engine/db/write_path.h"
#include "engine/read/changes_since.h"
#include "engine/read/multi_get.h"

/* What is known of one key. */
typedef struct {
    uint64_t hash;
    uint64_t sequence, expiry; /* of its value, if it has one */
    bool holds;                /* its condition */
} key_state;

static bool condition_holds(const tamis_slice *expected, bool exists, tamis_slice value) {
    return expected ? exists && slice_equal(*expected, value) : !exists;
}

static tamis_status note_lookup(key_state *state, const tamis_slice *expected,
                                const lookup_scope *scope, const key_lookup *lookup) {
    tamis_status status = lookup_end(scope, lookup);
    bool exists = status == TAMIS_OK;
    tamis_slice value = exists && expected ? lookup->value : slice_of(NULL, 0);
    *state = (key_state){.hash = lookup->hash,
                         .sequence = exists ? lookup->sequence : 0,
                         .expiry = exists ? lookup->expiry : 0,
                         .holds = condition_holds(expected, exists, value)};
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

/* Brings the state up to the present, under the writer's lock. `view` may be NULL. */
static void catch_up(key_state *state, tamis_db *db, const tree_view *view, tamis_slice key,
                     const tamis_slice *expected, uint64_t checked) {
    kv_entry change;
    if (view && newest_change_since(view, key, state->hash, checked, &change)) {
        state->sequence = change.sequence;
        state->expiry = change.expiry;
        state->holds = condition_holds(expected, change.kind == ENTRY_PUT, change.value);
    }
    if (state->expiry &&
        has_expired_at(expiry_clock_tick(&db->store->views.clock), state->sequence, state->expiry))
        state->holds = !expected;
}

/* ---- One key ---- */

typedef struct {
    write_request request;
    tamis_db *db;
    tamis_slice key;
    const tamis_slice *expected;
    key_state state;
} swap;

static tamis_status check_one(write_request *request) {
    swap *work = (swap *)request;
    view_set *views = &work->db->store->views;

    lookup_scope scope = {.wants_values = work->expected != NULL, .precedes_write = true};
    scope.view =
        store_view_tree(views_enter_now(views, &scope.at, &scope.reader), work->db->tree.id);
    key_lookup lookup;
    lookup_run(&scope, &lookup, work->key, &scope.reader->holder);
    tamis_status status = scope.view == &view_of_nothing
                              ? fail_dropped(&work->db->tree)
                              : note_lookup(&work->state, work->expected, &scope, &lookup);
    if (scope.reader->holder.table)
        block_hold_release(&scope.reader->holder);
    epoch_leave(scope.reader);
    request->checked = scope.at.sequence;
    return status == TAMIS_OK && !work->state.holds ? TAMIS_CONFLICT : status;
}

static tamis_status check_one_again(write_request *request, const store_view *view) {
    swap *work = (swap *)request;
    catch_up(&work->state, work->db, view ? store_view_tree(view, work->db->tree.id) : NULL,
             work->key, work->expected, request->checked);
    return work->state.holds ? TAMIS_OK : TAMIS_CONFLICT;
}

tamis_status tamis_compare_and_swap(tamis_db *db, tamis_slice key, const tamis_slice *expected,
                                    const tamis_slice *desired, uint64_t unix_ms) {
    TRY(db_check_writable(db));
    kv_entry change = {.key = key,
                       .value = desired ? *desired : slice_of(NULL, 0),
                       .kind = desired ? ENTRY_PUT : ENTRY_DELETE};
    key_hash stored;
    TRY(db_admit_change(db, &change, &stored));
    key = change.key;
    if (expected)
        TRY(slice_check(*expected, TAMIS_MAX_VALUE_SIZE, "expected value"));
    change.expiry = db_admit_expiry(db, desired ? unix_ms : TAMIS_NEVER, &(uint64_t){0});
    lone_change encoded;
    TRY(lone_change_encode(&encoded, &change, db->tree.id));
    swap work = {.request = {.changes = encoded.bytes,
                             .user_bytes = key.size + change.value.size,
                             .hashes = &work.state.hash,
                             .check = check_one,
                             .check_again = check_one_again},
                 .db = db,
                 .key = key,
                 .expected = expected};
    tamis_status status = store_write(db->store, &work.request);
    lone_change_free(&encoded);
    if (status == TAMIS_CONFLICT)
        db->store->writer.conflicts++;
    return status;
}

tamis_status tamis_insert_until(tamis_db *db, tamis_slice key, tamis_slice value,
                                uint64_t unix_ms) {
    return tamis_compare_and_swap(db, key, NULL, &value, unix_ms);
}

tamis_status tamis_insert(tamis_db *db, tamis_slice key, tamis_slice value) {
    return tamis_insert_until(db, key, value, TAMIS_BY_TTL);
}

/* ---- Many keys ---- */

typedef struct {
    write_request request;
    tamis_db *db;
    const tamis_slice *keys, *values;
    const uint64_t *unix_ms;
    size_t count;

    void *stored_keys;
    key_state *states;
    bool *repeats; /* an earlier key of the call */
    uint64_t *hashes;
    tamis_buf changes;
} insertion;

static tamis_status note_one_of_many(void *context, size_t index, const lookup_scope *scope,
                                     const key_lookup *lookup) {
    return note_lookup(&((insertion *)context)->states[index], NULL, scope, lookup);
}

/* A table of places in the call, from 1, that is at most half full. */
static tamis_status find_repeats(insertion *work) {
    size_t size = 2 * work->count, *table = mem_zalloc(size, sizeof *table);
    if (!table)
        return fail_no_memory();
    for (size_t i = 0; i < work->count; i++) {
        uint64_t hash = work->states[i].hash;
        size_t slot = scale_to(hash, size);
        while (table[slot] && (work->states[table[slot] - 1].hash != hash ||
                               !slice_equal(work->keys[table[slot] - 1], work->keys[i])))
            slot = slot + 1 < size ? slot + 1 : 0;
        work->repeats[i] = table[slot] != 0;
        table[slot] = i + 1;
    }
    mem_free(table);
    return TAMIS_OK;
}

static bool wins(const insertion *work, size_t index) {
    return work->states[index].holds && !work->repeats[index];
}

static tamis_status encode_winners(insertion *work) {
    write_request *request = &work->request;
    uint64_t present = 0, *hash = work->hashes;
    work->changes.size = request->user_bytes = 0;
    for (size_t i = 0; i < work->count; i++) {
        if (!wins(work, i))
            continue;
        kv_entry change = {
            .key = work->keys[i],
            .value = work->values ? work->values[i] : slice_of(NULL, 0),
            .kind = ENTRY_PUT,
            .expiry = db_admit_expiry(work->db, work->unix_ms ? work->unix_ms[i] : TAMIS_BY_TTL,
                                      &present)};
        TRY(change_append(&work->changes, &change, work->db->tree.id));
        request->user_bytes += change.key.size + change.value.size;
        *hash++ = work->states[i].hash;
    }
    request->changes = buf_slice(&work->changes);
    return TAMIS_OK;
}

static tamis_status check_many(write_request *request) {
    insertion *work = (insertion *)request;
    read_moment moment;
    TRY(db_acquire_moment(work->db, NULL, &moment));
    request->checked = moment.at.sequence;
    tamis_status status = multi_get(&work->db->store->tables, moment, work->keys, work->count,
                                    false, note_one_of_many, work);
    view_release(moment.view);
    TRY(status);
    TRY(find_repeats(work));
    return encode_winners(work);
}

static tamis_status check_many_again(write_request *request, const store_view *view) {
    insertion *work = (insertion *)request;
    const tree_view *own = view ? store_view_tree(view, work->db->tree.id) : NULL;
    if (own && own->active->newest_change <= request->checked && !own->frozen)
        own = NULL;
    bool has_changed = false;
    for (size_t i = 0; i < work->count; i++) {
        bool held = work->states[i].holds;
        catch_up(&work->states[i], work->db, own, work->keys[i], NULL, request->checked);
        has_changed |= work->states[i].holds != held;
    }
    return has_changed ? encode_winners(work) : TAMIS_OK;
}

static tamis_status insert_many(insertion *work) {
    TRY(db_check_writable(work->db));
    TRY(keys_check(work->keys, work->count));
    TRY(db_stored_keys(work->db, &work->keys, work->count, &work->stored_keys));
    for (size_t i = 0; work->values && i < work->count; i++)
        TRY(slice_check(work->values[i], TAMIS_MAX_VALUE_SIZE, "value"));
    for (size_t i = 0; work->db->tree.keys_are_hashes && i < work->count; i++)
        TRY(db_admit_change(work->db, &(kv_entry){.key = work->keys[i]}, &(key_hash){0}));
    if (work->count == 0)
        return TAMIS_OK;
    work->states = mem_zalloc(work->count, sizeof *work->states);
    work->repeats = mem_zalloc(work->count, sizeof *work->repeats);
    work->request.hashes = work->hashes = mem_zalloc(work->count, sizeof *work->hashes);
    if (!work->states || !work->repeats || !work->hashes)
        return fail_no_memory();
    return store_write(work->db->store, &work->request);
}

tamis_status tamis_insert_many(tamis_db *db, const tamis_slice *keys, const tamis_slice *values,
                               const uint64_t *unix_ms, size_t count, tamis_status *results) {
    if (count > 0 && !results)
        return fail(TAMIS_INVALID, "there is no place for the results");
    insertion work = {.request = {.check = check_many, .check_again = check_many_again},
                      .db = db,
                      .keys = keys,
                      .values = values,
                      .unix_ms = unix_ms,
                      .count = count};
    tamis_status status = insert_many(&work);
    size_t conflicts = 0;
    for (size_t i = 0; i < count; i++) {
        results[i] = status != TAMIS_OK || wins(&work, i) ? status : TAMIS_CONFLICT;
        conflicts += results[i] == TAMIS_CONFLICT;
    }
    if (conflicts > 0)
        db->store->writer.conflicts += conflicts;
    mem_free(work.stored_keys);
    mem_free(work.states);
    mem_free(work.repeats);
    mem_free(work.hashes);
    tamis_buf_free(&work.changes);
    return status;
}
