/* What the compaction policy costs and gives, for a set of workloads on a small scale.
 *
 * The store is stepped: it has no threads, and its clock follows the count of writes. So the same
 * code gives the same figures on any machine.
 */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/coding.h"
#include "base/hash.h"
#include "bench/common/support.h"
#include "bench/common/system.h"
#include "engine/db/environment.h"

#define SCALE "memtable_size=128K, file_size=128K, compression=none, cache_size=0"
#define WITH_TTL "ttl=1d"
#define WINDOWED "ttl=1d, compaction=windowed"

enum { DAY_MILLIS = 86400000, KEY_BYTES = 16, VALUE_BYTES_MAX = 100 };
enum { WRITES_PER_STEP = 64, SAMPLES = 200, WRITES_PER_SEEK = 4 };

typedef enum {
    NEW_KEYS,   /* scattered. With a ttl, `live` of them are written in its time. */
    ASCENDING,  /* new too */
    OVERWRITES, /* of `live` keys, at random */
    QUEUE,      /* ascending keys, each deleted `live` writes later */
    CHURN,      /* the same with scattered keys */
} key_pattern;

typedef enum {
    FAST,      /* the store is never at rest */
    SLOW,      /* it is at rest after each flush */
    FLUSHING,  /* the program flushes, and then waits, after each `batch` of writes */
    REOPENING, /* it closes the store after each batch, and all work is done by the closes */
    SEEKING,   /* fast, with seeks among the writes */
} write_pace;

typedef struct {
    const char *name, *options;
    key_pattern pattern;
    write_pace pace;
    size_t value_bytes;
    uint64_t writes, live, batch;
} workload;

/* A memtable takes about 800 entries with values, or 2,000 without. */
static const workload workloads[] = {
    {"fill", "", NEW_KEYS, FAST, 100, .writes = 40000},
    {"fill-large", "", NEW_KEYS, FAST, 100, .writes = 600000},
    {"fill-slow", "", NEW_KEYS, SLOW, 100, .writes = 120000},
    {"fill-tiered", "compaction=tiered", NEW_KEYS, FAST, 100, .writes = 250000},
    {"ascending", "", ASCENDING, FAST, 100, .writes = 100000},
    {"overwrites", "", OVERWRITES, FAST, 100, .writes = 250000, .live = 50000},
    {"overwrites-slow", "", OVERWRITES, SLOW, 100, .writes = 120000, .live = 25000},
    {"overwrites-tiered", "compaction=tiered", OVERWRITES, FAST, 100, 250000, .live = 50000},
    {"small-flushes", "", NEW_KEYS, FLUSHING, 100, .writes = 20000, .batch = 16},
    {"small-ascending", "", ASCENDING, FLUSHING, 100, .writes = 20000, .batch = 16},
    {"short-lives", "", NEW_KEYS, REOPENING, 100, .writes = 60000, .batch = 160},
    {"queue", "", QUEUE, FAST, 100, .writes = 200000, .live = 20000},
    {"churn", "", CHURN, FAST, 100, .writes = 200000, .live = 30000},
    {"seeks", "", NEW_KEYS, SEEKING, 100, .writes = 80000},
    {"ttl", WITH_TTL, NEW_KEYS, FAST, 0, .writes = 280000, .live = 70000},
    {"ttl-slow", WITH_TTL, NEW_KEYS, SLOW, 0, .writes = 280000, .live = 70000},
    {"ttl-large", WITH_TTL, NEW_KEYS, FAST, 0, .writes = 2400000, .live = 830000},
    {"windowed", WINDOWED, NEW_KEYS, FAST, 0, .writes = 280000, .live = 70000},
    {"windowed-slow", WINDOWED, NEW_KEYS, SLOW, 0, .writes = 280000, .live = 70000},
    {"windowed-large", WINDOWED, NEW_KEYS, FAST, 0, .writes = 2400000, .live = 830000},
    {"windowed-large-slow", WINDOWED, NEW_KEYS, SLOW, 0, .writes = 2400000, .live = 830000},
};

typedef struct {
    const workload *load;
    char dir[64], options[256];
    atomic_uint_fast64_t unix_ms;
    tamis_db *db;
    uint64_t flushes;
    double written, user_bytes, seek_reads, seeks; /* of the measured writes */
    double space, wasted_reads, runs, files, samples;
} trial;

static void open_store(trial *run) {
    environment env = {
        .fs = posix_file_system(), .stepped = true, .seed = 1, .unix_ms = &run->unix_ms};
    check_status(db_open(&env, run->dir, run->options, &run->db));
}

static tamis_stats stats_of(const trial *run) {
    tamis_stats stats = {.size = sizeof stats};
    check_status(tamis_get_stats(run->db, &stats));
    return stats;
}

static tamis_slice key_of(const workload *load, uint64_t number, uint8_t *bytes) {
    bool ascends = load->pattern == ASCENDING || load->pattern == QUEUE;
    store_u64(bytes, ascends ? __builtin_bswap64(number) : mix64(number));
    store_u64(bytes + 8, mix64(~number));
    return slice_of(bytes, KEY_BYTES);
}

