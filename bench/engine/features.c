/* Memory at scale, bulk loads, prefix filters and queues. */
#include <inttypes.h>
#include <stdio.h>

#include "base/clock.h"
#include "base/hash.h"
#include "bench/engine/bench.h"
#include "tools/text/human.h"

static void print_memory(tamis_db *db, const char *when) {
    tamis_stats stats = stats_of(db);
    uint64_t sum =
        stats.memtable_memory + stats.cache_memory + stats.filter_memory + stats.index_memory;
    uint64_t resident = process_own_memory();
    printf("%s: memtables %s + cache %s + filters %s + index %s = %s; resident %s (%+.1f%%)\n",
           when, human_size(stats.memtable_memory).text, human_size(stats.cache_memory).text,
           human_size(stats.filter_memory).text, human_size(stats.index_memory).text,
           human_size(sum).text, human_size(resident).text,
           100 * ((double)resident / (double)sum - 1));
}

void measure_memory(uint64_t keys) {
    enum { READS = 200000 };
    tamis_db *db = open_fresh(NULL);
    fill(db, NULL, KEYS_RANDOM, keys);
    uint64_t random = 1;
    for (size_t i = 0; i < READS; i++) {
        key_space space;
        check_status(tamis_get(
            db, record_key(KEYS_RANDOM, scale_to(random_next(&random), keys), false, &space),
            NULL));
    }
    print_memory(db, "after the fill and reads");
    printf("peak %s\n", human_size(process_peak_memory()).text);
    check_status(tamis_close(db));

    uint64_t start = clock_nanos();
    check_status(tamis_open(STORE_DIR, NULL, &db));
    printf("opening %" PRIu64 " run files takes %s\n", stats_of(db).run_files,
           human_time((double)(clock_nanos() - start)).text);
    check_status(tamis_close(db));
}

static void print_phase(tamis_db *db, const char *phase, uint64_t *start) {
    tamis_stats stats = stats_of(db);
    uint64_t end = clock_nanos();
    printf("%-10s %8s: peak %s; filters %s (%.1f bits a key), index %s, cache %s\n", phase,
           human_time((double)(end - *start)).text, human_size(process_peak_memory()).text,
           human_size(stats.filter_memory).text,
           8 * (double)stats.filter_memory / (double)stats.run_keys,
           human_size(stats.index_memory).text, human_size(stats.cache_memory).text);
    *start = end;
}

static void read_at_random(tamis_db *db, uint64_t keys) {
    enum { READS = 500000 };
    uint64_t random = 1;
    tamis_buf value = {0};
    for (size_t i = 0; i < READS; i++) {
        key_space space;
        uint64_t number = scale_to(random_next(&random), keys);
        tamis_slice key = record_key(KEYS_RANDOM, number, false, &space);
        check_status(tamis_get(db, key, &value));
        record_version(key, buf_slice(&value), VALUE_BYTES);
        get_absent(db, record_key(KEYS_RANDOM, number, true, &space));
    }
    tamis_buf_free(&value);
}

static void measure_limit(uint64_t keys, const char *options) {
    uint64_t start = clock_nanos();
    tamis_db *db = open_fresh(options);
    fill(db, NULL, KEYS_RANDOM, keys);
    print_phase(db, "fill", &start);
    read_at_random(db, keys);
    print_phase(db, "reads", &start);
    check_status(tamis_compact(db));
    print_phase(db, "compaction", &start);
    read_at_random(db, keys);
    print_phase(db, "reads", &start);
    check_status(tamis_close(db));
}

void measure_small_limit(uint64_t keys) {
    measure_limit(keys, "memory_limit=48M");
}

void measure_large_limit(uint64_t keys) {
    measure_limit(keys, "memory_limit=128M");
}

static double nanos_a_record(key_shape shape, uint64_t keys, bool in_bulk) {
    tamis_db *db = open_fresh(NULL);
    tamis_loader *loader = NULL;
    uint64_t start = clock_nanos();
    if (in_bulk)
        check_status(tamis_loader_new(db, &loader));
    fill(db, loader, shape, keys);
    double nanos = (double)(clock_nanos() - start) / (double)keys;
    tamis_loader_free(loader);
    if (stats_of(db).run_keys != keys)
        die("the store has %" PRIu64 " keys", stats_of(db).run_keys);
    check_status(tamis_close(db));
    return nanos;
}

