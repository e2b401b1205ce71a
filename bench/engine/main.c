#include <stdio.h>

#include "base/option_table.h"
#include "bench/engine/bench.h"

static const struct {
    const char *name, *summary;
    uint64_t keys;
    void (*measure)(uint64_t keys);
} cases[] = {
    {"leveled", "wasted reads, filter memory and changes of the budget", 10000000, measure_leveled},
    {"tiered", "the same under tiered compaction", 10000000, measure_tiered},
    {"memory", "resident memory beside what the statistics report", 100000000, measure_memory},
    {"limit48", "peak resident memory under memory_limit=48M", 6000000, measure_small_limit},
    {"limit128", "the same under memory_limit=128M", 100000000, measure_large_limit},
    {"load", "a bulk load beside putting the same records", 5000000, measure_load},
    {"prefix", "reads of a prefix scan, with and without prefix filters", 1000000, measure_prefix},
    {"ranges", "reads of empty scans with range filters, by the shape of the keys", 1000000,
     measure_range_rates},
    {"scans", "the time of scans and flushes, with and without range filters", 5000000,
     measure_range_costs},
    {"queue", "taking from a queue as its tombstones pile up", 2000000, measure_queue},
    {"insert", "inserting new keys beside putting them", 10000000, measure_insert},
    {"refresh", "a reader's refresh beside its open, for two sizes of store", 20000000,
     measure_refresh},
    {"ttl", "disk and filter memory of a steady stream that expires", 12000000, measure_ttl},
    {"keyspaces", "one budget for ten keyspaces, and the cost of idle ones", 5000000,
     measure_keyspaces},
    {"zstd", "size and hit time by codec, for the paragraphs on standard input", 1000000,
     measure_compression},
    {"commit", "the CPU of a commit, for two sizes of store", 5664000, measure_commit},
    {"writers", "inserts by 1, 2 and 64 threads, and the slowest of them", 4000000,
     measure_writers},
    {"cold", "bytes and time to read cold files, buffered and mapped", 4000000, measure_cold},
};

tamis_db *open_fresh(const char *options) {
    folder_remove(STORE_DIR);
    tamis_db *db;
    check_status(tamis_open(STORE_DIR, options, &db));
    return db;
}

tamis_stats stats_of(tamis_db *db) {
    tamis_stats stats = {.size = sizeof stats};
    check_status(tamis_get_stats(db, &stats));
    return stats;
}

void fill(tamis_db *db, tamis_loader *loader, key_shape shape, uint64_t keys) {
    for (uint64_t number = 0; number < keys; number++) {
        key_space space;
        uint8_t bytes[MAX_VALUE_BYTES];
        tamis_slice key = record_key(shape, number, false, &space);
        tamis_slice value = record_value(key, 0, VALUE_BYTES, bytes);
        check_status(loader ? tamis_loader_put(loader, key, value) : tamis_put(db, key, value));
    }
    check_status(loader ? tamis_loader_commit(loader) : tamis_flush(db));
    check_status(tamis_settle(db));
}

void get_absent(tamis_db *db, tamis_slice key) {
    tamis_status status = tamis_get(db, key, NULL);
    if (status == TAMIS_OK)
        die("an absent key was found");
    if (status != TAMIS_NOT_FOUND)
        check_status(status);
}

int main(int argc, char **argv) {
    uint64_t keys = 0;
    bool is_usage = argc == 2 || (argc == 3 && parse_size(tamis_text(argv[2]), &keys) == TAMIS_OK);
    for (size_t i = 0; is_usage && i < COUNT_OF(cases); i++) {
        if (strcmp(argv[1], cases[i].name) == 0) {
            cases[i].measure(keys ? keys : cases[i].keys);
            folder_remove(STORE_DIR);
            return 0;
        }
    }
    bool is_help = argc == 2 && strcmp(argv[1], "--help") == 0;
    FILE *out = is_help ? stdout : stderr;
    fputs("usage: bench_engine CASE [KEYS]\n\n", out);
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        fprintf(out, "  %-9s %s (%.0e keys)\n", cases[i].name, cases[i].summary,
                (double)cases[i].keys);
    return is_help ? 0 : 2;
}
