/* `tamis sweep --stream`. */
#include "base/slice.h"
#include "tests/tools/program.h"

/* 24,000 live keys stand for 36 million. */
#define STREAM "tamis sweep --scratch . --records 24000 --bits 6,10 --ttl 1h "

static double figure(const json_t *report, size_t row, const char *name) {
    const json_t *setting = json_array_get(json_object_get(report, "settings"), row);
    return json_number_value(json_object_get(setting, name));
}

TEST(windows_write_least_and_bits_buy_their_reads_back) {
    enum { LEVELED_10 = 1, WINDOWED_6 = 4, WINDOWED_10 = 5 };
    json_auto_t *report = require_json(STREAM "--stream 10000 --json --html page --svg plot");
    const char *reads = "predicted_reads_per_miss";
    ck_assert_double_eq(json_number_value(json_object_get(report, "live_keys")), 36e6);
    double written = figure(report, WINDOWED_10, "written_per_byte");
    ck_assert(written > 3.5 && written < figure(report, LEVELED_10, "written_per_byte"));
    ck_assert(figure(report, WINDOWED_10, reads) > figure(report, LEVELED_10, reads));
    ck_assert(figure(report, WINDOWED_6, reads) > 8 * figure(report, WINDOWED_10, reads));
    ck_assert_double_eq_tol(figure(report, WINDOWED_10, "filter_memory") * 8 / 36e6, 11, 2);
    require_output("12\n6\n", "for f in page plot; do grep -c \"class='point'\" $f; done");
    require_success("grep 'rests after each flush' page && ! ls -d tamis-sweep-*");
}

TEST(a_stream_says_what_was_scaled) {
    require_success(STREAM "--records 4000 --stream 1e6 | grep 'never rests.*raise --records'");
    require_output("7\n", STREAM "--records 4000 --stream 0.01 --csv | wc -l");
}

TEST_EACH(a_stream_refuses_what_it_would_ignore, 5) {
    static const char *const flags[] = {"", "--stream 9 db", "--stream 9 --bits 20",
                                        "--stream 9 -o compaction=tiered", "--stream 9 --scans"};
    require_exit(2, "--stream", STREAM "%s", flags[_i]);
}
