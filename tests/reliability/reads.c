#include "tests/reliability/reads.h"

#include "base/buffer.h"
#include "engine/db/environment.h"
#include "tests/support/suite.h"

enum { MULTI_GET_KEYS = 8, MAX_PREFIX_SIZE = 4 };

static bool is_answer(tamis_status status) {
    return status == TAMIS_OK || status == TAMIS_NOT_FOUND;
}

static tamis_status check_answer(const model_state *state, size_t key, tamis_status status,
                                 tamis_slice value) {
    if (!is_answer(status))
        return status;
    require_answer(state, key, status, value);
    return TAMIS_OK;
}

static tamis_status get(tamis_db *db, const model_state *state, uint64_t *dice) {
    size_t key = draw_below(dice, model_key_count());
    tamis_buf value = {0};
    tamis_status status = tamis_get(db, model_key(key), &value);
    status = check_answer(state, key, status, buf_slice(&value));
    tamis_buf_free(&value);
    return status;
}

static tamis_status multi_get(tamis_db *db, const model_state *state, uint64_t *dice) {
    size_t first = draw_below(dice, model_key_count() - MULTI_GET_KEYS);
    tamis_slice keys[MULTI_GET_KEYS];
    tamis_buf values[MULTI_GET_KEYS] = {0};
    tamis_status results[MULTI_GET_KEYS];
    for (size_t i = 0; i < MULTI_GET_KEYS; i++)
        keys[i] = model_key(first + i);
    tamis_status status = tamis_multi_get(db, NULL, keys, MULTI_GET_KEYS, values, results);
    for (size_t i = 0; i < MULTI_GET_KEYS; i++) {
        if (check_answer(state, first + i, results[i], buf_slice(&values[i])) != TAMIS_OK)
            require(status != TAMIS_OK);
        tamis_buf_free(&values[i]);
    }
    return status;
}

/* The value must outlast background work, which may replace its memtable or file. */
static tamis_status borrow(tamis_db *db, const model_state *state, uint64_t *dice) {
    size_t key = draw_below(dice, model_key_count());
    tamis_loan *loan;
    tamis_slice lent = {0};
    TRY(tamis_loan_new(db, &loan));
    tamis_status status = tamis_borrow(loan, NULL, model_key(key), &lent);
    if (status == TAMIS_OK)
        db_step(db);
    status = check_answer(state, key, status, lent);
    tamis_loan_free(loan);
    return status;
}

static tamis_status scan_a_snapshot(tamis_db *db, const model_state *state) {
    tamis_snapshot *snapshot;
    uint64_t digest;
    TRY(tamis_snapshot_new(db, &snapshot));
    db_step(db);
    tamis_status status = store_digest(db, snapshot, &digest);
    tamis_snapshot_free(snapshot);
    require(status != TAMIS_OK || digest == model_digest(state));
    return status;
}

/* Frees an iterator that has given all that it should, or has failed. */
static tamis_status end_scan(tamis_iter *iter, tamis_status status) {
    tamis_iter_free(iter);
    require(status != TAMIS_OK);
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status scan_backwards(tamis_db *db, const model_state *state, uint64_t *dice) {
    size_t end = 1 + draw_below(dice, model_key_count());
    tamis_iter *iter;
    TRY(tamis_iter_new(db, NULL, &iter));
    tamis_status status = tamis_iter_seek_back(iter, model_key(end - 1));
    for (size_t key = end; key-- > 0 && is_answer(status);) {
        if (state->values[key] == MODEL_ABSENT)
            continue;
        require_answer(state, key, status, tamis_iter_value(iter));
        status = tamis_iter_prev(iter);
    }
    return end_scan(iter, status);
}

static tamis_status scan_a_prefix(tamis_db *db, const model_state *state, uint64_t *dice) {
    tamis_slice prefix = model_key(draw_below(dice, model_key_count()));
    prefix.size = min_u64(prefix.size, 1 + draw_below(dice, MAX_PREFIX_SIZE));
    tamis_iter *iter;
    TRY(tamis_iter_new(db, &(tamis_iter_options){sizeof(tamis_iter_options), .prefix = prefix},
                       &iter));
    tamis_status status = tamis_iter_first(iter);
    for (size_t key = 0; key < model_key_count() && is_answer(status); key++) {
        if (state->values[key] == MODEL_ABSENT || !slice_starts_with(model_key(key), prefix))
            continue;
        require_answer(state, key, status, tamis_iter_value(iter));
        status = tamis_iter_next(iter);
    }
    return end_scan(iter, status);
}

tamis_status read_checked(read_kind kind, tamis_db *db, const model_state *state, uint64_t *dice) {
    switch (kind) {
    case READ_GET:
        return get(db, state, dice);
    case READ_MULTI_GET:
        return multi_get(db, state, dice);
    case READ_LOAN:
        return borrow(db, state, dice);
    case READ_SNAPSHOT:
        return scan_a_snapshot(db, state);
    case READ_BACKWARDS:
        return scan_backwards(db, state, dice);
    default:
        return scan_a_prefix(db, state, dice);
    }
}
