/* The generators of requests, keys and values, against their definitions. */
#include <math.h>
#include <stdio.h>

#include "base/buffer.h"
#include "tests/support/suite.h"
#include "tools/ycsb/record.h"
#include "tools/ycsb/requests.h"

enum { RECORDS = 1000, DRAWS = 200000 };

static workload work;
static request_source source;
static request_stream stream;

static void start(const char *text) {
    property_list list = {0};
    workload_init(&work);
    work.record_count = RECORDS;
    work.seed = test_seed();
    require_ok(properties_parse(&list, "test", tamis_text(text)));
    require_ok(workload_apply(&work, &list));
    properties_free(&list);
    request_source_init(&source, &work, YCSB_RUN);
    request_stream_init(&stream, &source, 0);
}

static ycsb_request draw(void) {
    ycsb_request request = request_next(&stream);
    request_done(&stream, &request);
    return request;
}

/* Within six standard errors, so exact for a share of 0 or 1. */
static void require_share(size_t count, double expected) {
    double share = (double)count / DRAWS;
    ck_assert_msg(fabs(share - expected) <= 6 * sqrt(expected * (1 - expected) / DRAWS),
                  "a share of %g, not %g", share, expected);
}

static const struct {
    const char *text;
    uint64_t first, last;
    double share;
} ranges[] = {
    {"", 0, 249, 0.25},
    {"insertstart=100\ninsertcount=50", 100, 149, 1},
    {"requestdistribution=zipfian\ninsertstart=100\ninsertcount=50", 100, 150, 1},
    {"requestdistribution=zipfian", 0, 999, 1},
    {"requestdistribution=hotspot\ninsertstart=500", 500, 599, 0.8},
    {"requestdistribution=hotspot\nhotspotdatafraction=0", 0, 499, 0.5},
    {"requestdistribution=hotspot\nhotspotdatafraction=1", 0, 499, 0.5},
    {"requestdistribution=exponential\nexponential.frac=0.1", 900, 999, 0.95},
    {"requestdistribution=exponential\nexponential.frac=50", 0, 999, 1},
    {"requestdistribution=latest", 1, 999, 1},
    {"requestdistribution=latest\nrecordcount=1", 0, 0, 1},
    {"requestdistribution=latest\nrecordcount=3", 2, 2, 0.6651},
};

TEST_EACH(distributions_give_ranges_their_share, COUNT_OF(ranges)) {
    start(ranges[_i].text);
    size_t inside = 0;
    for (size_t i = 0; i < DRAWS; i++) {
        uint64_t record = draw().record;
        inside += record >= ranges[_i].first && record <= ranges[_i].last;
    }
    require_share(inside, ranges[_i].share);
}

TEST(sequential_wraps_around) {
    start("requestdistribution=sequential\ninsertstart=10\ninsertcount=3");
    for (uint64_t i = 0; i < 10; i++)
        require(draw().record == 10 + i % 3);
}

TEST(proportions_are_weights) {
    start("readproportion=4\nupdateproportion=0\ninsertproportion=1\nscanproportion=2\n"
          "readmodifywriteproportion=1\ndeleteproportion=2\nmissingproportion=0.25\n"
          "minscanlength=3\nmaxscanlength=6");
    size_t counts[YCSB_OPERATION_COUNT] = {0}, absent = 0, longest_scans = 0;
    for (size_t i = 0; i < DRAWS; i++) {
        ycsb_request request = draw();
        counts[request.operation]++;
        absent += request.absent;
        longest_scans += request.scan_length == 6;
        require(request.operation != YCSB_SCAN || request.scan_length - 3 <= 3);
    }
    for (int operation = 0; operation < YCSB_OPERATION_COUNT; operation++)
        require_share(counts[operation], work.proportions[operation] / 10);
    require_share(absent, 0.1);
    require_share(longest_scans, 0.05);
}

TEST(an_insert_is_chosen_only_when_all_before_it_are_done) {
    start("readproportion=0\nupdateproportion=0\ninsertproportion=1");
    request_stream streams[3];
    ycsb_request inserts[3];
    for (uint64_t i = 0; i < 3; i++) {
        request_stream_init(&streams[i], &source, i);
        inserts[i] = request_next(&streams[i]);
        require(inserts[i].record == RECORDS + i);
    }
    request_done(&streams[1], &inserts[1]);
    require(source.finished == RECORDS);
    request_done(&streams[0], &inserts[0]);
    require(source.finished == RECORDS + 2);
    request_done(&streams[2], &inserts[2]);
    require(source.finished == RECORDS + 3);
}

TEST(latest_follows_inserts) {
    start("requestdistribution=latest\ninsertproportion=0.05\nrecordcount=2");
    uint64_t last = 1;
    double expected = 0;
    size_t newest = 0;
    for (size_t i = 0; i < DRAWS; i++) {
        ycsb_request request = draw();
        if (request.operation == YCSB_INSERT) {
            require(request.record == ++last);
        } else {
            require(request.record >= 1 && request.record <= last);
            newest += request.record == last;
            expected += 1 / zipfian_zeta(last);
        }
    }
    require_share(newest, expected / DRAWS);
}

