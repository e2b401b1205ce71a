/* Replacing a keyspace's contents, estimating its keys, and waiting for its writer. */
#include <signal.h>
#include <sys/time.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/hash.h"
#include "tests/support/machine.h"
#include "tests/support/numbered.h"

enum { OLD_END = 3000, NEW_BEGIN = 2000, NEW_END = 4500 };

static tamis_status replace(tamis_db *db, uint64_t begin, uint64_t end) {
    tamis_loader *loader;
    require_ok(tamis_loader_new(db, &loader));
    require_ok(tamis_loader_replace(loader));
    for (uint64_t number = end; number-- > begin;) {
        uint8_t key[32]; /* an observer of the disk uses numbered keys too */
        slice_copy(key, numbered_key(number));
        require_ok(
            tamis_loader_put(loader, slice_of(key, numbered_key(number).size), tamis_text("")));
    }
    tamis_status status = tamis_loader_commit(loader);
    tamis_loader_free(loader);
    return status;
}

static bool has_new_list(tamis_db *db) {
    bool is_new = has_number(db, NEW_END - 1);
    require(has_number(db, NEW_BEGIN) && has_number(db, 0) != is_new);
    require(count_keys(db, NULL) == (is_new ? NEW_END - NEW_BEGIN : OLD_END));
    return is_new;
}

static void cut_power(void *seen, sim *disk, sim_call call, const char *path) {
    (void)path;
    if (!(call & SIM_ANY_CHANGE))
        return;
    sim *after = sim_after_power_cut(disk, test_random());
    tamis_db *db = open_stepped(after, "");
    ((bool *)seen)[has_new_list(db)] = true;
    close_stepped(after, db);
}

TEST(a_replace_shows_the_old_list_or_the_new_one_and_frees_the_old) {
    sim *disk = sim_new(test_seed());
    tamis_db *db = open_stepped(disk, "memtable_size=32K, sync=true");
    put_numbers(db, 0, OLD_END, 1);
    tamis_db *reader = open_stepped(disk, "read_only=true");
    tamis_snapshot *before;
    require_ok(tamis_snapshot_new(db, &before));
    bool seen[2] = {0};
    sim_observe(disk, cut_power, seen);
    require_ok(replace(db, NEW_BEGIN, NEW_END));
    sim_observe(disk, NULL, NULL);
    require(seen[0] && seen[1] && has_new_list(db) && !has_new_list(reader));
    require(tamis_refresh(reader) == TAMIS_OK && has_new_list(reader));
    require_ok(tamis_settle(db));
    require_ok(tamis_get_at(db, before, numbered_key(0), NULL));
    tamis_snapshot_free(before);
    require_ok(tamis_settle(db));
    require(stats_of(db).run_keys == NEW_END - NEW_BEGIN);
    require(replace(db, 0, 0) == TAMIS_OK && count_keys(db, NULL) == 0);
    require_ok(tamis_close(reader));
    close_stepped(disk, db);
}

static uint64_t require_estimate(tamis_db *db, uint64_t begin, uint64_t end) {
    tamis_iter_options bounds = {sizeof bounds, .lower = numbered_key(begin),
                                 .upper = numbered_key(end)};
    uint64_t keys, margin;
    require_ok(tamis_estimate_count(db, bounds.lower, bounds.upper, &keys, &margin));
    /* Twice the margin, so that no seed fails by chance. */
    ck_assert_double_eq_tol((double)keys, (double)count_keys(db, &bounds),
                            2 * (double)margin + 0.5);
    return margin;
}

TEST(the_estimate_allows_for_overwritten_deleted_and_expired_keys) {
    enum { KEYS = 60000 };
    sim *disk = sim_new(1);
    tamis_db *db = open_stepped(disk, "memtable_size=1M, compaction=tiered");
    put_numbers(db, 0, KEYS, 1);
    require(require_estimate(db, 0, KEYS) < KEYS / 50);
    put_numbers(db, 0, KEYS, 3);
    for (uint64_t i = 0; i < KEYS / 2; i++)
        require_ok(
            i % 2 ? tamis_delete(db, numbered_key(test_random_below(KEYS)))
                  : tamis_put_until(db, numbered_key(test_random_below(KEYS)), tamis_text(""), 1));
    require_ok(tamis_delete_range(db, numbered_key(KEYS / 2), numbered_key(KEYS / 4 * 3)));
    require(require_estimate(db, 0, KEYS) < KEYS / 10);
    require(require_estimate(db, KEYS / 5, KEYS / 5 * 4) > 0);
    require(require_estimate(db, 100, 2000) == 0);
    close_stepped(disk, db);
}

static void do_nothing(int number) {
    (void)number;
}

TEST(an_open_waits_for_its_turn_until_the_time_is_up_or_a_signal_comes) {
    int opened[2];
    tamis_db *db;
    require(pipe(opened) == 0);
    pid_t child = fork_child();
    if (child == 0) {
        if (tamis_open(test_path("db"), "", &db) == TAMIS_OK && write(opened[1], "", 1) == 1)
            pause();
        _exit(1);
    }
    require(read(opened[0], &(char){0}, 1) == 1);
    require_error(tamis_open(test_path("db"), "", &db), TAMIS_BUSY, "tamis serve");
    uint64_t start = clock_nanos();
    require_error(tamis_open(test_path("db"), "lock_wait=50ms", &db), TAMIS_BUSY,
                  "Raise the option lock_wait");
    require(clock_nanos() - start >= 50 * NANOS_PER_MILLI);

    sigaction(SIGALRM, &(struct sigaction){.sa_handler = do_nothing}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 33000}, {0, 33000}}, NULL);
    require_error(tamis_open(test_path("db"), "lock_wait=1h", &db), TAMIS_BUSY, "interrupted");
    setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL);

    kill(child, SIGKILL);
    require_ok(tamis_open(test_path("db"), "lock_wait=1h", &db));
    require_ok(tamis_close(db));
}