void measure_load(uint64_t keys) {
    enum { ROUNDS = 3 };
    for (size_t round = 0; round <= ROUNDS; round++) {
        key_shape shape = round < ROUNDS ? KEYS_ASCENDING : KEYS_RANDOM;
        double put = nanos_a_record(shape, keys, false), load = nanos_a_record(shape, keys, true);
        printf(
            "%s keys, until durable and settled: put %.0f ns, load %.0f ns, %.2f times as fast\n",
            round < ROUNDS ? "sorted" : "random", put, load, put / load);
    }
}

enum { ITEMS_PER_USER = 5, SCANS = 50000 };

static tamis_slice user_prefix(uint64_t user, char text[32]) {
    snprintf(text, 32, "%016" PRIx64 ":", mix64(user));
    return tamis_text(text);
}

static double reads_of_scans(tamis_db *db, uint64_t first_user, uint64_t users, size_t expected) {
    uint64_t before = stats_of(db).block_reads, random = 1;
    for (size_t i = 0; i < SCANS; i++) {
        char text[32];
        tamis_iter_options options = {
            sizeof options,
            .prefix = user_prefix(first_user + scale_to(random_next(&random), users), text)};
        tamis_iter *iter;
        check_status(tamis_iter_new(db, &options, &iter));
        size_t count = 0;
        for (tamis_status at = tamis_iter_first(iter); at == TAMIS_OK; at = tamis_iter_next(iter))
            count++;
        tamis_iter_free(iter);
        if (count != expected)
            die("a prefix scan found %zu keys", count);
    }
    return (double)(stats_of(db).block_reads - before) / SCANS;
}

void measure_prefix(uint64_t keys) {
    static const char *const rules[] = {"prefix_delimiter=none", "prefix_delimiter=:"};
    uint64_t users = keys / ITEMS_PER_USER;
    for (size_t i = 0; i < COUNT_OF(rules); i++) {
        tamis_db *db = open_fresh("cache_size=0, memtable_size=4M, compaction=tiered");
        check_status(tamis_set_options(db, rules[i]));
        for (uint64_t item = 0; item < users * ITEMS_PER_USER; item++) {
            char text[32];
            uint8_t bytes[MAX_VALUE_BYTES];
            tamis_slice key = user_prefix(item / ITEMS_PER_USER, text);
            text[key.size++] = (char)('0' + item % ITEMS_PER_USER);
            check_status(tamis_put(db, key, record_value(key, 0, VALUE_BYTES, bytes)));
            if (item % 1024 == 0)
                check_status(tamis_settle(db)); /* so that both stores get the same runs */
        }
        check_status(tamis_flush(db));
        check_status(tamis_settle(db));
        printf("%-22s %" PRIu64
               " runs: %.3f reads for a prefix that is there, %.4f for one that is not\n",
               rules[i], stats_of(db).runs, reads_of_scans(db, 0, users, ITEMS_PER_USER),
               reads_of_scans(db, users, users, 0));
        check_status(tamis_close(db));
    }
}

void measure_queue(uint64_t keys) {
    enum { LENGTH = 100000, STAGES = 5 };
    tamis_db *db = open_fresh(NULL);
    fill(db, NULL, KEYS_ASCENDING, LENGTH);
    for (uint64_t stage = 1, taken = 0; stage <= STAGES; stage++) {
        uint64_t start = clock_nanos(), skipped = stats_of(db).entries_skipped, first = taken;
        for (; taken < keys * stage / STAGES; taken++) {
            tamis_iter *iter;
            check_status(tamis_iter_new(db, NULL, &iter));
            check_status(tamis_iter_first(iter));
            record_version(tamis_iter_key(iter), tamis_iter_value(iter), VALUE_BYTES);
            check_status(tamis_delete(db, tamis_iter_key(iter)));
            tamis_iter_free(iter);
            key_space space;
            uint8_t bytes[MAX_VALUE_BYTES];
            tamis_slice key = record_key(KEYS_ASCENDING, LENGTH + taken, false, &space);
            check_status(tamis_put(db, key, record_value(key, 0, VALUE_BYTES, bytes)));
        }
        double steps = (double)(taken - first);
        printf("up to %s deletes: %s to take the head and add a tail, skipping %.1f entries\n",
               human_count(taken).text, human_time((double)(clock_nanos() - start) / steps).text,
               (double)(stats_of(db).entries_skipped - skipped) / steps);
    }
    check_status(tamis_close(db));
}
