/* A load of large files compresses and writes them on a second thread, which a stepped store never
 * starts. Whatever fails on either thread, and whenever the power goes, it is whole or absent. */
#include <pthread.h>

#include "tests/reliability/entries.h"
#include "tests/support/failing_memory.h"
#include "tests/support/scale.h"

enum { OLD_KEYS = 10, ALL_KEYS = 3500 };

static sim *disk;
static tamis_db *db;

static void begin(void) {
    disk = sim_new(test_random());
    db = open_with_threads(disk, "file_size=256K, memtable_size=256K, filter_partition=1000");
    put_entries(db, 0, OLD_KEYS);
    require_ok(tamis_sync(db));
}

static tamis_status load(bool ascends) {
    tamis_loader *loader = NULL;
    tamis_status status = tamis_loader_new(db, &loader);
    for (uint64_t i = OLD_KEYS; status == TAMIS_OK && i < ALL_KEYS; i++)
        status = load_entry(loader, ascends ? i : ALL_KEYS - 1 - (i - OLD_KEYS));
    if (status == TAMIS_OK)
        status = tamis_loader_commit(loader);
    tamis_loader_free(loader);
    return status;
}

static void require_whole_or_absent(uint64_t keys, bool was_acknowledged) {
    require(keys == ALL_KEYS || (keys == OLD_KEYS && !was_acknowledged));
}

static void end(bool was_acknowledged) {
    require_whole_or_absent(entries_left_on(sim_after_power_cut(disk, test_random())),
                            was_acknowledged);
    require_ok(tamis_resume(db));
    require_whole_or_absent(require_entries_from(db, 0), was_acknowledged);
    close_stepped(disk, db);
    require(memory_live_blocks() == 0);
}

static void cut_before_each_change(void *context, sim *running, sim_call call, const char *path) {
    (void)path;
    static pthread_mutex_t one_at_a_time = PTHREAD_MUTEX_INITIALIZER;
    if (!(call & SIM_ANY_CHANGE))
        return;
    pthread_mutex_lock(&one_at_a_time);
    require_whole_or_absent(entries_left_on(sim_after_power_cut(running, test_random())), false);
    ++*(size_t *)context;
    pthread_mutex_unlock(&one_at_a_time);
}

TEST_EACH(through_a_power_cut_at_every_change, 2) {
    size_t cuts = 0;
    begin();
    sim_observe(disk, cut_before_each_change, &cuts);
    require_ok(load(_i));
    require_ok(tamis_settle(db));
    sim_observe(disk, NULL, NULL);
    require(cuts > 10 && stats_of(db).run_files > 1);
    end(true);
}

TEST_EACH(through_the_failure_of_any_call, 2) {
    for (uint64_t skip = 0, failures = 1; failures > 0; skip += SANITIZER_SLOWDOWN) {
        begin();
        sim_fail(disk, (sim_fault){SIM_ANY_CALL, .skip = skip, .lasts = test_random_below(2),
                                   .has_effect = test_random_below(2)});
        tamis_status status = load(_i);
        if (status != TAMIS_OK)
            require_error(status, TAMIS_IO, "simulated failure");
        tamis_settle(db);
        failures = sim_failures(disk);
        sim_fail(disk, (sim_fault){0});
        end(status == TAMIS_OK);
    }
}

TEST_EACH(through_the_failure_of_any_allocation, 2) {
    size_t step = test_rounds(3, 1) * SANITIZER_SLOWDOWN;
    for (uint64_t skip = test_random_below(step), failures = 1; failures > 0; skip += step) {
        begin();
        memory_fail(skip, test_random_below(2));
        tamis_status status = load(_i);
        if (status != TAMIS_OK)
            require_error(status, TAMIS_NO_MEMORY, "memory");
        tamis_settle(db);
        failures = memory_failures();
        memory_mend();
        end(status == TAMIS_OK);
    }
}
