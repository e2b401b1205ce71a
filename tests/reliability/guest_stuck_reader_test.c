/* A reader that is stuck on the disk holds up no other work. */
#include <semaphore.h>

#include "base/buffer.h"
#include "tests/reliability/guest.h"

static sem_t is_stuck, may_go_on;
static _Thread_local bool sticks_at_next_read;

static void hold_reader(void *context, sim *disk, sim_call call, const char *path) {
    (void)context, (void)disk, (void)path;
    if (call != SIM_READ || !sticks_at_next_read)
        return;
    sticks_at_next_read = false;
    sem_post(&is_stuck);
    sem_wait(&may_go_on);
}

/* Each reader must see the store as it was when it began, with every key its own value. */

static void *stick_in_get(void *db) {
    tamis_buf value = {0};
    sticks_at_next_read = true;
    require_ok(tamis_get(db, numbered_key(7), &value));
    require(number_of(buf_slice(&value)) == 7);
    tamis_buf_free(&value);
    return NULL;
}

static void *stick_in_multi_get(void *db) {
    tamis_buf values[AT_ONCE] = {0};
    sticks_at_next_read = true;
    require_ok(get_many(db, STORED, values));
    for (size_t i = 0; i < AT_ONCE; i++) {
        require(number_of(buf_slice(&values[i])) == i * STORED / AT_ONCE);
        tamis_buf_free(&values[i]);
    }
    return NULL;
}

static void *stick_in_borrow(void *db) {
    tamis_loan *loan;
    tamis_slice value;
    require_ok(tamis_loan_new(db, &loan));
    sticks_at_next_read = true;
    require_ok(tamis_borrow(loan, NULL, numbered_key(7), &value));
    require(number_of(value) == 7);
    tamis_loan_free(loan);
    return NULL;
}

static void *stick_in_scan(void *db) {
    sticks_at_next_read = true;
    require(count_keys(db, NULL) == STORED);
    return NULL;
}

static void *(*const stuck_readers[])(void *) = {stick_in_get, stick_in_multi_get, stick_in_borrow,
                                                 stick_in_scan};

TEST_EACH(a_stuck_reader_holds_nothing_up, COUNT_OF(stuck_readers) * 2) {
    sim *disk = sim_new(test_random());
    tamis_db *db = open_with_threads(disk, _i % 2 ? SMALL_FILES ", max_open_files=1" : SMALL_FILES);
    end_if_hung();
    put_numbers(db, 0, STORED, 2);
    require_ok(tamis_flush(db));
    put_numbers(db, 1, STORED, 2);
    require_ok(tamis_flush(db));
    sem_init(&is_stuck, 0, 0);
    sem_init(&may_go_on, 0, 0);
    sim_observe(disk, hold_reader, NULL);
    pthread_t reader = start_thread(stuck_readers[_i / 2], db);
    sem_wait(&is_stuck);

    require_ok(tamis_set_options(db, "bits_per_key=2"));
    require_ok(tamis_set_options(db, "bits_per_key=12, cache_size=1M"));
    put_entries(db, 0, LOADED - 1); /* fills several memtables */
    require_ok(tamis_flush(db));
    tamis_loader *loader;
    require_ok(tamis_loader_new(db, &loader));
    require_ok(load_entry(loader, LOADED - 1));
    require_ok(tamis_loader_commit(loader));
    tamis_loader_free(loader);
    require_ok(tamis_compact(db));
    require_ok(tamis_settle(db));

    sem_post(&may_go_on);
    join_thread(reader);
    require(require_entries_from(db, 0) == LOADED);
    uint64_t live_files = stats_of(db).run_files;
    require_ok(tamis_close(db));
    require(sim_find_files(disk, "/db", ".sst", 0, NULL) == live_files);
    sim_free(disk);
}
