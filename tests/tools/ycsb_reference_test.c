/* Against YCSB itself: its workload files, and values that its own classes gave. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/slice.h"
#include "tests/support/suite.h"
#include "tools/ycsb/record.h"
#include "tools/ycsb/requests.h"

#define FOLDER TAMIS_SOURCE_DIR "/../shared/ycsb/"

enum { RECORDS = 100000, DRAWS = 5000000 };

typedef struct {
    uint64_t index;
    char value[32];
    double share;
} reference_row;

static reference_row rows[32];

static size_t read_rows(const char *kind, const char *variant) {
    FILE *table = fopen(FOLDER "reference.tsv", "r");
    require(table);
    char line[256], start[64], *end;
    size_t count = 0, skip = (size_t)snprintf(start, sizeof start, "%s\t%s\t", kind, variant);
    while (fgets(line, sizeof line, table) && count < COUNT_OF(rows)) {
        if (strncmp(line, start, skip) != 0)
            continue;
        reference_row *row = &rows[count++];
        row->index = strtoull(line + skip, &end, 10);
        require(sscanf(end, "%31s", row->value) == 1);
        row->share = strtod(strrchr(line, '\t'), NULL);
    }
    fclose(table);
    require(count > 0);
    return count;
}

static workload standard(const char *letter) {
    workload work;
    workload_init(&work);
    require_ok(workload_use_standard(&work, letter));
    return work;
}

/* How often each record is chosen while no insert finishes. */
static const uint32_t *count_choices(const char *letter) {
    static uint32_t counts[RECORDS];
    memset(counts, 0, sizeof counts);
    workload work = standard(letter);
    work.record_count = work.operation_count = RECORDS;
    work.seed = test_seed();
    request_source source;
    request_stream stream;
    request_source_init(&source, &work, YCSB_RUN);
    request_stream_init(&stream, &source, 0);
    stream.thresholds[YCSB_READ] = 1;
    for (size_t i = 0; i < DRAWS; i++)
        counts[request_next(&stream).record]++;
    request_source_destroy(&source);
    return counts;
}

TEST(key_names_match) {
    workload work = standard("a");
    ycsb_key space;
    for (size_t i = read_rows("key", "hashed"); i-- > 0;)
        require(slice_equal(ycsb_key_of(&work, rows[i].index, false, &space),
                            tamis_text(rows[i].value)));
}

TEST_EACH(zipfian_matches, 2) {
    const char *variant = _i ? "modulus=110001" : "modulus=100001";
    for (size_t i = read_rows("zipfian_map", variant); i-- > 0;)
        require(ycsb_hash(rows[i].index) % (_i ? 110001 : 100001) ==
                strtoull(rows[i].value, NULL, 10));
    const uint32_t *counts = count_choices(_i ? "e" : "c");
    for (size_t i = read_rows("zipfian_top", variant); i-- > 0;)
        ck_assert_double_eq_tol((double)counts[strtoull(rows[i].value, NULL, 10)] / DRAWS,
                                rows[i].share, 0.001);
}

TEST(latest_matches) {
    const uint32_t *counts = count_choices("d");
    for (size_t i = read_rows("latest", "records=100000"); i-- > 0;) {
        double newest = 0;
        for (size_t age = 0; age < rows[i].index; age++)
            newest += counts[RECORDS - 1 - age];
        ck_assert_double_eq_tol(newest / DRAWS, rows[i].share, 0.001);
    }
}

static workload read_file(const char *name) {
    static char text[16384];
    snprintf(text, sizeof text, FOLDER "workloads/workload%s", name);
    FILE *input = fopen(text, "r");
    require(input);
    size_t size = fread(text, 1, sizeof text, input);
    fclose(input);

    property_list list = {0};
    workload work;
    workload_init(&work);
    require_ok(properties_parse(&list, name, slice_of(text, size)));
    require_ok(workload_apply(&work, &list));
    require_ok(workload_check(&work, YCSB_LOAD));
    require_ok(workload_check(&work, YCSB_RUN));
    properties_free(&list);
    return work;
}

TEST_EACH(the_built_in_mixes_are_those_of_the_files, 6) {
    const char letter[] = {(char)('a' + _i), 0};
    workload read = read_file(letter), built_in = standard(letter);
    for (int operation = 0; operation < YCSB_OPERATION_COUNT; operation++)
        require(read.proportions[operation] == built_in.proportions[operation]);
    require(read.record_count == built_in.record_count);
    require(read.operation_count == built_in.operation_count);
    require(read.distribution == built_in.distribution);
    require(read.max_scan_length == built_in.max_scan_length);
    require(read.scan_lengths == built_in.scan_lengths);
}

TEST(the_template_is_a_workload) {
    workload work = read_file("_template");
    require(work.operation_count == 3000000 && work.measurement == MEASURE_HISTOGRAM);
}

void prepare_suite(void) {
    if (access(FOLDER "reference.tsv", R_OK) != 0)
        skip_suite("YCSB's files are not beside the source");
}
