/* The input is a YCSB workload file and, after a zero byte, its histogram of field lengths.
 *
 * A workload that passes its check must give requests within its bounds, and sound records.
 */
#include "tests/fuzz/target.h"
#include "tools/ycsb/record.h"
#include "tools/ycsb/requests.h"

enum { REQUESTS = 32, MAX_RECORD_SIZE = 16 << 10 };

static void make_requests(const workload *work, ycsb_phase phase) {
    request_source source;
    request_stream stream;
    request_source_init(&source, work, phase);
    request_stream_init(&stream, &source, 0);
    for (size_t i = 0; i < REQUESTS; i++) {
        ycsb_request request = request_next(&stream);
        require(request.operation < YCSB_OPERATION_COUNT);
        require(phase == YCSB_LOAD ? request.operation == YCSB_INSERT
                                   : work->proportions[request.operation] > 0);
        require(request.is_empty_scan || request.record < workload_records(work) + REQUESTS);
        if (request.operation == YCSB_SCAN)
            require(request.scan_length >= work->min_scan_length &&
                    request.scan_length <= work->max_scan_length);
        ycsb_key stored, absent;
        require(slice_compare(ycsb_key_of(work, request.record, false, &stored),
                              ycsb_key_of(work, request.record, true, &absent)) < 0);
        request_done(&stream, &request);
    }
    request_source_destroy(&source);
}

static bool has_small_records(const workload *work) {
    uint64_t longest = work->field_length;
    for_each (bucket, &work->length_buckets)
        longest = max_u64(longest, bucket->length);
    return work->field_count * (longest + 16) <= MAX_RECORD_SIZE;
}

/* The store may hold anything, so `other` is tried as a record too. */
static void make_records(const workload *work, tamis_slice other) {
    ycsb_values values;
    tamis_buf first = {0}, second = {0};
    tamis_slice key = tamis_text("user1");
    ycsb_values_init(&values, work, 0);
    require_ok(ycsb_value_new(&values, key, &first));
    require_ok(ycsb_value_update(&values, key, buf_slice(&first), &second));
    require_ok(ycsb_value_decode(buf_slice(&second)));
    if (work->data_integrity) {
        require_ok(ycsb_value_verify(&values, key, buf_slice(&second)));
        is_accepted(ycsb_value_verify(&values, key, other));
    }
    if (is_accepted(ycsb_value_update(&values, key, other, &second)))
        require_ok(ycsb_value_decode(buf_slice(&second)));
    ycsb_values_free(&values);
    tamis_buf_free(&first);
    tamis_buf_free(&second);
}

static bool run(tamis_slice input) {
    tamis_slice text = {input.data, input.size ? strnlen(input.data, input.size) : 0};
    decoder in = decoder_of(input);
    decode_bytes(&in, text.size + 1);
    tamis_slice rest = decode_bytes(&in, in.left);

    property_list list = {0};
    workload work;
    workload_init(&work);
    bool is_read = is_accepted(properties_parse(&list, "workload", text)) &&
                   is_accepted(workload_apply(&work, &list)) &&
                   (work.field_lengths != LENGTHS_HISTOGRAM ||
                    is_accepted(workload_read_histogram(&work, "histogram", rest)));
    bool has_run = false;
    for (ycsb_phase phase = YCSB_LOAD; is_read && phase <= YCSB_RUN; phase++) {
        if (is_accepted(workload_check(&work, phase))) {
            make_requests(&work, phase);
            has_run = true;
        }
    }
    if (has_run && has_small_records(&work))
        make_records(&work, rest);
    workload_free(&work);
    properties_free(&list);
    return has_run;
}

/* Every property, with each of these values that it takes. */
static void make_seeds(seed_sink sink) {
    static const char *const values[] = {"1",          "0.5",     "true",      "zipfian",
                                         "latest",     "hotspot", "histogram", "exponential",
                                         "sequential", "uniform"};
    static const char histogram[] = "\0BlockSize\t8\n0\t3\n2\t1\n";
    tamis_buf text = {0};
    for (size_t i = 0; workload_property_name(i); i++) {
        for (size_t j = 0; j < COUNT_OF(values); j++) {
            text.size = 0;
            require_ok(buf_printf(&text,
                                  "# \\u00e9\r\nrecordcount : 1\\\n  00\nfieldcount 2\n"
                                  "scanproportion=0.\\u0032\ninsertproportion=1\n%s=%s\n",
                                  workload_property_name(i), values[j]));
            require_ok(buf_append(&text, histogram, sizeof histogram - 1));
            if (run(buf_slice(&text)))
                sink(buf_slice(&text));
        }
    }
    tamis_buf_free(&text);
}

const fuzz_target workload_target = {"workload", 1 << 10, make_seeds, run};
