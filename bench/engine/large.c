/* What only large or busy stores show: the cost of a commit, the longest wait of a writer, and the
 * bytes that cold files make the disk read. */
#include <stdatomic.h>
#include <stdio.h>
#include <sys/resource.h>

#include "base/clock.h"
#include "bench/engine/bench.h"
#include "tools/text/human.h"

static double cpu_nanos(void) {
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (double)now.tv_sec * NANOS_PER_SECOND + (double)now.tv_nsec;
}

/* ---- Commits ---- */

enum { PARTITION_KEYS = 32, COMMITS = 200 };

/* Partitions and files are tiny, but a file has about as many partitions as a default one has. */
static double cpu_of_commit(uint64_t keys) {
    tamis_db *db = open_fresh("filter_partition=32,block_size=256,file_size=64K");
    tamis_loader *loader;
    key_space space;
    check_status(tamis_loader_new(db, &loader));
    for (uint64_t number = 0; number < keys; number++) {
        tamis_slice key = record_key(KEYS_ASCENDING, number, false, &space);
        check_status(tamis_loader_put(loader, key, key));
    }
    check_status(tamis_loader_commit(loader));
    tamis_loader_free(loader);
    check_status(tamis_settle(db));
    tamis_stats stats = stats_of(db);
    double start = cpu_nanos();
    for (uint64_t i = 0; i < COMMITS; i++) {
        tamis_slice key = record_key(KEYS_ASCENDING, keys + i, false, &space);
        check_status(tamis_put(db, key, key));
        check_status(tamis_flush(db));
    }
    double nanos = (cpu_nanos() - start) / COMMITS;
    printf("about %s partitions in %s files: %s of CPU to flush one key\n",
           human_count(keys / PARTITION_KEYS).text, human_count(stats.run_files).text,
           human_time(nanos).text);
    check_status(tamis_close(db));
    return nanos;
}

void measure_commit(uint64_t keys) {
    double small = cpu_of_commit(keys / 10);
    printf("ten times the partitions cost %.2f times as much\n", cpu_of_commit(keys) / small);
}

/* ---- Writers ---- */

enum { WRITERS_MAX = 64 };

typedef struct {
    tamis_db *db;
    uint64_t keys;
    atomic_uint_fast64_t next, longest_nanos;
} insert_race;

static void *insert_keys(void *context) {
    enum { KEYS_AT_ONCE = 256 };
    insert_race *race = context;
    uint64_t longest = 0;
    for (uint64_t first; (first = atomic_fetch_add(&race->next, KEYS_AT_ONCE)) < race->keys;) {
        for (uint64_t number = first, start = clock_nanos(); number < first + KEYS_AT_ONCE;
             number++) {
            key_space space;
            tamis_slice key = record_key(KEYS_RANDOM, number, false, &space);
            check_status(tamis_insert(race->db, key, key));
            uint64_t end = clock_nanos();
            longest = max_u64(longest, end - start);
            start = end;
        }
    }
    for (uint64_t known = 0;
         known < longest && !atomic_compare_exchange_weak(&race->longest_nanos, &known, longest);)
        continue;
    return NULL;
}

static void race_writers(uint64_t keys, size_t writers) {
    insert_race race = {.db = open_fresh(NULL), .keys = keys};
    pthread_t threads[WRITERS_MAX];
    double cpu = cpu_nanos();
    uint64_t start = clock_nanos();
    for (size_t i = 0; i < writers; i++)
        if (pthread_create(&threads[i], NULL, insert_keys, &race) != 0)
            die("cannot start a thread");
    for (size_t i = 0; i < writers; i++)
        pthread_join(threads[i], NULL);
    printf("%2zu writer%s: an insert takes %s, and %s of CPU; the slowest took %s\n", writers,
           plural(writers), human_time((double)(clock_nanos() - start) / (double)keys).text,
           human_time((cpu_nanos() - cpu) / (double)keys).text,
           human_time((double)race.longest_nanos).text);
    check_status(tamis_close(race.db));
}

void measure_writers(uint64_t keys) {
    race_writers(keys, 1);
    race_writers(keys, 2);
    race_writers(keys, WRITERS_MAX);
}

/* ---- Cold files ---- */

static void get_some(tamis_db *db, uint64_t keys) {
    for (uint64_t number = 0; number < keys; number += 4096) {
        key_space space;
        check_status(tamis_get(db, record_key(KEYS_RANDOM, number, false, &space), NULL));
    }
}

static void scan_all(tamis_db *db, uint64_t keys) {
    tamis_iter *iter;
    check_status(tamis_iter_new(db, NULL, &iter));
    uint64_t count = 0;
    for (tamis_status status = tamis_iter_first(iter); status == TAMIS_OK;
         status = tamis_iter_next(iter))
        count++;
    tamis_iter_free(iter);
    if (count != keys)
        die("a scan missed keys");
}

static void compact_all(tamis_db *db, uint64_t keys) {
    (void)keys;
    check_status(tamis_compact(db));
}

static uint64_t bytes_from_disk(void) {
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return (uint64_t)usage.ru_inblock * 512;
}

static void read_cold(const char *name, void (*work)(tamis_db *, uint64_t), uint64_t keys) {
    static const char *const modes[] = {"io=buffered", "io=mmap"};
    for (size_t i = 0; i < COUNT_OF(modes); i++) {
        tamis_db *db;
        folder_evict(STORE_DIR);
        check_status(tamis_open(STORE_DIR, modes[i], &db));
        uint64_t bytes = bytes_from_disk(), start = clock_nanos();
        work(db, keys);
        printf("%s, %s: %s from the disk in %s\n", name, modes[i],
               human_size(bytes_from_disk() - bytes).text,
               human_time((double)(clock_nanos() - start)).text);
        check_status(tamis_close(db));
    }
}

void measure_cold(uint64_t keys) {
    tamis_db *db = open_fresh(NULL);
    fill(db, NULL, KEYS_RANDOM, keys);
    check_status(tamis_compact(db));
    check_status(tamis_close(db));
    read_cold("random gets", get_some, keys);
    read_cold("a scan", scan_all, keys);
    read_cold("a compaction", compact_all, keys);
}
