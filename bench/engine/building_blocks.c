/* Inserts, expiry, keyspaces and compression. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/buffer.h"
#include "base/clock.h"
#include "base/hash.h"
#include "bench/engine/bench.h"
#include "tools/text/human.h"

static uint64_t thread_nanos(void) {
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (uint64_t)now.tv_sec * NANOS_PER_SECOND + (uint64_t)now.tv_nsec;
}

/* The ways take turns on one store, so that they meet the same runs and the same background work.
 */
void measure_insert(uint64_t keys) {
    enum { TURN = 1024, WAYS = 3, GROUP = 64 };
    tamis_db *db = open_fresh(NULL);
    uint64_t nanos[WAYS] = {0};
    for (uint64_t first = 0; first < keys; first += GROUP) {
        static key_space spaces[GROUP];
        static uint8_t bytes[GROUP][MAX_VALUE_BYTES];
        tamis_slice names[GROUP], values[GROUP];
        tamis_status results[GROUP] = {0};
        for (size_t i = 0; i < GROUP; i++) {
            names[i] = record_key(KEYS_RANDOM, first + i, false, &spaces[i]);
            values[i] = record_value(names[i], 0, VALUE_BYTES, bytes[i]);
        }
        size_t way = first / TURN % WAYS;
        uint64_t start = thread_nanos();
        if (way == 2)
            check_status(tamis_insert_many(db, names, values, NULL, GROUP, results));
        for (size_t i = 0; i < GROUP; i++)
            check_status(way == 2 ? results[i]
                                  : (way ? tamis_insert : tamis_put)(db, names[i], values[i]));
        nanos[way] += thread_nanos() - start;
    }
    double each = (double)keys / WAYS;
    tamis_stats stats = stats_of(db);
    printf("put %.0f ns; insert %.0f ns (%.2f times), in groups of %d %.0f ns (%.2f times); %.4f "
           "reads for each\n",
           (double)nanos[0] / each, (double)nanos[1] / each, (double)nanos[1] / (double)nanos[0],
           GROUP, (double)nanos[2] / each, (double)nanos[2] / (double)nanos[0],
           (double)stats.miss_block_reads / (double)stats.misses);
    check_status(tamis_close(db));
}

void measure_ttl(uint64_t keys) {
    enum { STAGES = 6, SAMPLE = 10000, KEYS_A_SECOND = 200000 };
    tamis_db *db = open_fresh("ttl=5s, memtable_size=16M");
    uint64_t start = clock_nanos();
    for (uint64_t stage = 1, number = 0; stage <= STAGES; stage++) {
        uint64_t disk = 0, filters = 0;
        for (; number < keys * stage / STAGES; number++) {
            key_space space;
            uint8_t bytes[MAX_VALUE_BYTES];
            tamis_slice key = record_key(KEYS_RANDOM, number, false, &space);
            check_status(tamis_insert(db, key, record_value(key, 0, VALUE_BYTES, bytes)));
            if (number % SAMPLE > 0)
                continue;
            uint64_t due = start + number * (NANOS_PER_SECOND / KEYS_A_SECOND);
            clock_sleep(due - min_u64(due, clock_nanos()));
            disk = max_u64(disk, stats_of(db).run_bytes);
            filters = max_u64(filters, stats_of(db).filter_memory);
        }
        printf("up to %s keys: at most %s of runs and %s of filters\n", human_count(number).text,
               human_size(disk).text, human_size(filters).text);
    }
    clock_sleep(12 * (uint64_t)NANOS_PER_SECOND);
    printf("12 s later, with no call: %s of runs and %s of filters\n",
           human_size(stats_of(db).run_bytes).text, human_size(stats_of(db).filter_memory).text);
    check_status(tamis_close(db));
}

/* Nine in ten fall in the first keyspace. */
static double reads_of_misses(tamis_db *const *spaces, size_t count, uint64_t *number) {
    enum { MISSES = 3000000 };
    tamis_stats before = {.size = sizeof before}, after = before;
    check_status(tamis_get_store_stats(*spaces, &before));
    for (size_t i = 0; i < MISSES; i++) {
        key_space space;
        get_absent(spaces[i % 10 ? 0 : 1 + i / 10 % (count - 1)],
                   record_key(KEYS_RANDOM, ++*number, true, &space));
    }
    check_status(tamis_get_store_stats(*spaces, &after));
    return (double)(after.miss_block_reads - before.miss_block_reads) / MISSES;
}

