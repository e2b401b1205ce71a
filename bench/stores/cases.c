#include "bench/stores/cases.h"

enum { MIN_RECORDS = 100 };

static const data_set main_set = {"main", "random 16-byte keys, 100-byte values",
                                  .value_bytes = 100, .share = 1};
static const data_set ranged = {
    "ranged",
    "random 16-byte keys, 100-byte values; range filters in Tamis, prefix filters in RocksDB",
    .value_bytes = 100, .share = 0.5, .filters_ranges = true};
static const data_set ordered = {"ordered", "ascending 16-byte keys, 100-byte values",
                                 .shape = KEYS_ASCENDING, .value_bytes = 100, .share = 0.1};
static const data_set rewritten = {"rewritten", "random 16-byte keys, 100-byte values",
                                   .value_bytes = 100, .share = 0.05};
static const data_set large = {"large", "random 16-byte keys, 4 KiB values", .value_bytes = 4096,
                               .share = 0.01};
static const data_set prefixed = {"prefixed", "64-byte keys that share 48, 100-byte values",
                                  .shape = KEYS_PREFIXED, .value_bytes = 100, .share = 0.1};
static const data_set ycsb = {"ycsb", "YCSB's keys, 1,000-byte values", .shape = KEYS_YCSB,
                              .value_bytes = 1000, .share = 0.05};
static const data_set ycsb_mapped = {"ycsb_mapped", "the same, through mapped files",
                                     .shape = KEYS_YCSB, .value_bytes = 1000, .share = 0.05};
static const data_set seen = {"seen", "random 16-byte keys, 100-byte values", .value_bytes = 100,
                              .share = 1};
static const data_set synced = {"synced", "random 16-byte keys, 100-byte values",
                                .value_bytes = 100, .share = 0.0001, .synced = true};
static const data_set tenfold = {"tenfold", "random 16-byte keys, 100-byte values",
                                 .value_bytes = 100, .share = 10, .on_request = true};

#define FILL(which) .source = FROM_FILL, .figure = (which)
#define REPEAT(what, count) .source = FROM_REPEAT, .step = (what), .threads = (count)
#define DEDUPE(count) .source = FROM_DEDUPE, .at_a_time = (count)
#define YCSB(letter) .source = FROM_YCSB, .workload = (letter)

