/* What a refresh costs a reader, by what has changed and by the size of the store. */
#include <stdio.h>

#include "base/clock.h"
#include "bench/engine/bench.h"
#include "tools/text/human.h"

/* For so long after a change to its folder, a reader cannot trust the folder's time. */
enum { QUIET_NANOS = 100 * NANOS_PER_MILLI };

static void time_refreshes(tamis_db *writer, tamis_db *reader, uint64_t *next, uint64_t puts,
                           bool flushes) {
    uint64_t rounds = flushes ? 20 : 1000, nanos = 0;
    for (uint64_t round = 0; round < rounds; round++) {
        key_space space;
        tamis_slice key = record_key(KEYS_RANDOM, 0, false, &space);
        for (uint64_t i = 0; i < puts; i++) {
            key = record_key(KEYS_RANDOM, ++*next, false, &space);
            check_status(tamis_put(writer, key, key));
        }
        if (flushes)
            check_status(tamis_flush(writer));
        uint64_t start = clock_nanos();
        check_status(tamis_refresh(reader));
        nanos += clock_nanos() - start;
        check_status(tamis_get(reader, key, NULL));
    }
    printf(", after %ju puts%s %s", (uintmax_t)puts, flushes ? " and a flush" : "",
           human_time((double)nanos / (double)rounds).text);
}

static void measure_size(uint64_t keys) {
    tamis_db *writer = open_fresh(NULL), *reader;
    fill(writer, NULL, KEYS_RANDOM, keys);
    uint64_t start = clock_nanos();
    check_status(tamis_open(STORE_DIR, "read_only=true", &reader));
    printf("%s keys: open %s; refresh", human_count(keys).text,
           human_time((double)(clock_nanos() - start)).text);
    clock_sleep(QUIET_NANOS);
    check_status(tamis_refresh(reader));
    time_refreshes(writer, reader, &keys, 0, false);
    time_refreshes(writer, reader, &keys, 100, false);
    check_status(tamis_flush(writer));
    check_status(tamis_refresh(reader));
    time_refreshes(writer, reader, &keys, 100, true);
    printf("\n");
    check_status(tamis_close(reader));
    check_status(tamis_close(writer));
}

void measure_refresh(uint64_t keys) {
    measure_size(keys / 10);
    measure_size(keys);
}
