/* What a transaction costs, and what it must not take for a conflict. */
#include "base/slice.h"
#include "tests/support/numbered.h"

static tamis_status pop(tamis_txn *txn, bool from_end, uint64_t expected) {
    tamis_iter *iter;
    require_ok(tamis_txn_iter_new(txn, NULL, NULL, &iter));
    require_ok((from_end ? tamis_iter_last : tamis_iter_first)(iter));
    require(slice_equal(tamis_iter_key(iter), numbered_key(expected)));
    tamis_status status = tamis_txn_delete(txn, NULL, tamis_iter_key(iter));
    tamis_iter_free(iter);
    return status;
}

TEST_EACH(popping_a_queue_does_not_read_its_dead_head_again, 2) {
    enum { ITEMS = 4000, PUT_BACK = 1000 };
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "block_size=64, cache_size=0");
    for (uint64_t number = 0; number < ITEMS; number++)
        require_ok(tamis_put(db, numbered_key(number), numbered_key(number)));
    require_ok(tamis_flush(db));
    tamis_txn *txn;
    require_ok(tamis_txn_new(db, &txn));
    for (uint64_t i = 0; i < ITEMS - 1; i++)
        require_ok(pop(txn, _i, _i ? ITEMS - 1 - i : i));
    ck_assert_uint_lt(stats_of(db).block_reads, 30 * (uint64_t)ITEMS);
    require_ok(tamis_txn_put(txn, NULL, numbered_key(PUT_BACK), tamis_text("")));
    require_ok(pop(txn, _i, PUT_BACK));
    require_ok(tamis_txn_commit(txn));
    tamis_txn_free(txn);
    require(count_keys(db, NULL) == 1);
    close_stepped(disk, db);
}

TEST(an_empty_range_delete_is_no_conflict) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "");
    require_ok(tamis_put(db, numbered_key(9), tamis_text("")));
    tamis_txn *txn;
    require_ok(tamis_txn_new(db, &txn));
    require_ok(pop(txn, false, 9));
    require_ok(tamis_delete_range(db, numbered_key(5), numbered_key(5)));
    require_ok(tamis_txn_commit(txn));
    tamis_txn_free(txn);
    close_stepped(disk, db);
}

enum { KEYS = 600 };

/* Walks from a random key, turning now and then, and frees the iterator. */
static void check_walk(tamis_iter *iter, const bool live[KEYS]) {
    long key = (long)test_random_below(KEYS), direction = test_random_below(2) ? 1 : -1;
    tamis_status status =
        (direction > 0 ? tamis_iter_seek : tamis_iter_seek_back)(iter, numbered_key(key));
    for (unsigned moves = 0; moves < 6; moves++, key += direction) {
        while (key >= 0 && key < KEYS && !live[key])
            key += direction;
        require_status(status, key >= 0 && key < KEYS ? TAMIS_OK : TAMIS_NOT_FOUND);
        if (status != TAMIS_OK)
            break;
        require(slice_equal(tamis_iter_key(iter), numbered_key(key)));
        direction = test_random_below(4) ? direction : -direction;
        status = (direction > 0 ? tamis_iter_next : tamis_iter_prev)(iter);
    }
    tamis_iter_free(iter);
}

static void change_some_keys(tamis_txn *txn, bool live[KEYS]) {
    uint64_t first = test_random_below(KEYS), kind = test_random_below(4);
    uint64_t end =
        min_u64(first + 1 + (kind == 0 || test_random_below(2) ? 0 : test_random_below(40)), KEYS);
    if (kind == 1)
        require_ok(tamis_txn_delete_range(txn, NULL, numbered_key(first), numbered_key(end)));
    for (uint64_t key = first; key < end; key++) {
        live[key] = kind == 0;
        if (kind == 0)
            require_ok(tamis_txn_put(txn, NULL, numbered_key(key), tamis_text("")));
        else if (kind > 1)
            require_ok(tamis_txn_delete(txn, NULL, numbered_key(key)));
    }
}

/* Iterators tell each other of long dead ranges. What only a transaction has deleted must not be
 * among those, and they must not hide what it has put. */
TEST_EACH(dead_ranges_and_uncommitted_changes_stay_apart, 20) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "block_size=256");
    bool stored[KEYS], seen[KEYS];
    for (uint64_t key = 0; key < KEYS; key++)
        require_ok(tamis_put(db, numbered_key(key), tamis_text("")));
    require_ok(tamis_flush(db));
    for (uint64_t key = 0; key < KEYS; key++)
        if (!(stored[key] = test_random_below(40) == 0))
            require_ok(tamis_delete(db, numbered_key(key)));
    for (int round = 0; round < 8; round++) {
        tamis_txn *txn;
        require_ok(tamis_txn_new(db, &txn));
        memcpy(seen, stored, sizeof seen);
        for (int step = 0; step < 30; step++) {
            tamis_iter *own, *other;
            change_some_keys(txn, seen);
            require_ok(tamis_txn_iter_new(txn, NULL, NULL, &own));
            check_walk(own, seen);
            require_ok(tamis_iter_new(db, NULL, &other));
            check_walk(other, stored);
        }
        if (test_random_below(2)) {
            require_ok(tamis_txn_commit(txn));
            memcpy(stored, seen, sizeof stored);
        }
        tamis_txn_free(txn);
    }
    close_stepped(disk, db);
}
