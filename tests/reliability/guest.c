#include "tests/reliability/guest.h"

#include <signal.h>
#include <unistd.h>

#include "base/coding.h"
#include "tests/support/machine.h"

enum { PATIENCE_SECONDS = 60 };

const char *store_dir;

void end_if_hung(void) {
    signal(SIGALRM, SIG_DFL);
    alarm(PATIENCE_SECONDS);
}

pthread_t start_thread(void *(*run)(void *), void *argument) {
    pthread_t thread;
    require(pthread_create(&thread, NULL, run, argument) == 0);
    return thread;
}

void *join_thread(pthread_t thread) {
    void *result;
    require(pthread_join(thread, &result) == 0);
    return result;
}

tamis_db *open_filled(const char *options, uint64_t count) {
    tamis_db *db;
    require_ok(tamis_open(store_dir, options, &db));
    put_entries(db, 0, count);
    require_ok(tamis_compact(db));
    return db;
}

void require_sound(uint64_t count) {
    tamis_db *db;
    require_ok(tamis_verify(store_dir, NULL, NULL));
    require_ok(tamis_open(store_dir, "create=false", &db));
    require(require_entries_from(db, 0) == count);
    require_ok(tamis_close(db));
}

tamis_status get_many(tamis_db *db, uint64_t count, tamis_buf *values) {
    uint64_t bytes[AT_ONCE];
    tamis_slice keys[AT_ONCE];
    tamis_status results[AT_ONCE];
    for (size_t i = 0; i < AT_ONCE; i++) {
        bytes[i] = load_u64(numbered_key(i * count / AT_ONCE).data);
        keys[i] = slice_of(&bytes[i], sizeof bytes[i]);
    }
    tamis_status status = tamis_multi_get(db, NULL, keys, AT_ONCE, values, results);
    for (size_t i = 0; i < AT_ONCE; i++)
        require_status(results[i], status);
    return status;
}

handles open_handles(tamis_db *db) {
    handles all = {.db = db};
    require_ok(tamis_snapshot_new(db, &all.snapshot));
    require_ok(tamis_iter_new(db, NULL, &all.iter));
    require_ok(tamis_iter_first(all.iter));
    require_ok(tamis_loan_new(db, &all.loan));
    require_ok(tamis_batch_new(&all.batch));
    require_ok(tamis_batch_delete(all.batch, tamis_text("absent")));
    size_t files = find_paths(store_dir, "*.sst", NULL);
    require_ok(tamis_loader_new(db, &all.loader));
    for (uint64_t number = STORED; number < LOADED; number++)
        require_ok(load_entry(all.loader, number));
    require(find_paths(store_dir, "*.sst", NULL) > files);
    return all;
}

void free_handles(const handles *all) {
    tamis_batch_free(all->batch);
    tamis_loader_free(all->loader);
    tamis_loan_free(all->loan);
    tamis_iter_free(all->iter);
    tamis_snapshot_free(all->snapshot);
}

atomic_uint runs_visited;

/* It is a cancellation point, as one that prints would be. */
static void on_run(void *context, const tamis_run_stats *run) {
    (void)context, (void)run;
    pthread_testcancel();
    runs_visited++;
}

_Atomic(const char *) latest_call = "the first calls";

void begin_call(const char *call) {
    latest_call = call;
    error_set("none");
}

void call_everything(const handles *all, tamis_status expected, const char *text) {
    tamis_db *db = all->db;
    const uint64_t zero = 0;
    tamis_slice key = slice_of(&zero, sizeof zero), absent = tamis_text("absent"), value;
    tamis_buf bytes = {0};
    tamis_stats stats = {.size = sizeof stats};
    uint64_t estimate;
    handles made = {0};
    require_call(tamis_get(db, key, &bytes), expected, text);
    require_call(tamis_get_at(db, all->snapshot, key, &bytes), expected, text);
    require_call(get_many(db, STORED, NULL), expected, text);
    require_call(tamis_borrow(all->loan, all->snapshot, key, &value), expected, text);
    require_call(tamis_iter_next(all->iter), expected, text);
    require_call(tamis_iter_prev(all->iter), expected, text);
    require_call(tamis_iter_last(all->iter), expected, text);
    require_call(tamis_iter_first(all->iter), expected, text);
    require_call(tamis_iter_seek(all->iter, key), expected, text);
    require_call(tamis_iter_seek_back(all->iter, absent), expected, text);
    require_call(put_entry(db, 0), expected, text);
    require_call(tamis_delete(db, absent), expected, text);
    require_call(tamis_delete_range(db, absent, tamis_text("b")), expected, text);
    require_call(tamis_write(db, all->batch), expected, text);
    require_call(tamis_sync(db), expected, text);
    require_call(tamis_checkpoint(db, test_path("copy")), expected, text);
    require_call(tamis_flush(db), expected, text);
    require_call(load_entry(all->loader, 0), expected, text);
    require_call(tamis_loader_commit(all->loader), expected, text);
    require_call(tamis_settle(db), expected, text);
    require_call(tamis_compact_range(db, key, absent), expected, text);
    require_call(tamis_compact(db), expected, text);
    require_call(tamis_resume(db), expected, text);
    require_call(tamis_set_options(db, "bits_per_key=4"), expected, text);
    require_call(tamis_get_options(db, &bytes), expected, text);
    require_call(tamis_estimate_range(db, key, absent, &estimate, NULL), expected, text);
    require_call(tamis_get_stats(db, &stats), expected, text);
    require_call(tamis_get_run_stats(db, on_run, NULL), expected, text);
    require_call(tamis_snapshot_new(db, &made.snapshot), expected, text);
    require_call(tamis_iter_new(db, NULL, &made.iter), expected, text);
    require_call(tamis_loan_new(db, &made.loan), expected, text);
    require_call(tamis_loader_new(db, &made.loader), expected, text);
    tamis_set_event_handler(db, NULL, NULL);
    free_handles(&made);
    tamis_buf_free(&bytes);
}
