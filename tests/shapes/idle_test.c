/* What stores do on their own threads while nobody calls them. */
#include <stdio.h>
#include <sys/resource.h>

#include "base/clock.h"
#include "base/hash.h"
#include "tests/shapes/shape.h"
#include "tests/support/machine.h"
#include "tests/support/scale.h"

static long context_switches(void) {
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return usage.ru_nvcsw;
}

TEST(small_stores_share_threads_and_sleep) {
    enum {
        STORES = IS_SANITIZED ? 60 : 200,
        STORE_KIB = 600,
        PAUSE_NANOS = 400 * NANOS_PER_MILLI,
        PAUSES_MAX = 25
    };
    static tamis_db *stores[STORES];
    uint64_t resident = process_counter("/proc/self/status", "VmRSS:"),
             threads = process_counter("/proc/self/status", "Threads:");
    for (size_t i = 0; i < STORES; i++) {
        char name[16];
        snprintf(name, sizeof name, "%zu", i);
        require_ok(tamis_open(test_path(name), NULL, &stores[i]));
        put_numbers(stores[i], 0, 300, 1);
        if (i % 2)
            require_ok(tamis_flush(stores[i]));
        require(has_number(stores[i], 7));
    }
    ck_assert_uint_le(process_counter("/proc/self/status", "Threads:") - threads, 17);
    require(IS_SANITIZED ||
            process_counter("/proc/self/status", "VmRSS:") - resident < STORES * STORE_KIB);

    /* A pause comes in which only this thread, and perhaps a sanitizer's, is switched out. */
    for (long pauses = 0, switches = STORES; switches > 10; pauses++) {
        require(pauses < PAUSES_MAX);
        switches = -context_switches();
        clock_sleep(3 * PAUSE_NANOS);
        switches += context_switches() - (IS_SANITIZED ? 20 : 0);
    }
    for (size_t i = 0; i < STORES; i++)
        require_ok(tamis_close(stores[i]));
    require(IS_SANITIZED || process_counter("/proc/self/status", "Threads:") == threads);
}

/* No call tells it to, and no timer is running when the snapshot ends. */
TEST(an_idle_store_cleans_by_itself) {
    enum { KEYS = 20000, POLLS_MAX = 600 };
    tamis_db *db;
    tamis_snapshot *snapshot;
    require_ok(tamis_open(test_path("db"), NULL, &db));
    put_numbers(db, 0, KEYS, 1);
    require_ok(tamis_flush(db));
    require_ok(tamis_snapshot_new(db, &snapshot));
    require_ok(tamis_delete_range(db, numbered_key(1), numbered_key(KEYS - 1)));
    require_ok(tamis_settle(db));
    clock_sleep(NANOS_PER_SECOND / 2);
    tamis_snapshot_free(snapshot);
    for (size_t polls = 0; stats_of(db).run_keys > 2; polls++) {
        require(polls < POLLS_MAX);
        clock_sleep(NANOS_PER_SECOND / 20);
    }
    require_ok(tamis_close(db));
}

/* The wait is bounded by the suite's timeout. */
TEST(an_idle_store_wakes_for_expiry_by_the_real_clock) {
    enum { KEYS = 20000 };
    tamis_db *db;
    require_ok(tamis_open(test_path("db"), "", &db));
    uint64_t until = tamis_now(db) + 1500;
    for (uint64_t number = 0; number < KEYS; number++)
        require_ok(tamis_put_until(db, numbered_key(mix64(number)), numbered_key(mix64(number)),
                                   number % 10 ? until : TAMIS_NEVER));
    require_ok(tamis_flush(db));
    while (stats_of(db).run_keys > KEYS / 10)
        clock_sleep(50 * NANOS_PER_MILLI);
    require(count_keys(db, NULL) == KEYS / 10);
    require_ok(tamis_close(db));
}
