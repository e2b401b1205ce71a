/* Conditional writes and transactions from real threads, beside flushes and compactions. */
#include <pthread.h>

#include "base/buffer.h"
#include "engine/db/environment.h"
#include "engine/db/store.h"
#include "tests/support/numbered.h"
#include "tests/support/scale.h"

enum {
    THREADS = 4,
    KEYS = IS_SANITIZED ? 4000 : 30000,
    GROUP = 50,
    ROUNDS = IS_SANITIZED ? 300 : 2000,
    ON_CALL = 6
};

static sim *disk;
static tamis_db *db, *ledger;
static atomic_uint wins[KEYS];
static atomic_bool is_done;

static void open_store(void) {
    disk = sim_new(1);
    require_ok(db_open(&(environment){.fs = sim_file_system(disk)}, "/db",
                       "memtable_size=16K, bits_per_key=3", &db));
    require_ok(tamis_keyspace(db, "ledger", NULL, &ledger));
}

static void run_threads(void *(*work)(void *)) {
    pthread_t threads[THREADS];
    static size_t numbers[THREADS] = {0, 1, 2, 3};
    for (size_t i = 0; i < THREADS; i++)
        require(pthread_create(&threads[i], NULL, work, &numbers[i]) == 0);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
}

static void *insert_all(void *number) {
    for (uint64_t first = 0; first < KEYS; first += GROUP) {
        uint64_t words[GROUP];
        tamis_slice keys[GROUP];
        tamis_status results[GROUP];
        for (size_t i = 0; i < GROUP; i++) {
            words[i] = mix64(first + i);
            keys[i] = slice_of(&words[i], sizeof *words);
        }
        if (*(size_t *)number % 2)
            require_ok(tamis_insert_many(db, keys, keys, NULL, GROUP, results));
        for (size_t i = 0; i < GROUP; i++) {
            tamis_status status =
                *(size_t *)number % 2 ? results[i] : tamis_insert(db, keys[i], keys[i]);
            require(status == TAMIS_OK || status == TAMIS_CONFLICT);
            wins[first + i] += status == TAMIS_OK;
        }
    }
    return NULL;
}

TEST(of_threads_that_insert_one_key_exactly_one_wins) {
    open_store();
    run_threads(insert_all);
    for (size_t key = 0; key < KEYS; key++)
        require(wins[key] == 1);
    require(stats_of(db).conflicts == (THREADS - 1) * KEYS);
    close_stepped(disk, db);
}

static void *count_by_swaps(void *unused) {
    tamis_buf old = {0};
    for (size_t done = 0; done < ROUNDS;) {
        require_ok(tamis_get(db, tamis_text("count"), &old));
        uint64_t more = load_u64(old.data) + 1;
        tamis_status status =
            tamis_compare_and_swap(db, tamis_text("count"), &(tamis_slice){old.data, old.size},
                                   &(tamis_slice){&more, sizeof more}, TAMIS_BY_TTL);
        require(status == TAMIS_OK || status == TAMIS_CONFLICT);
        done += status == TAMIS_OK;
    }
    tamis_buf_free(&old);
    return unused;
}

TEST(no_swap_is_lost) {
    open_store();
    tamis_buf count = {0};
    require_ok(tamis_put(db, tamis_text("count"), numbered_key(0)));
    run_threads(count_by_swaps);
    require_ok(tamis_get(db, tamis_text("count"), &count));
    require(load_u64(count.data) == THREADS * ROUNDS);
    tamis_buf_free(&count);
    close_stepped(disk, db);
}

/* Each writes a key of its own, going by a scan of all. Write skew or a phantom breaks the count.
 */
