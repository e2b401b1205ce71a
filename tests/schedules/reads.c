#include "tests/schedules/reads.h"

#include "base/buffer.h"
#include "tests/schedules/schedule.h"

enum { FORWARDS = 1, BACKWARDS = -1, TURN_ODDS = 12 };

void expect_status_ok(tamis_status status, const char *text) {
    if (status != TAMIS_OK)
        schedule_fail("on thread %u, %s gave \"%s\" (%s)", schedule_thread_number(), text,
                      tamis_status_name(status), tamis_last_error());
}

value_tag tag_of(tamis_slice value) {
    return (value_tag)checksum_of(value.data, value.size, 0) | FIRST_TAG;
}

static void note_tag(recorded_call *call, size_t key, value_tag tag) {
    if (call->seen.tags[key] != TAG_UNKNOWN && call->seen.tags[key] != tag)
        schedule_fail("the %s of thread %u gave two answers for key %zu", call->name, call->thread,
                      key);
    call->seen.tags[key] = tag;
}

void note_answer(recorded_call *call, size_t key, tamis_status status, tamis_slice value) {
    if (status != TAMIS_NOT_FOUND)
        expect_status_ok(status, call->name);
    note_tag(call, key, status == TAMIS_OK ? tag_of(value) : TAG_ABSENT);
}

/* ---- Lookups ---- */

void read_key(recorded_call *call, tamis_db *db, const tamis_snapshot *snapshot, size_t key) {
    tamis_buf value = {0};
    tamis_status status = tamis_get_at(db, snapshot, model_key(key), &value);
    note_answer(call, key, status, buf_slice(&value));
    tamis_buf_free(&value);
}

void read_keys(recorded_call *call, tamis_db *db, const tamis_snapshot *snapshot, size_t first,
               size_t end) {
    tamis_slice keys[HISTORY_KEYS] = {0};
    tamis_buf values[HISTORY_KEYS] = {0};
    tamis_status results[HISTORY_KEYS];
    for (size_t key = first; key < end; key++)
        keys[key] = model_key(key);
    expect_ok(
        tamis_multi_get(db, snapshot, keys + first, end - first, values + first, results + first));
    for (size_t key = first; key < end; key++) {
        note_answer(call, key, results[key], buf_slice(&values[key]));
        tamis_buf_free(&values[key]);
    }
}

/* ---- Iterators ---- */

recorded_iterator iterator_open(recorded_call *call, tamis_db *db, const tamis_snapshot *snapshot,
                                size_t lower, size_t upper) {
    tamis_iter_options options = {sizeof options, .snapshot = snapshot};
    if (lower > 0)
        options.lower = model_key(lower);
    if (upper < model_key_count())
        options.upper = model_key(upper);
    recorded_iterator made = {NULL, call, (int)lower, (int)upper};
    expect_ok(tamis_iter_new(db, &options, &made.iter));
    return made;
}

/* A move looked from `key` on in `direction`, and so found absent all that it passed. Returns the
 * key that it stands on, or -1. */
static int note_move(const recorded_iterator *iterator, int key, int direction,
                     tamis_status status) {
    if (status != TAMIS_NOT_FOUND)
        expect_status_ok(status, "a move of an iterator");
    for (; key >= iterator->lower && key < iterator->upper; key += direction) {
        if (status == TAMIS_OK && slice_equal(tamis_iter_key(iterator->iter), model_key(key))) {
            note_tag(iterator->call, key, tag_of(tamis_iter_value(iterator->iter)));
            return key;
        }
        note_tag(iterator->call, key, TAG_ABSENT);
    }
    if (status == TAMIS_OK)
        schedule_fail("an iterator of thread %u shows a key that is not in its way",
                      schedule_thread_number());
    return -1;
}

static int move_to_end(const recorded_iterator *iterator, int direction) {
    return direction == FORWARDS
               ? note_move(iterator, iterator->lower, direction, tamis_iter_first(iterator->iter))
               : note_move(iterator, iterator->upper - 1, direction,
                           tamis_iter_last(iterator->iter));
}

static int move_to(const recorded_iterator *iterator, int key, int direction) {
    return note_move(iterator, key, direction,
                     direction == FORWARDS ? tamis_iter_seek(iterator->iter, model_key(key))
                                           : tamis_iter_seek_back(iterator->iter, model_key(key)));
}

static int move_on(const recorded_iterator *iterator, int key, int direction) {
    return note_move(iterator, key + direction, direction,
                     direction == FORWARDS ? tamis_iter_next(iterator->iter)
                                           : tamis_iter_prev(iterator->iter));
}

void iterator_roam(const recorded_iterator *iterator, uint64_t *random) {
    int direction = draw_below(random, 2) ? FORWARDS : BACKWARDS;
    int target = iterator->lower + (int)draw_below(random, iterator->upper - iterator->lower);
    int key = draw_below(random, 4) ? move_to_end(iterator, direction)
                                    : move_to(iterator, target, direction);
    while (key >= 0) {
        if (draw_below(random, TURN_ODDS) == 0)
            direction = -direction;
        key = move_on(iterator, key, direction);
    }
}

void read_everything(recorded_call *call, tamis_db *db, const tamis_snapshot *snapshot) {
    read_keys(call, db, snapshot, 0, model_key_count());
    recorded_iterator iterator = iterator_open(call, db, snapshot, 0, model_key_count());
    for (int key = move_to_end(&iterator, FORWARDS); key >= 0;)
        key = move_on(&iterator, key, FORWARDS);
    tamis_iter_free(iterator.iter);
}
