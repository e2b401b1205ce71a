/* Range filters: how many reads they save on several shapes of keys, and what time they cost. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/coding.h"
#include "base/hash.h"
#include "bench/engine/bench.h"
#include "tools/text/human.h"

enum { KEY_SIZE = 48, SCANS = 400000, EVENTS_PER_ID = 10, DAY = 86400, WINDOW = 60 };

typedef enum { BYTES, HEX, UUID, YCSB, DENSE_IDS, RANDOM_IDS, TEXT_IDS, SHAPE_COUNT } range_shape;

static const char *const shape_names[SHAPE_COUNT] = {"random bytes",
                                                     "hex",
                                                     "UUIDs",
                                                     "YCSB's keys",
                                                     "(dense id, time)",
                                                     "(random id, time), prefix_length=8",
                                                     "dev:<id>:<time>"};

/* Events fall at random in 30 days. This one is moved by `later` seconds. */
static tamis_slice key_of(range_shape shape, uint64_t number, uint64_t keys, uint64_t later,
                          char key[KEY_SIZE]) {
    uint64_t random = mix64(number + 1), more = mix64(random),
             id = number % max_u64(keys / EVENTS_PER_ID, 1);
    uint64_t time = 1700000000 + random % (30 * DAY) + later;
    int size = 16;
    if (shape == HEX)
        size = snprintf(key, KEY_SIZE, "%016" PRIx64 "%016" PRIx64, random, more);
    else if (shape == UUID)
        size = snprintf(key, KEY_SIZE,
                        "%08" PRIx64 "-%04" PRIx64 "-4%03" PRIx64 "-%04" PRIx64 "-%012" PRIx64,
                        random >> 32, random >> 16 & 0xffff, random & 0xfff, 0x8000 | more >> 50,
                        more & 0xffffffffffff);
    else if (shape == YCSB)
        size = snprintf(key, KEY_SIZE, "user%" PRIu64, ycsb_hash(number < keys ? number : random));
    else if (shape == TEXT_IDS)
        size = snprintf(key, KEY_SIZE, "dev:%" PRIu64 ":%" PRIu64, id, time);
    else
        memcpy(key,
               (uint64_t[]){__builtin_bswap64(shape == BYTES       ? random
                                              : shape == DENSE_IDS ? id
                                                                   : mix64(id + 1)),
                            __builtin_bswap64(shape == BYTES ? more : time)},
               16);
    return slice_of(key, (size_t)size);
}

/* Returns how many keys it saw, up to `limit`. */
static uint64_t scan(tamis_db *db, tamis_iter_options options, uint64_t limit) {
    tamis_iter *iter;
    options.size = sizeof options;
    check_status(tamis_iter_new(db, &options, &iter));
    uint64_t seen = 0;
    tamis_status status = tamis_iter_first(iter);
    while (status == TAMIS_OK && ++seen < limit)
        status = tamis_iter_next(iter);
    if (status != TAMIS_NOT_FOUND)
        check_status(status);
    tamis_iter_free(iter);
    return seen;
}

/* Scans of the minute after an event that is not stored, or of two thirds of such a key. */
static double reads_per_empty_scan(tamis_db *db, range_shape shape, uint64_t keys) {
    uint64_t empty = 0, reads = 0, before = stats_of(db).block_reads;
    for (uint64_t number = keys; number < keys + SCANS; number++) {
        char lower[KEY_SIZE], upper[KEY_SIZE];
        tamis_slice start = key_of(shape, number, keys, 0, lower);
        tamis_iter_options window = {.lower = start,
                                     .upper = key_of(shape, number, keys, WINDOW, upper)};
        tamis_iter_options prefix = {.prefix = slice_of(lower, start.size * 2 / 3)};
        bool is_empty = scan(db, shape >= DENSE_IDS ? window : prefix, 1) == 0;
        uint64_t after = stats_of(db).block_reads;
        empty += is_empty;
        reads += is_empty ? after - before : 0;
        before = after;
    }
    return (double)reads / (double)empty;
}

void measure_range_rates(uint64_t keys) {
    static const char *const budgets[] = {"range_bits_per_key=10.5", "range_bits_per_key=14.5"};
    for (range_shape shape = 0; shape < SHAPE_COUNT; shape++) {
        tamis_db *db =
            open_fresh(shape == RANDOM_IDS ? "cache_size=0, prefix_length=8" : "cache_size=0");
        for (uint64_t number = 0; number < keys; number++) {
            char key[KEY_SIZE];
            check_status(tamis_put(db, key_of(shape, number, keys, 0, key), tamis_text("")));
        }
        check_status(tamis_set_options(db, budgets[0]));
        check_status(tamis_compact(db));
        printf("%-36s", shape_names[shape]);
        for (size_t i = 0; i < COUNT_OF(budgets); i++) {
            check_status(tamis_set_options(db, budgets[i]));
            tamis_stats stats = stats_of(db);
            printf("  %8s at %.2f bits", human_percent(reads_per_empty_scan(db, shape, keys)).text,
                   8 * (double)stats.range_filter_memory / (double)stats.run_keys);
        }
        printf("\n");
        check_status(tamis_close(db));
    }
}