const bench_case cases[] = {
    {"put", "a put, sustained through flushes and compactions", &main_set, FILL(FILL_PUT)},
    {"put_settled", "the same, with the wait for all background work", &main_set,
     FILL(FILL_SETTLED)},
    {"put_p999", "the 99.9th percentile of a put", &main_set, FILL(FILL_P999)},
    {"put_stall", "the longest put", &main_set, FILL(FILL_STALL)},
    {"written", "bytes written per byte of keys and values, by the kernel's wchar", &main_set,
     FILL(FILL_WRITTEN), .unit = UNIT_FACTOR},
    {"dirtied", "the same by its write_bytes: whole pages, mapped ones too", &main_set,
     FILL(FILL_DIRTIED), .unit = UNIT_FACTOR},
    {"disk", "disk space, once settled", &main_set, FILL(FILL_DISK), .unit = UNIT_BYTES},
    {"miss", "a get of an absent key that lies among the stored ones", &main_set,
     REPEAT(get_absent, 1)},
    {"miss_batch", "one key of a multi-get of 64 absent ones", &main_set,
     REPEAT(get_absent_batch, 1)},
    {"hit", "a get of a random stored key", &main_set, REPEAT(get_present, 1)},
    {"miss_2_threads", "misses from two threads", &main_set, REPEAT(get_absent, 2)},
    {"hit_2_threads", "hits from two threads", &main_set, REPEAT(get_present, 2)},
    {"scan", "one key of a scan of the whole store", &main_set, REPEAT(scan_whole, 1)},
    {"scan_short", "a new iterator, a seek and 50 keys", &main_set, REPEAT(scan_short, 1)},
    {"memory", "peak resident memory up to here, mapped files included", &main_set,
     .source = FROM_PEAK_MEMORY, .unit = UNIT_BYTES},
    {"hit_mmap", "a hit through mapped files", &main_set, REPEAT(get_present, 1),
     .reads = READS_MAPPED},
    {"scan_short_mmap", "a short scan through mapped files", &main_set, REPEAT(scan_short, 1),
     .reads = READS_MAPPED},
    {"hit_direct", "a hit with O_DIRECT", &main_set, REPEAT(get_present, 1), .reads = READS_DIRECT},
    {"multi_get_direct", "one key of a multi-get of 64, with O_DIRECT", &main_set,
     REPEAT(get_batch, 1), .reads = READS_DIRECT},

    {"dedupe", "an insert, in a stream with 10% repeats", &seen, DEDUPE(1)},
    {"dedupe_batch", "one key of 64 inserted together", &seen, DEDUPE(BATCH_KEYS)},
    {"dedupe_direct", "an insert with O_DIRECT, where the cache is all the memory for blocks",
     &seen, DEDUPE(1), .reads = READS_DIRECT},
    {"dedupe_batch_direct", "one key of 64 there", &seen, DEDUPE(BATCH_KEYS),
     .reads = READS_DIRECT},

    {"scan_empty", "a new iterator over a range that has no key", &ranged, REPEAT(scan_empty, 1)},
    {"scan_empty_direct", "the same with O_DIRECT", &ranged, REPEAT(scan_empty, 1),
     .reads = READS_DIRECT},

    {"put_ordered", "a put in key order", &ordered, FILL(FILL_PUT)},
    {"overwrite", "a put to a stored key; a sample rewrites them all", &rewritten,
     .source = FROM_OVERWRITE},

    {"put_4k", "a put of 4 KiB", &large, FILL(FILL_PUT)},
    {"hit_4k", "a hit of 4 KiB", &large, REPEAT(get_present, 1)},

    {"put_prefixed", "a put under a long common prefix", &prefixed, FILL(FILL_PUT)},
    {"miss_prefixed", "a miss there", &prefixed, REPEAT(get_absent, 1)},
    {"hit_prefixed", "a hit there", &prefixed, REPEAT(get_present, 1)},

    /* YCSB advises this order, since D and E make the store grow. */
    {"ycsb_load", "an insert of the load phase", &ycsb, FILL(FILL_PUT)},
    {"ycsb_a", "50% reads, 50% updates", &ycsb, YCSB("a")},
    {"ycsb_b", "95% reads, 5% updates", &ycsb, YCSB("b")},
    {"ycsb_c", "reads only", &ycsb, YCSB("c")},
    {"ycsb_f", "50% reads, 50% read-modify-writes", &ycsb, YCSB("f")},
    {"ycsb_d", "95% reads of the latest records, 5% inserts", &ycsb, YCSB("d")},
    {"ycsb_e", "95% scans of up to 100 records, 5% inserts", &ycsb, YCSB("e")},

    {"ycsb_a_mmap", "workload A", &ycsb_mapped, YCSB("a"), .reads = READS_MAPPED},
    {"ycsb_b_mmap", "workload B", &ycsb_mapped, YCSB("b"), .reads = READS_MAPPED},
    {"ycsb_c_mmap", "workload C", &ycsb_mapped, YCSB("c"), .reads = READS_MAPPED},
    {"ycsb_f_mmap", "workload F", &ycsb_mapped, YCSB("f"), .reads = READS_MAPPED},
    {"ycsb_d_mmap", "workload D", &ycsb_mapped, YCSB("d"), .reads = READS_MAPPED},
    {"ycsb_e_mmap", "workload E", &ycsb_mapped, YCSB("e"), .reads = READS_MAPPED},

    {"sync", "a put that survives a power cut", &synced, REPEAT(put_again, 1)},
    {"sync_8_threads", "such puts from eight threads", &synced, REPEAT(put_again, 8)},

    {"miss_tenfold", "a miss among ten times the keys", &tenfold, REPEAT(get_absent, 1)},
};

const size_t case_count = COUNT_OF(cases);
_Static_assert(COUNT_OF(cases) <= MAX_CASES, "raise MAX_CASES");

size_t case_named(const char *name) {
    size_t index = 0;
    while (index < case_count && strcmp(cases[index].name, name) != 0)
        index++;
    return index;
}

uint64_t data_set_records(const data_set *data, const bench_plan *plan) {
    return max_u64((uint64_t)((double)plan->keys * data->share + 0.5), MIN_RECORDS);
}