void measure_keyspaces(uint64_t keys) {
    enum { SPACES = 10, IDLE = 100 };
    static const char *const allocations[] = {"filter_allocation=uniform",
                                              "filter_allocation=adaptive"};
    tamis_db *db = open_fresh("cache_size=0"), *spaces[SPACES + IDLE];
    uint64_t memory = 0, number = 0;
    for (size_t i = 0; i < SPACES + IDLE; i++) {
        char name[16];
        snprintf(name, sizeof name, "%zu", i);
        memory = i == SPACES ? process_own_memory() : memory;
        check_status(tamis_keyspace(db, name, NULL, &spaces[i]));
        fill(spaces[i], NULL, KEYS_RANDOM, i < SPACES ? keys / SPACES : 1);
    }
    printf("%d more keyspaces of one key take %s each\n", IDLE,
           human_size((max_u64(process_own_memory(), memory) - memory) / IDLE).text);
    for (size_t i = 0; i < COUNT_OF(allocations); i++) {
        check_status(tamis_set_options(db, allocations[i]));
        reads_of_misses(spaces, SPACES, &number);
        double reads = reads_of_misses(spaces, SPACES, &number);
        printf("%-26s %.5f reads a miss; %.1f bits a key where most fall, and %.1f elsewhere\n",
               allocations[i], reads,
               8 * (double)stats_of(spaces[0]).filter_memory * SPACES / (double)keys,
               8 * (double)stats_of(spaces[1]).filter_memory * SPACES / (double)keys);
    }
    check_status(tamis_close(db));
}

/* A record is a paragraph. Returns how many there are. */
static uint64_t load_paragraphs(tamis_db *db, tamis_slice text, uint64_t most) {
    tamis_loader *loader;
    uint64_t count = 0;
    check_status(tamis_loader_new(db, &loader));
    for (const uint8_t *end;
         count < most && text.size > 0 && (end = memmem(text.data, text.size, "\n\n", 2));
         count++) {
        key_space space;
        size_t size = (size_t)(end - slice_bytes(text));
        check_status(tamis_loader_put(loader, record_key(KEYS_RANDOM, count, false, &space),
                                      slice_of(text.data, size)));
        text = slice_after(text, size + 2);
    }
    check_status(tamis_loader_commit(loader));
    tamis_loader_free(loader);
    return count;
}

/* Files below 4 MiB get no dictionary. */
void measure_compression(uint64_t keys) {
    enum { HITS = 200000, READ_SIZE = 1 << 20 };
    static const char *const ways[] = {"compression=none", "compression=lz4",
                                       "compression=zstd, file_size=4000K", "compression=zstd"};
    tamis_buf text = {0}, value = {0};
    do
        check_status(buf_reserve(&text, READ_SIZE));
    while (text.size += fread(buf_end(&text), 1, READ_SIZE, stdin), !feof(stdin) && !ferror(stdin));
    for (size_t i = 0; i < COUNT_OF(ways); i++) {
        tamis_db *db = open_fresh("cache_size=0");
        check_status(tamis_set_options(db, ways[i]));
        uint64_t start = clock_nanos(), count = load_paragraphs(db, buf_slice(&text), keys),
                 loaded = clock_nanos(), random = 1;
        if (count == 0)
            die("standard input has no paragraph");
        for (size_t hit = 0; hit < HITS; hit++) {
            key_space space;
            check_status(tamis_get(
                db, record_key(KEYS_RANDOM, scale_to(random_next(&random), count), false, &space),
                &value));
        }
        printf("%-34s %s records: %s, hit %s, load %s\n", ways[i], human_count(count).text,
               human_size(stats_of(db).run_bytes).text,
               human_time((double)(clock_nanos() - loaded) / HITS).text,
               human_time((double)(loaded - start)).text);
        check_status(tamis_close(db));
    }
    tamis_buf_free(&text);
    tamis_buf_free(&value);
}