static void write_one(trial *run, uint64_t count) {
    static const uint8_t value[VALUE_BYTES_MAX];
    const workload *load = run->load;
    uint8_t key[KEY_BYTES];
    uint64_t number = load->pattern == OVERWRITES ? scale_to(mix64(count), load->live) : count;
    run->unix_ms = DAY_MILLIS + (load->live ? count * DAY_MILLIS / load->live : 0);
    check_status(tamis_put(run->db, key_of(load, number, key), slice_of(value, load->value_bytes)));
    if ((load->pattern == QUEUE || load->pattern == CHURN) && count >= load->live)
        check_status(tamis_delete(run->db, key_of(load, count - load->live, key)));
}

static void seek_once(trial *run, uint64_t count) {
    uint8_t key[KEY_BYTES];
    tamis_iter *iter;
    check_status(tamis_iter_new(run->db, NULL, &iter));
    tamis_iter_seek(iter, key_of(run->load, ~count, key));
    tamis_iter_free(iter);
    run->seeks++;
}

static void add_totals(trial *run, double sign) {
    tamis_stats stats = stats_of(run);
    run->written += sign * (double)stats.bytes_written;
    run->user_bytes += sign * (double)stats.user_bytes;
    run->seek_reads += sign * (double)stats.block_reads;
}

/* A close's own writes cannot be read from its statistics, so the process's are taken. */
static void reopen(trial *run) {
    add_totals(run, 1);
    uint64_t before = process_written().through_calls;
    check_status(tamis_close(run->db));
    run->written += (double)(process_written().through_calls - before);
    open_store(run);
}

static void give_time(trial *run, uint64_t count) {
    const workload *load = run->load;
    bool ends_batch = load->batch > 0 && (count + 1) % load->batch == 0;
    if (load->pace == REOPENING && ends_batch)
        reopen(run);
    if (load->pace == FLUSHING && ends_batch) {
        check_status(tamis_flush(run->db));
        check_status(tamis_settle(run->db));
    }
    if (load->pace == SEEKING && count % WRITES_PER_SEEK == 0)
        seek_once(run, count);
    if (load->pace == REOPENING || count % WRITES_PER_STEP != 0)
        return;
    while (db_step(run->db))
        continue;
    if (load->pace == SLOW && stats_of(run).flushes > run->flushes) {
        check_status(tamis_settle(run->db));
        run->flushes = stats_of(run).flushes;
    }
}

static void sample(trial *run, uint64_t count) {
    const workload *load = run->load;
    tamis_stats stats = stats_of(run);
    uint64_t live = load->live ? load->live : count;
    run->space += (double)stats.run_bytes / (double)(live * (KEY_BYTES + load->value_bytes));
    run->wasted_reads += stats.predicted_reads_per_miss;
    run->runs += (double)stats.runs;
    run->files += (double)stats.run_files;
    run->samples++;
}

/* A workload with a steady state is measured once it has reached that. */
static void measure(const workload *load, const char *more_options) {
    trial run = {.load = load, .unix_ms = DAY_MILLIS};
    snprintf(run.dir, sizeof run.dir, "%s/tamis-compaction-%d",
             access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp", getpid());
    snprintf(run.options, sizeof run.options, SCALE ", %s, %s", load->options, more_options);
    open_store(&run);
    uint64_t first = load->live ? load->live : load->writes / 4;
    for (uint64_t count = 0; count < load->writes; count++) {
        if (count == load->live && count > 0)
            add_totals(&run, -1);
        write_one(&run, count);
        give_time(&run, count);
        if (count >= first && mix64(count) % ((load->writes - first) / SAMPLES) == 0)
            sample(&run, count);
    }
    add_totals(&run, 1);
    check_status(tamis_close(run.db));
    folder_remove(run.dir);
    printf("%-19s %7.2f %6.2f %9.5f %5.1f %6.0f", load->name, run.written / run.user_bytes,
           run.space / run.samples, run.wasted_reads / run.samples, run.runs / run.samples,
           run.files / run.samples);
    if (run.seeks > 0)
        printf("   %.2f reads a seek", run.seek_reads / run.seeks);
    printf("\n");
    fflush(stdout);
}

static bool is_asked_for(const workload *load, int argc, char **argv) {
    bool has_names = false;
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], load->name) == 0)
            return true;
        has_names |= !strchr(argv[i], '=');
    }
    return !has_names;
}

int main(int argc, char **argv) {
    const char *options = argc > 1 && strchr(argv[argc - 1], '=') ? argv[argc - 1] : "";
    size_t measured = 0;
    for (const workload *load = workloads; load < workloads + COUNT_OF(workloads); load++) {
        if (!is_asked_for(load, argc, argv))
            continue;
        if (measured++ == 0)
            puts("workload            written  space    wasted  runs  files");
        measure(load, options);
    }
    if (measured > 0)
        return 0;
    puts("usage: bench_compaction [WORKLOAD...] [OPTION=VALUE,...]\n\n"
         "written: bytes to the log and the runs, for each byte of keys and values\n"
         "space:   bytes in runs for each live byte, on average\n"
         "wasted:  disk reads that a miss is expected to cost, on average\n\nworkloads:");
    for (size_t i = 0; i < COUNT_OF(workloads); i++)
        printf("  %s\n", workloads[i].name);
    return strcmp(argv[1], "--help") == 0 ? 0 : 2;
}
