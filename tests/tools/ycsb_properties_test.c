/* The syntax of workload files, and what their properties mean. */
#include <stdio.h>

#include "base/slice.h"
#include "tests/support/suite.h"
#include "tools/ycsb/workload.h"

static const struct {
    const char *text, *name, *value; /* a NULL value: the name is not set */
} syntax[] = {
    {"a=b", "a", "b"},
    {" \t\fa \t: \tb", "a", "b"},
    {"a b c", "a", "b c"},
    {"a==b", "a", "=b"},
    {"a = :b", "a", ":b"},
    {"a=b  ", "a", "b  "},
    {"a=b # c", "a", "b # c"},
    {"a", "a", ""},
    {"=b", "", "b"},
    {"a=1\ra=2\r\nA=3\n", "a", "3"},
    {"#a=b", "#a", NULL},
    {"  !a=b", "!a", NULL},
    {"# comment\\\na=b", "a", "b"},
    {"a=b\\\n   c", "a", "bc"},
    {"a=b\\\r\n\t#c", "a", "b#c"},
    {"a=b\\\\\nc=d", "a", "b\\"},
    {"a=b\\\\\\\nc", "a", "b\\c"},
    {"a=b\\\n\nc=d", "a", "b"},
    {"a=b\\", "a", "b"},
    {"a\\\n b=c", "ab", "c"},
    {"a\\=\\ \\:b=c", "a= :b", "c"},
    {"a=\\t\\n\\r\\f\\q\\ ", "a", "\t\n\r\fq "},
    {"\\u0061=\\u00E9\\u20ac\\ud83d\\ude00", "a", "\xc3\xa9\xe2\x82\xac\xf0\x9f\x98\x80"},
    {"a=\xe9", "a", "\xe9"},
};

TEST_EACH(reads_java_syntax, COUNT_OF(syntax)) {
    property_list list = {0};
    require_ok(properties_parse(&list, "file", tamis_text(syntax[_i].text)));
    const property *entry = properties_find(&list, syntax[_i].name);
    ck_assert_pstr_eq(entry ? entry->value : NULL, syntax[_i].value);
    properties_free(&list);
}

static tamis_status read_workload(const char *text, ycsb_phase phase, workload *work) {
    property_list list = {0};
    workload_init(work);
    tamis_status status = properties_parse(&list, "file", tamis_text(text));
    if (status == TAMIS_OK)
        status = workload_apply(work, &list);
    if (status == TAMIS_OK)
        status = workload_check(work, phase);
    properties_free(&list);
    return status;
}

static const struct {
    const char *text, *message;
} faults[] = {
    {"\r\n#\r\na=\\u12", "file, line 3: \\u needs four hex digits"},
    {"a=\\ud83dx", "half of a character"},
    {"a=\\u0000", "zero byte"},
    {"a=\\\nb\nrecordcount=1k", "line 3: recordcount=1k: expected a whole number"},
    {"recordcount=-1", "expected a whole number"},
    {"recordcount=", "expected a whole number"},
    {"seed=9223372036854775808", "expected a whole number"},
    {"threadcount=0", "from 1 to 1024"},
    {"readproportion=0,5", "with a point"},
    {"readproportion=-0.5", "expected a number"},
    {"readproportion=nan", "expected a number"},
    {"missingproportion=1.5", "from 0 to 1"},
    {"hotspotdatafraction=2", "from 0 to 1"},
    {"requestdistribution=zipfan", "did you mean zipfian"},
    {"dataintegrity=yes", "true or false"},
    {"workload=site.ycsb.workloads.TimeSeriesWorkload", "expected CoreWorkload"},
    {"hdrhistogram.percentiles=50,,99", "expected a number"},
    {"recordcount=10\ninsertstart=11", "insertstart=11 is above"},
    {"recordcount=10\ninsertstart=5\ninsertcount=6", "plus insertcount=6 is above"},
    {"recordcount=10\ninsertstart=10", "no record to choose"},
    {"readproportion=0\nupdateproportion=0", "no operation"},
    {"minscanlength=1001", "above maxscanlength"},
    {"fieldlengthdistribution=uniform\nminfieldlength=101", "above fieldlength"},
    {"fieldlengthdistribution=uniform\ndataintegrity=true", "needs fieldlengthdistribution"},
    {"fieldlength=1000000000", "over the limit"},
};

TEST_EACH(names_each_fault, COUNT_OF(faults)) {
    workload work;
    require_error(read_workload(faults[_i].text, YCSB_RUN, &work), TAMIS_INVALID,
                  faults[_i].message);
}

TEST(forgives_blanks_case_and_unknown_names) {
    workload work;
    require_ok(read_workload("RecordCount = 12 \ndataintegrity=TRUE \ninsertorder=Hashed \n"
                             "requestdistribution=Latest\t\nmaxscanrate=x\ninsertproportion=.5 \n"
                             "hdrhistogram.percentiles=1, 99.9",
                             YCSB_RUN, &work));
    require(work.record_count == 12 && work.data_integrity && work.hashed_keys);
    require(work.distribution == REQUESTS_LATEST && work.proportions[YCSB_INSERT] == 0.5);
    require(work.proportions[YCSB_READ] == 0.95 && work.proportions[YCSB_UPDATE] == 0.05);
    require(work.percentiles.count == 2 && work.percentiles.values[1] == 99.9);
}

TEST(a_load_has_a_count) {
    workload work;
    require_error(read_workload("", YCSB_LOAD, &work), TAMIS_INVALID, "never end");
    require_ok(read_workload("recordcount=10\ninsertstart=4", YCSB_LOAD, &work));
    require(workload_operations(&work, YCSB_LOAD) == 10 && workload_chosen_records(&work) == 6);
    require_ok(read_workload("recordcount=10\ninsertstart=4\ninsertcount=3", YCSB_LOAD, &work));
    require(workload_operations(&work, YCSB_LOAD) == 3);
}

TEST(bounds_the_number_of_properties) {
    property_list list = {0};
    for (int i = 0; i < MAX_PROPERTIES; i++)
        require_ok(properties_parse(&list, "file", tamis_text("a=b")));
    require_error(properties_parse(&list, "file", tamis_text("a=b")), TAMIS_INVALID, "more than");
    properties_free(&list);
}

TEST(refuses_a_bad_histogram) {
    static const char *const texts[] = {"0\t5\n", "BlockSize\t10\n0\t0\n", "BlockSize\t10\nx\t1\n",
                                        "BlockSize\t1000000\n2000\t1\n"};
    workload work;
    workload_init(&work);
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        require_error(workload_read_histogram(&work, "sizes.txt", tamis_text(texts[i])),
                      TAMIS_INVALID, "sizes.txt");
    workload_free(&work);
}
