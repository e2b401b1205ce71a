/* Iterators jump over stretches of deleted keys, in both directions, and never over a live one. */
#include "base/slice.h"
#include "tests/support/numbered.h"

enum { STEPS = 20000, LENGTH = 100, SPAN = 1 << 24 };

TEST_EACH(queues_skip_few_entries_however_many_they_delete, 2) {
    enum { QUEUES = 3 };
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, _i ? "memtable_size=256K" : NULL);
    for (uint64_t queue = 0; queue < QUEUES; queue++)
        put_numbers(db, queue * SPAN, queue * SPAN + LENGTH, 1);
    for (uint64_t step = 0; step < STEPS; step++) {
        uint64_t start = step % QUEUES * SPAN, head = start + step / QUEUES;
        tamis_iter *iter;
        require_ok(tamis_iter_new(db, NULL, &iter));
        require_ok(tamis_iter_seek(iter, numbered_key(start)));
        require(slice_equal(tamis_iter_key(iter), numbered_key(head)));
        tamis_iter_free(iter);
        require_ok(tamis_delete(db, numbered_key(head)));
        put_numbers(db, head + LENGTH, head + LENGTH + 1, 1);
    }
    ck_assert_uint_lt(stats_of(db).entries_skipped, 20 * STEPS);

    put_numbers(db, 77, 78, 1);
    require(count_keys(db, NULL) == QUEUES * LENGTH + 1);
    close_stepped(disk, db);
}

static void take_last(tamis_db *db, uint64_t expected) {
    tamis_iter *iter;
    require_ok(tamis_iter_new(db, NULL, &iter));
    require_ok(tamis_iter_last(iter));
    require(slice_equal(tamis_iter_key(iter), numbered_key(expected)));
    tamis_iter_free(iter);
    require_ok(tamis_delete(db, numbered_key(expected)));
}

typedef enum { DESCENDING_QUEUE, STACK_BY_DEPTH, STACK_BY_TIME, PATTERNS } pattern;

TEST_EACH(taking_from_the_end_skips_few_entries_too, 2 * PATTERNS) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, _i % 2 ? "memtable_size=256K" : NULL);
    uint64_t top = SPAN, pushed = SPAN;
    put_numbers(db, top - (_i / 2 == DESCENDING_QUEUE ? LENGTH : STEPS), top, 1);
    for (uint64_t step = 0; step < STEPS; step++) {
        take_last(db, --top);
        uint64_t added = _i / 2 == DESCENDING_QUEUE ? top - LENGTH
                         : _i / 2 == STACK_BY_DEPTH ? top
                                                    : pushed++;
        put_numbers(db, added, added + 1, 1);
        if (_i / 2 != DESCENDING_QUEUE)
            take_last(db, added);
    }
    ck_assert_uint_lt(stats_of(db).entries_skipped, 2 * 40 * STEPS);
    require(count_keys(db, NULL) == (_i / 2 == DESCENDING_QUEUE ? LENGTH : 0));
    close_stepped(disk, db);
}

/* With `has_long_keys`, two in three are longer than a gap can hold, and differ only past that. */
static bool has_long_keys;
enum { SLOTS = 400, LONG_KEY = 130 };

static tamis_slice slot_key(size_t slot, uint8_t bytes[LONG_KEY]) {
    memset(bytes, 'k', LONG_KEY);
    bytes[0] = (uint8_t)(slot / 3);
    size_t size = has_long_keys ? LONG_KEY : 2;
    bytes[size - 1] = (uint8_t)(slot % 3 - 1);
    return slice_of(bytes, slot % 3 ? size : 1);
}

static void require_walk(tamis_db *db, const tamis_snapshot *snapshot, const bool *is_live) {
    uint8_t bytes[3][LONG_KEY];
    size_t lower = test_random_below(2) * test_random_below(SLOTS / 2);
    size_t upper = SLOTS - test_random_below(2) * test_random_below(SLOTS / 2);
    tamis_iter_options options = {sizeof options, .snapshot = snapshot,
                                  .lower = slot_key(lower, bytes[0]),
                                  .upper = slot_key(upper, bytes[1])};
    tamis_iter *iter;
    require_ok(tamis_iter_new(db, &options, &iter));
    bool backwards = test_random_below(2);
    tamis_status at = backwards ? tamis_iter_last(iter) : tamis_iter_first(iter);
    for (size_t i = 0; i < upper - lower; i++) {
        size_t slot = backwards ? upper - 1 - i : lower + i;
        if (!is_live[slot])
            continue;
        require_ok(at);
        require(slice_equal(tamis_iter_key(iter), slot_key(slot, bytes[2])));
        at = backwards ? tamis_iter_prev(iter) : tamis_iter_next(iter);
    }
    require_status(at, TAMIS_NOT_FOUND);
    tamis_iter_free(iter);
}

TEST_EACH(a_key_put_among_tombstones_is_always_seen, 2) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, "memtable_size=256K");
    has_long_keys = _i;
    bool is_live[SLOTS] = {0}, was_live[SLOTS] = {0};
    tamis_snapshot *snapshot = NULL;
    uint8_t bytes[LONG_KEY];
    for (size_t step = 0; step < STEPS / 2; step++) {
        size_t slot = test_random_below(SLOTS);
        is_live[slot] = test_random_below(30) == 0;
        tamis_slice key = slot_key(slot, bytes);
        require_ok(is_live[slot] ? tamis_put(db, key, key) : tamis_delete(db, key));
        if (step % 1000 == 999) {
            uint8_t end[LONG_KEY];
            size_t count = test_random_below(SLOTS - slot);
            require_ok(tamis_delete_range(db, key, slot_key(slot + count, end)));
            memset(is_live + slot, 0, count * sizeof *is_live);
        }
        if (step % 500 == 0) {
            tamis_snapshot_free(snapshot);
            require_ok(tamis_snapshot_new(db, &snapshot));
            memcpy(was_live, is_live, sizeof was_live);
        }
        if (step % 8 == 0)
            require_walk(db, snapshot, was_live);
        require_walk(db, NULL, is_live);
    }
    tamis_snapshot_free(snapshot);
    close_stepped(disk, db);
}