static void *keep_few_on_call(void *number) {
    for (uint64_t round = 0; round < ROUNDS; round++) {
        tamis_txn *txn;
        tamis_iter *iter;
        uint64_t count = 0, last = 0;
        require_ok(tamis_txn_new(db, &txn));
        require_ok(tamis_txn_iter_new(txn, NULL, NULL, &iter));
        for (tamis_status status = tamis_iter_first(iter); status == TAMIS_OK;
             status = tamis_iter_next(iter), count++)
            last = load_u64(tamis_iter_key(iter).data);
        tamis_iter_free(iter);
        require(count <= ON_CALL);
        tamis_slice own = numbered_key(mix64(round * THREADS + *(size_t *)number));
        require_ok(count == ON_CALL ? tamis_txn_delete(txn, NULL, slice_of(&last, sizeof last))
                                    : tamis_txn_put(txn, NULL, own, own));
        require_ok(tamis_txn_put(txn, ledger, own, own));
        tamis_status status = tamis_txn_commit(txn);
        require(status == TAMIS_OK || status == TAMIS_CONFLICT);
        wins[0] += status == TAMIS_OK;
        tamis_txn_free(txn);
    }
    return NULL;
}

TEST(transactions_meet_no_write_skew_and_no_phantom) {
    open_store();
    run_threads(keep_few_on_call);
    require(count_keys(ledger, NULL) == wins[0] && count_keys(db, NULL) == ON_CALL - wins[0] % 2);
    close_stepped(disk, db);
}

/* The first thread's checks take longer than the others take to fill a memtable. */
static void *outrun_a_long_transaction(void *number) {
    if (*(size_t *)number > 0) {
        for (uint64_t round = 0; !is_done; round++)
            require_ok(
                tamis_put(db, numbered_key(2 * (mix64(round) % KEYS) + 1), numbered_key(round)));
        return NULL;
    }
    for (size_t round = 0; round < 3; round++) {
        tamis_txn *txn;
        require_ok(tamis_txn_new(db, &txn));
        for (uint64_t key = 0; key < KEYS; key++)
            require_status(tamis_txn_get(txn, NULL, numbered_key(2 * key), NULL), TAMIS_NOT_FOUND);
        require_ok(tamis_txn_put(txn, ledger, numbered_key(round), numbered_key(round)));
        require_ok(tamis_txn_commit(txn));
        tamis_txn_free(txn);
    }
    is_done = true;
    return NULL;
}

TEST(unrelated_writes_neither_fail_nor_starve_a_transaction) {
    open_store();
    run_threads(outrun_a_long_transaction);
    require(count_keys(ledger, NULL) == 3);
    close_stepped(disk, db);
}

static void require_lock_free(void *context, sim *own, sim_call call, const char *path) {
    (void)own, (void)path;
    pthread_mutex_t *lock = &db->store->writer.lock;
    if (call != SIM_READ)
        return;
    require(pthread_mutex_trylock(lock) == 0);
    pthread_mutex_unlock(lock);
    ++*(size_t *)context;
}

TEST(no_condition_reads_the_disk_under_the_writers_lock) {
    disk = sim_new(1);
    db = open_stepped(disk, "cache_size=0");
    put_numbers(db, 0, 2000, 2);
    tamis_txn *txn;
    require_ok(tamis_txn_new(db, &txn));
    require_status(tamis_txn_get(txn, NULL, numbered_key(7), NULL), TAMIS_NOT_FOUND);
    put_numbers(db, 8, 9, 1);
    require_ok(tamis_flush(db));
    require_ok(tamis_set_options(db, "bits_per_key=0"));
    size_t reads = 0;
    sim_observe(disk, require_lock_free, &reads);
    require_ok(tamis_insert(db, numbered_key(1), numbered_key(1)));
    require_status(tamis_insert(db, numbered_key(2), numbered_key(1)), TAMIS_CONFLICT);
    require_ok(tamis_txn_put(txn, NULL, numbered_key(3), numbered_key(3)));
    require_ok(tamis_txn_commit(txn));
    require(reads >= 3);
    sim_observe(disk, NULL, NULL);
    tamis_txn_free(txn);
    close_stepped(disk, db);
}