enum { ROUNDS = 15, FLUSHED_KEYS = 350000, SAMPLE_NANOS = 100 * NANOS_PER_MILLI };

static void print_pair(const char *what, double times[2][ROUNDS]) {
    double ratios[ROUNDS];
    for (size_t round = 0; round < ROUNDS; round++)
        ratios[round] = times[1][round] / times[0][round];
    printf("%-32s %9s without, %9s with: %.3f of the time\n", what,
           human_time(sort_for_median(times[0], ROUNDS)).text,
           human_time(sort_for_median(times[1], ROUNDS)).text, sort_for_median(ratios, ROUNDS));
}

/* A range from a key on, which is `wanted` keys wide. For 0 the key is absent. */
static double time_scans(tamis_db *db, uint64_t keys, uint64_t wanted, uint64_t *random) {
    uint64_t count = 0, start = clock_nanos();
    for (; count % 64 || clock_nanos() - start < SAMPLE_NANOS; count++) {
        key_space space;
        tamis_slice key =
            record_key(KEYS_RANDOM, scale_to(random_next(random), keys), wanted == 0, &space);
        uint64_t head = slice_head(key, 0), width = wanted > 1 ? UINT64_MAX / keys * wanted : 1;
        uint64_t upper = __builtin_bswap64(head + min_u64(width, ~head));
        if ((scan(db, (tamis_iter_options){.lower = key, .upper = slice_of(&upper, sizeof upper)},
                  UINT64_MAX) > 0) != (wanted > 0))
            die("a scan gave a wrong answer");
    }
    return (double)(clock_nanos() - start) / (double)count;
}

static double time_flush(const char *options) {
    tamis_db *db = open_fresh(options);
    for (uint64_t number = 0; number < FLUSHED_KEYS; number++) {
        key_space space;
        uint8_t value[MAX_VALUE_BYTES];
        tamis_slice key = record_key(KEYS_RANDOM, number, false, &space);
        check_status(tamis_put(db, key, record_value(key, 0, VALUE_BYTES, value)));
    }
    check_status(tamis_sync(db));
    uint64_t start = clock_nanos();
    check_status(tamis_flush(db));
    double nanos = (double)(clock_nanos() - start) / FLUSHED_KEYS;
    check_status(tamis_close(db));
    return nanos;
}

static void compare_scans(const char *what, tamis_db *const spaces[2], uint64_t keys,
                          uint64_t wanted) {
    double times[2][ROUNDS];
    uint64_t random = 1;
    for (size_t i = 0; i < 2 * (size_t)ROUNDS; i++)
        times[i % 2][i / 2] = time_scans(spaces[i % 2], keys, wanted, &random);
    print_pair(what, times);
}

/* Two keyspaces have the same keys in one run, and the second has range filters. */
void measure_range_costs(uint64_t keys) {
    double times[2][ROUNDS];
    for (size_t i = 0; i < 2 * (size_t)ROUNDS; i++)
        times[i % 2][i / 2] = time_flush(i % 2 ? "range_bits_per_key=10.5" : "");
    print_pair("a key of a flush", times);

    tamis_db *spaces[2] = {open_fresh(NULL)};
    check_status(tamis_keyspace(spaces[0], "ranged", NULL, &spaces[1]));
    for (size_t i = 0; i < 2; i++) {
        check_status(tamis_set_options(spaces[0], i ? "range_bits_per_key=10.5" : ""));
        fill(spaces[i], NULL, KEYS_RANDOM, keys);
        check_status(tamis_compact(spaces[i]));
    }
    folder_read_through(STORE_DIR);
    compare_scans("an empty scan", spaces, keys, 0);
    compare_scans("a scan that finds one key", spaces, keys, 1);
    compare_scans("a scan that finds 20", spaces, keys, 20);
    check_status(tamis_close(spaces[0]));
    check_status(tamis_open(STORE_DIR, "io=direct", &spaces[0]));
    check_status(tamis_keyspace(spaces[0], "ranged", NULL, &spaces[1]));
    compare_scans("an empty scan, io=direct", spaces, keys, 0);
    check_status(tamis_close(spaces[0]));
}
