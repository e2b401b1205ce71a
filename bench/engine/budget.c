/* The filter budget at 10 bits a key. Reads are counted by the kernel, with the cache off, so they
 * include whatever the store reads to resize its filters meanwhile. */
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "bench/engine/bench.h"
#include "tools/statistics/zipfian.h"

enum { BITS_PER_KEY = 10, RUNS_MAX = 64, ZIPFIAN_SEEDS = 8, LATENCIES_MAX = 1 << 21 };

typedef enum { MISSES_UNIFORM, MISSES_SKEWED, MISSES_ZIPFIAN } miss_pattern;

typedef struct {
    miss_pattern pattern;
    uint64_t seed, random;
    zipfian ranks;
} miss_source;

/* Stored keys are 16 random bytes too, so a drawn key is absent and lies among them. */
static void get_next(tamis_db *db, miss_source *source) {
    uint64_t place = random_next(&source->random), tenth = UINT64_MAX / 10;
    if (source->pattern == MISSES_SKEWED)
        place = random_below(&source->random, 10) ? place / 10 : tenth + place / 10 * 9;
    else if (source->pattern == MISSES_ZIPFIAN)
        place = mix64(zipfian_next(&source->ranks, &source->random) + (source->seed << 40));
    uint64_t key[] = {__builtin_bswap64(place), ~place};
    get_absent(db, slice_of(key, sizeof key));
}

/* Each allocation starts with empty filters, so with nothing remembered. It warms up for a quarter
 * as long as it is measured. */
static double wasted_reads(tamis_db *db, const char *allocation, miss_source source,
                           uint64_t count) {
    char options[80];
    snprintf(options, sizeof options, "bits_per_key=%d, filter_allocation=%s", BITS_PER_KEY,
             allocation);
    check_status(tamis_set_options(db, "bits_per_key=0"));
    check_status(tamis_set_options(db, options));
    source.random = mix64(source.seed);
    for (uint64_t i = 0; i < count / 4; i++)
        get_next(db, &source);
    check_status(tamis_settle(db));
    uint64_t before = process_read_calls();
    for (uint64_t i = 0; i < count; i++)
        get_next(db, &source);
    return (double)(process_read_calls() - before) / (double)count;
}

static void add_run_keys(void *keys, const tamis_run_stats *run) {
    ((double *)keys)[min_u64(run->run, RUNS_MAX - 1)] += (double)run->keys;
}

static double print_bound(tamis_db *db) {
    double keys[RUNS_MAX] = {0}, entropy = 0;
    check_status(tamis_get_run_stats(db, add_run_keys, keys));
    tamis_stats stats = stats_of(db);
    printf("runs hold");
    for (size_t i = 0; i < RUNS_MAX && keys[i] > 0; i++) {
        double share = keys[i] / (double)stats.run_keys;
        entropy -= share * log2(share);
        printf(" %.1f%%", 100 * share);
    }
    double bound = exp2(entropy - BITS_PER_KEY);
    printf(" of the keys: H = %.3f, bound %.5f reads a miss; %.2f bytes written for each\n",
           entropy, bound, (double)stats.bytes_written / (double)stats.user_bytes);
    return bound;
}

static void print_reads(tamis_db *db, uint64_t keys) {
    static const char *const allocations[] = {"uniform", "optimal", "adaptive"};
    double bound = print_bound(db);
    for (size_t i = 0; i < COUNT_OF(allocations); i++) {
        double reads = wasted_reads(db, allocations[i], (miss_source){.seed = 1}, keys);
        printf("uniform misses, %-8s  %.5f reads (predicted %.5f), %.3f times the bound\n",
               allocations[i], reads, stats_of(db).predicted_reads_per_miss, reads / bound);
    }
    double optimal = 0, adaptive = 0;
    for (uint64_t seed = 1; seed <= ZIPFIAN_SEEDS; seed++) {
        miss_source zipf = {MISSES_ZIPFIAN, seed, .ranks = zipfian_of(keys)};
        optimal += wasted_reads(db, "optimal", zipf, keys / 5) / ZIPFIAN_SEEDS;
        adaptive += wasted_reads(db, "adaptive", zipf, keys / 5) / ZIPFIAN_SEEDS;
    }
    printf("zipfian misses: optimal %.5f, adaptive %.5f, ratio %.2f\n", optimal, adaptive,
           adaptive / optimal);
    miss_source skewed = {MISSES_SKEWED, .seed = 1};
    optimal = wasted_reads(db, "optimal", skewed, keys / 2);
    adaptive = wasted_reads(db, "adaptive", skewed, keys / 2);
    printf("skewed misses:  optimal %.5f, adaptive %.5f, ratio %.2f\n", optimal, adaptive,
           adaptive / optimal);
}