TEST(zeta_is_its_sum) {
    double sum = 0;
    for (uint64_t count = 1; count < 3000; count++) {
        sum += pow((double)count, -0.99);
        require(fabs(zipfian_zeta(count) - sum) < 1e-9);
    }
    ck_assert_double_eq_tol(zipfian_zeta(10000000000), 26.46902820178302, 1e-8);
}

static void require_key(uint64_t record, bool absent, const char *expected) {
    ycsb_key space;
    require(slice_equal(ycsb_key_of(&work, record, absent, &space), tamis_text(expected)));
}

TEST(keys_are_hashed_or_padded) {
    start("");
    require_key(0, false, "user6284781860667377211");
    work.hashed_keys = false;
    require_key(0, false, "user0");
    work.zero_padding = 4;
    require_key(10, false, "user0010");
    require_key(10, true, "user0010-");
    require_key(123456, false, "user123456");
    ycsb_key space;
    work.zero_padding = MAX_ZERO_PADDING;
    require(ycsb_key_of(&work, 1, true, &space).size == 4 + MAX_ZERO_PADDING + 1);
}

static ycsb_values values;
static tamis_buf value, updated;
static const tamis_slice key = {"user1", 5};

static void start_values(const char *text) {
    start(text);
    ycsb_values_init(&values, &work, 0);
    require_ok(ycsb_value_new(&values, key, &value));
}

TEST(the_default_record_has_ten_fields_of_printable_bytes) {
    start_values("");
    require(value.size == 1140);
    const uint8_t *last = (const uint8_t *)value.data + 9 * 114;
    require(memcmp(last, "\0\0\0\6field9\0\0\0\144", 14) == 0);
    for (size_t i = 0; i < 100; i++) {
        static const uint8_t masks[] = {31, 63, 95};
        require(((last[14 + i] - 32) & ~masks[i % 3]) == 0);
    }
}

TEST_EACH(an_update_changes_one_field_or_all, 2) {
    start_values(_i ? "writeallfields=true" : "");
    require_ok(ycsb_value_update(&values, key, buf_slice(&value), &updated));
    require(updated.size == value.size);
    size_t changed = 0;
    for (size_t at = 0; at < value.size; at += 114)
        changed += memcmp((char *)value.data + at, (char *)updated.data + at, 114) != 0;
    require(changed == (_i ? 10 : 1));

    work.field_count = 3; /* the other seven stay */
    require_ok(ycsb_value_update(&values, key, buf_slice(&value), &updated));
    require(updated.size == value.size);
    require_error(ycsb_value_update(&values, key, slice_of(value.data, 1139), &updated),
                  TAMIS_CORRUPT, "not a YCSB record");
}

TEST(checkable_content_follows_its_definition) {
    start_values("dataintegrity=true\nfieldcount=1\nfieldlength=300");
    char text[400] = "user1:field0";
    while (strlen(text) < 300) {
        size_t length = strlen(text);
        text[length++] = ':';
        uint32_t hash = 0;
        for (size_t i = 0; i < length; i++)
            hash = 31 * hash + (uint8_t)text[i];
        snprintf(text + length, sizeof text - length, "%d", (int32_t)hash);
    }
    require(value.size == 314 && memcmp((char *)value.data + 14, text, 300) == 0);
}

TEST(verifying_catches_any_changed_byte) {
    start_values("dataintegrity=true\nfieldcount=12\nfieldlength=30");
    require_ok(ycsb_value_verify(&values, key, buf_slice(&value)));
    require_status(ycsb_value_verify(&values, tamis_text("user2"), buf_slice(&value)),
                   TAMIS_CORRUPT);
    for (size_t i = 0; i < value.size; i++) {
        ((uint8_t *)value.data)[i] ^= 1;
        require_status(ycsb_value_verify(&values, key, buf_slice(&value)), TAMIS_CORRUPT);
        ((uint8_t *)value.data)[i] ^= 1;
        require_status(ycsb_value_verify(&values, key, slice_of(value.data, i)), TAMIS_CORRUPT);
    }
}

static const struct {
    const char *name;
    size_t length;
    double share;
} lengths[] = {
    {"uniform", 5, 0.5}, {"zipfian", 5, 0.6651}, {"histogram", 10, 0.25}, {"histogram", 30, 0.75}};

TEST_EACH(field_lengths_follow_their_distribution, COUNT_OF(lengths)) {
    char text[200];
    snprintf(text, sizeof text, "fieldcount=1\nminfieldlength=5\nfieldlength=6\n%s=%s",
             "fieldlengthdistribution", lengths[_i].name);
    start(text);
    require_ok(workload_read_histogram(&work, "test", tamis_text("BlockSize\t10\n0\t1\n3\t3\n")));
    ycsb_values_init(&values, &work, 0);
    size_t count = 0;
    for (size_t i = 0; i < DRAWS; i++) {
        require_ok(ycsb_value_new(&values, key, &value));
        count += value.size == 14 + lengths[_i].length;
    }
    require_share(count, lengths[_i].share);
}
