/* A keyspace that stores hashes in place of its keys. */
#include "base/buffer.h"
#include "repair/repair.h"
#include "tests/support/numbered.h"

#define T tamis_text

static bool has(tamis_db *db, const char *key) {
    return tamis_get(db, T(key), NULL) == TAMIS_OK;
}

static tamis_db *hashed_keyspace(tamis_db *db, bool is_named) {
    require_ok(tamis_keyspace(db, is_named ? "seen" : "", "hash_keys=true", &db));
    return db;
}

static void write_by_every_call(tamis_db *db) {
    tamis_batch *batch;
    tamis_loader *loader;
    tamis_txn *txn;
    tamis_status results[3];
    require_ok(tamis_put(db, T("put"), T("1")));
    require_ok(tamis_put(db, T("deleted"), T("1")));
    require_ok(tamis_delete(db, T("deleted")));
    require_status(tamis_insert(db, T("put"), T("")), TAMIS_CONFLICT);
    require_ok(tamis_compare_and_swap(db, T("put"), &(tamis_slice){"1", 1}, &(tamis_slice){"2", 1},
                                      TAMIS_NEVER));
    require_ok(tamis_insert_many(db, (tamis_slice[]){T("many"), T("put"), T("many")}, NULL, NULL, 3,
                                 results));
    require(results[0] == TAMIS_OK && results[1] == TAMIS_CONFLICT && results[2] == TAMIS_CONFLICT);
    require_ok(tamis_batch_new(&batch));
    require_ok(tamis_batch_put(batch, T("batch"), T("")));
    require_ok(tamis_write(db, batch));
    tamis_batch_free(batch);
    require_ok(tamis_loader_new(db, &loader));
    require_ok(tamis_loader_put(loader, T("load"), T("")));
    require_ok(tamis_loader_commit(loader));
    tamis_loader_free(loader);
    require_ok(tamis_txn_new(db, &txn));
    require_ok(tamis_txn_get(txn, NULL, T("put"), NULL));
    require_ok(tamis_txn_put(txn, NULL, T("txn"), T("")));
    require_ok(tamis_txn_get(txn, NULL, T("txn"), NULL));
    require_ok(tamis_txn_commit(txn));
    tamis_txn_free(txn);
}

static void require_all_found(tamis_db *db) {
    tamis_slice keys[] = {T("put"), T("many"), T("batch"), T("load"), T("txn"), T("deleted")},
                value;
    tamis_status results[COUNT_OF(keys)];
    tamis_loan *loan;
    require_ok(tamis_multi_get(db, NULL, keys, COUNT_OF(keys), NULL, results));
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        require((results[i] == TAMIS_OK) == (i < 5) && has(db, keys[i].data) == (i < 5));
    require_ok(tamis_loan_new(db, &loan));
    require(tamis_borrow(loan, NULL, T("put"), &value) == TAMIS_OK && slice_equal(value, T("2")));
    tamis_loan_free(loan);
    require(count_keys(db, NULL) == 5);
}

TEST_EACH(every_call_hashes_and_a_checkpoint_and_a_repair_keep_the_seed, 2) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, ""), *seen = hashed_keyspace(db, _i);
    write_by_every_call(seen);
    require_all_found(seen);
    require_ok(tamis_checkpoint(db, "/copy"));
    require_ok(tamis_close(db));
    sim_rename(disk, "/copy", "/db");
    for (int loses_manifest = 0; loses_manifest < 2; loses_manifest++) {
        if (loses_manifest) {
            sim_remove(disk, "/db/manifest.mdb");
            require_ok(store_repair(sim_file_system(disk), "/db", NULL, NULL));
        }
        db = open_stepped(disk, "");
        require_ok(tamis_keyspace(db, _i ? "seen" : "", NULL, &seen));
        require_all_found(seen);
        require_ok(tamis_close(db));
    }
    sim_free(disk);
}

TEST(a_transaction_conflicts_on_a_hashed_key) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "hash_keys=true");
    tamis_txn *txn;
    require_ok(tamis_txn_new(db, &txn));
    require_status(tamis_txn_get(txn, NULL, T("key"), NULL), TAMIS_NOT_FOUND);
    require_ok(tamis_put(db, T("key"), T("")));
    require_status(tamis_txn_check(txn), TAMIS_CONFLICT);
    tamis_txn_free(txn);
    close_stepped(disk, db);
}

TEST(ranges_are_refused_except_that_of_all_keys) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "hash_keys=true");
    tamis_iter *iter;
    require_ok(tamis_put(db, T("key"), T("")));
    require_error(tamis_delete_range(db, T("a"), T("z")), TAMIS_INVALID, "hash_keys");
    require_error(tamis_compact_range(db, T("a"), T("z")), TAMIS_INVALID, "hash_keys");
    require_error(tamis_estimate_range(db, T("a"), T("z"), NULL, NULL), TAMIS_INVALID, "hash_keys");
    require_error(
        tamis_iter_new(db, &(tamis_iter_options){sizeof(tamis_iter_options), .prefix = T("k")},
                       &iter),
        TAMIS_INVALID, "hash_keys");
    require_ok(tamis_iter_new(db, NULL, &iter));
    require_error(tamis_iter_seek(iter, T("key")), TAMIS_INVALID, "hash_keys");
    require_error(tamis_iter_seek_back(iter, T("key")), TAMIS_INVALID, "hash_keys");
    tamis_iter_free(iter);
    require_ok(tamis_compact(db));
    uint8_t end[TAMIS_KEY_HASH_SIZE + 1];
    memset(end, 0xff, sizeof end);
    require_ok(tamis_delete_range(db, T(""), slice_of(end, sizeof end)));
    require(!has(db, "key"));
    close_stepped(disk, db);
}

TEST(the_stored_hashes_can_be_copied_and_the_choice_is_fixed) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "hash_keys=true, hash_seed=7");
    uint8_t hash[TAMIS_KEY_HASH_SIZE];
    require_ok(tamis_hash_key(db, T("key"), hash));
    require_ok(tamis_set_options(db, "keys_are_hashes=true"));
    require_error(tamis_put(db, T("key"), T("")), TAMIS_INVALID, "16 bytes");
    require_ok(tamis_put(db, slice_of(hash, sizeof hash), T("")));
    require_error(tamis_set_options(db, "hash_keys=false"), TAMIS_INVALID, "stores them hashed");
    require_ok(tamis_close(db));
    require_error(try_stepped(disk, "hash_seed=8", &db), TAMIS_INVALID, "cannot change");
    db = open_stepped(disk, "hash_keys=true");
    require(has(db, "key"));
    close_stepped(disk, db);
}

TEST(keys_that_were_given_before_the_option_are_not_committed) {
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "");
    tamis_loader *loader;
    tamis_txn *txn;
    require(tamis_loader_new(db, &loader) == TAMIS_OK && tamis_txn_new(db, &txn) == TAMIS_OK);
    require_ok(tamis_loader_put(loader, T("key"), T("")));
    require_ok(tamis_txn_put(txn, NULL, T("key"), T("")));
    require_ok(tamis_set_options(db, "hash_keys=true"));
    require_error(tamis_loader_commit(loader), TAMIS_INVALID, "hash_keys");
    require_status(tamis_txn_commit(txn), TAMIS_CONFLICT);
    tamis_loader_free(loader);
    tamis_txn_free(txn);
    require(count_keys(db, NULL) == 0);
    close_stepped(disk, db);
}