static void print_memory(tamis_db *db, uint64_t keys) {
    static const uint64_t bits[] = {10, 16, 4};
    check_status(tamis_set_options(db, "filter_memory=0, filter_allocation=optimal"));
    uint64_t without = process_own_memory();
    for (size_t i = 0; i < COUNT_OF(bits); i++) {
        char options[40];
        double cap = (double)(bits[i] * keys) / 8;
        snprintf(options, sizeof options, "filter_memory=%.0f", cap);
        check_status(tamis_set_options(db, options));
        double resident = (double)process_own_memory() - (double)without;
        double reported = (double)stats_of(db).filter_memory;
        printf("cap %.0f bytes: reported %.0f, resident %.0f (%+.2f%%)\n", cap, reported, resident,
               100 * (resident / reported - 1));
    }
}

typedef struct {
    tamis_db *db;
    atomic_bool is_done;
    uint32_t *latencies;
    size_t count;
} timed_reader;

static void *read_until_done(void *argument) {
    timed_reader *reader = argument;
    miss_source source = {.random = clock_nanos()};
    for (uint64_t now = clock_nanos(); !reader->is_done && reader->count < LATENCIES_MAX;) {
        uint64_t before = now;
        get_next(reader->db, &source);
        now = clock_nanos();
        reader->latencies[reader->count++] = (uint32_t)min_u64(now - before, UINT32_MAX);
    }
    return NULL;
}

static int ascending(const void *a, const void *b) {
    return compare_u64(*(const uint32_t *)a, *(const uint32_t *)b);
}

/* The 99th percentile of a reader's misses while this thread changes the budget back and forth, or
 * with `changes` false while it sleeps. */
static uint32_t p99_during(tamis_db *db, bool changes, uint64_t *longest_change) {
    enum { ROUNDS = 10 };
    timed_reader reader = {db, .latencies = allocate(LATENCIES_MAX * sizeof(uint32_t))};
    pthread_t thread;
    if (pthread_create(&thread, NULL, read_until_done, &reader) != 0)
        die("cannot start a thread");
    for (size_t round = 0; round < ROUNDS; round++) {
        uint64_t start = clock_nanos();
        if (changes)
            check_status(tamis_set_options(db, round % 2 ? "bits_per_key=10" : "bits_per_key=14"));
        else
            clock_sleep(30 * NANOS_PER_MILLI);
        *longest_change = max_u64(*longest_change, changes ? clock_nanos() - start : 0);
    }
    reader.is_done = true;
    pthread_join(thread, NULL);
    qsort(reader.latencies, reader.count, sizeof *reader.latencies, ascending);
    uint32_t p99 = reader.latencies[reader.count - reader.count / 100 - 1];
    free(reader.latencies);
    return p99;
}

static void measure_budget(const char *options, uint64_t keys) {
    tamis_db *db = open_fresh(options);
    fill(db, NULL, KEYS_RANDOM, keys);
    print_reads(db, keys);
    print_memory(db, keys);

    uint64_t longest = 0;
    check_status(tamis_set_options(db, "bits_per_key=10"));
    uint32_t steady = p99_during(db, false, &longest), changing = p99_during(db, true, &longest);
    printf("a change between 10 and 14 bits takes at most %.0f ms; p99 of a miss %u ns, and %u ns "
           "meanwhile\n",
           (double)longest / NANOS_PER_MILLI, steady, changing);
    check_status(tamis_close(db));
}

void measure_leveled(uint64_t keys) {
    measure_budget("cache_size=0", keys);
}

void measure_tiered(uint64_t keys) {
    measure_budget("cache_size=0, compaction=tiered", keys);
}
