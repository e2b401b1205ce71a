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
