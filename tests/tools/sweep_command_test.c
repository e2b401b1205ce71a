/* `tamis sweep` on generated data and on users' stores. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "base/slice.h"
#include "tests/tools/program.h"

#define SWEEP "mkdir -p scratch; tamis sweep --scratch scratch "
#define ONE_SETTING "--filters ribbon --bits 8 --allocations optimal "

static json_t *found;

static void sweep(const char *arguments) {
    json_decref(found);
    found = require_json(SWEEP "--json --seed %" PRIu64 " %s", test_seed() >> 11, arguments);
    require_output("", "ls -A scratch");
}

static json_t *setting(size_t index) {
    json_t *row = json_array_get(json_object_get(found, "settings"), index);
    require(row);
    return row;
}

static size_t count_settings(void) {
    return json_array_size(json_object_get(found, "settings"));
}

static double number(const json_t *object, const char *name) {
    require(json_is_number(json_object_get(object, name)));
    return json_number_value(json_object_get(object, name));
}

static void make_store(const char *options) {
    require_success("tamis ycsb load db -p recordcount=20000 -p fieldcount=1 -p fieldlength=10 "
                    "-o memtable_size=200K %s",
                    options);
}

TEST(every_kind_does_as_its_theory_says) {
    sweep("--records 30000 --filters all --bits 8 --allocations uniform --lookups 10000");
    require(count_settings() == 11 && number(json_object_get(found, "store"), "runs") >= 3);
    require(number(setting(0), "filter_memory") == 0 && number(setting(0), "observed_fpr") == 1);
    require(number(setting(0), "reads_per_miss") > 2.9);
    for (size_t i = 1; i < count_settings(); i++) {
        json_t *row = setting(i);
        double predicted = number(row, "predicted_fpr"), probes = number(row, "probes");
        require(number(row, "misses") == 10000 && probes > 29000);
        require(fabs(number(row, "observed_fpr") - predicted) <
                0.1 * predicted + 6 * sqrt(predicted / probes));
        require(number(row, "reads_per_miss") * 10000 <= number(row, "false_positives") + 0.5);
        require(number(row, "bytes_per_miss") > 500 * number(row, "reads_per_miss"));
        require(number(row, "hit_p99_ns") >= number(row, "hit_median_ns"));
        require(json_equal(
            json_object_get(json_array_get(json_object_get(row, "runs"), 0), "keys"),
            json_object_get(json_array_get(json_object_get(setting(0), "runs"), 0), "keys")));
    }
}

TEST(advice_is_the_cheapest_that_meets_the_target) {
    sweep("--records 30000 --filters ribbon,bloom --allocations optimal --target-reads 0.05 "
          "--lookups 5000");
    json_t *advice = json_object_get(found, "advice");
    require(number(advice, "reads_per_miss_high") <= 0.05);
    require(number(advice, "bits_per_key") > 4 && number(advice, "bits_per_key") <= 7);
    for (size_t i = 0; i < count_settings(); i++)
        require(number(setting(i), "reads_per_miss_high") > 0.05 ||
                number(setting(i), "filter_memory") >= number(advice, "filter_memory"));
    require_success("tamis put db a b -o '%s'",
                    json_string_value(json_object_get(advice, "options")));

    sweep("--records 3000 " ONE_SETTING "--target-reads 1e-6 --lookups 5000");
    require(json_is_null(json_object_get(found, "advice")));
}

static const char *text(const json_t *object, const char *name) {
    require(json_is_string(json_object_get(object, name)));
    return json_string_value(json_object_get(object, name));
}

TEST_EACH(a_store_of_one_run_keeps_its_allocation, 2) {
    const char *own = _i ? "uniform" : "adaptive";
    require_success("seq 20000 | tamis import db - -o filter_allocation=%s", own);
    sweep("db --filters ribbon --target-reads 0.1 --lookups 2000");
    ck_assert_str_eq(text(json_object_get(found, "advice"), "filter_allocation"), own);
}

static const struct {
    const char *store, *flags; /* as the shell takes them */
    bool rewrites;
} pasted[] = {
    {"db", "--filters ribbon --bits 6", false},
    {"\"./-it's \\$HOME\" --keyspace 'a \\x5cx41\\x09*'", "--filters xor --bits 7", true},
    {"$'\\e\\xff db'", "--filters ribbon --bits 6 -o \"prefix_delimiter='\"", true},
    {"db", "--filters none --target-reads 2", true},
};

TEST_EACH(the_pasted_command_gives_the_advised_setting, COUNT_OF(pasted)) {
    const char *store = pasted[_i].store;
    char arguments[256];
    require_success("seq 20000 | tamis import %s - -o filter_memory=1M", store);
    snprintf(arguments, sizeof arguments,
             "%s --allocations optimal --lookups 2000 --target-reads 0.1 %s", store,
             pasted[_i].flags);
    require_success(SWEEP "%s | tail -1 >command", arguments);
    require_exit(1, "", "LC_ALL=C grep '[^[:print:]]' command");
    require_output(pasted[_i].rewrites ? "1\n" : "0\n", "grep -c compact command; true");
    sweep(arguments);
    json_t *advice = json_incref(json_object_get(found, "advice"));
    require(json_is_true(json_object_get(found, "advises_change")));
    write_text("in_json", text(found, "command"));
    require_success("grep -Ff in_json command && source command");

    sweep(arguments);
    json_t *current = json_object_get(found, "current");
    require(strncmp(text(current, "options"), text(advice, "options"),
                    min_u64(strlen(text(current, "options")), strlen(text(advice, "options")))) ==
            0);
    require(number(current, "filter_memory") == number(advice, "filter_memory"));
    require(json_is_false(json_object_get(found, "advises_change")));
    json_decref(advice);
}

TEST(the_command_for_scans_gives_range_filters) {
    make_store("");
    require_success(SWEEP "db --scans --target-reads 0.3 | tail -1 >command && source command");
    require_success("tamis dump db --probes 1 | grep 'range filter of'");
    sweep("db --scans --target-reads 0.3");
    require(json_is_null(json_object_get(found, "command")));
    require_success(SWEEP "db --scans --target-reads 0.3 --bits 20 | tail -1 | grep 'leave it'");
    require_success("tamis configure db -o range_bits_per_key=20 && tamis compact db");
    require_success(SWEEP "db --scans --target-reads 0.3 | tail -1 | grep 'tamis configure'");
}

TEST_EACH(no_output_offers_a_command_without_a_gain, 4) {
    static const char *const outputs[] = {"--brief", "--csv", "--json", "--html -"};
    make_store("");
    require_success(SWEEP "db --filters bloom --bits 14 --allocations uniform --lookups 5000 "
                          "--target-reads 0.05 %s >out 2>&1",
                    outputs[_i]);
    require_success("grep -E 'no clear gain|\"command\": ?null' out");
    require_exit(1, "", "grep -E 'tamis configure|>advised<' out");
}

TEST_EACH(a_store_is_left_untouched_beside_its_writer, 2) {
    make_store(_i ? "-o filter=blocked_bloom" : "");
    tamis_db *writer;
    require_ok(tamis_open(test_path("db"), NULL, &writer));
    require_ok(tamis_put(writer, tamis_text("unflushed"), tamis_text("")));
    require_ok(tamis_settle(writer));
    require_success("md5sum db/* >before");
    sweep("db " ONE_SETTING "--lookups 2000");
    require(json_is_true(json_object_get(setting(0), "rebuilt")) == (_i == 1));
    require(fabs(number(setting(0), "loaded_bits_per_key") - 8) < 0.5);
    require(number(json_object_get(found, "current"), "loaded_bits_per_key") > 9);
    sweep("db --filters none,xor --bits 12 --lookups 2000");
    require(count_settings() == 4 && json_is_true(json_object_get(setting(1), "rebuilt")));
    require_success("md5sum db/* | cmp - before");
    require_ok(tamis_close(writer));
}

TEST(takes_the_users_absent_keys) {
    make_store("");
    require_success("{ seq -f 'user%%g-' 1000 3999; tamis scan db --limit 5; } | "
                    "sed 's/$/\\r/' | iconv -t utf16 >keys");
    sweep("db --keys keys --filters ribbon --bits 8");
    require(number(setting(0), "misses") == 3000 && number(setting(0), "probes") >= 2900);
    require(number(setting(2), "misses") == 1500);
    require_exit(2, "holds them all", "tamis scan db --limit 5 >keys; " SWEEP "db --keys keys");
}

TEST(measures_a_store_that_has_no_run_yet) {
    require_success("tamis put db '' v && tamis put db k v");
    require_exit(0, "no run yet", SWEEP "db --filters ribbon,xor --lookups 100 --html page");
    require_exit(1, "", "grep -iE '\\b(nan|inf)\\b' page");
    require_exit(2, "holds no key", "tamis delete db '' && tamis delete db k; " SWEEP "db");
    require_output("", "ls -A scratch");
}

TEST(prints_tables_and_csv) {
    const char *small = "--records 3000 --filters none,ribbon --bits 6,9.5 --allocations optimal "
                        "--lookups 1000 --target-reads 0.5";
    require_output("filter,bits_per_key,filter_allocation\nnone,0,\nribbon,6,optimal\n"
                   "ribbon,9.5,optimal\n",
                   SWEEP "%s --csv | cut -d, -f1-3", small);
    require_output("    filter=ribbon, bits_per_key=6, filter_allocation=optimal\n",
                   SWEEP "%s | grep filter=", small);
    require_output("6\n", SWEEP "%s --brief | grep '^none' | sed 's/ B / /' | wc -w", small);
}

TEST(keys_and_paths_stay_text_in_the_page) {
    require_success("tamis put '<b>db' '<script>alert(1)</script>' v && "
                    "tamis put '<b>db' \"z'\\\"\\\\xff\" v");
    require_success(SWEEP "'<b>db' " ONE_SETTING "--lookups 100 --html page --svg plot");
    require_success("grep -F '&#60;script&#62;alert(1)' page && grep -F '&#60;b&#62;db' page && "
                    "grep -F 'z&#39;&#34;\\xff' page");
    require_exit(1, "", "grep -E '<script>alert|<b>db|src=|href=|url\\(|@import' page plot");
    require_output("<svg\n</svg>\n", "head -c4 plot; echo; tail -1 plot");
}

static const struct {
    const char *arguments, *message;
} refusals[] = {
    {"nowhere", "nowhere"},
    {"--filters ribon", "did you mean ribbon"},
    {"--bits 4,-1", "--bits \"-1\""},
    {"--bits 4,", "--bits \"\""},
    {"--allocations best", "--allocations"},
    {"--misses often", "--misses"},
    {"--target-reads 0", "--target-reads"},
    {"--keys nowhere", "nowhere"},
    {"--keys /dev/null", "no key"},
    {"--json --csv", "exclude"},
    {"--html no/where", "no/where"},
    {"--scratch no/where", "no/where"},
    {"-o bits_per_key=3", "--bits"},
    {"db --records 5", "generated data"},
};

TEST_EACH(bad_input_leaves_nothing_behind, COUNT_OF(refusals)) {
    require_exit(2, refusals[_i].message, SWEEP "--svg plot %s", refusals[_i].arguments);
    require_output("", "ls -A scratch; test ! -e nowhere && ! compgen -G 'plot*'");
}

TEST(cleans_up_when_interrupted) {
    require_success(SWEEP "--records 100M --html page & "
                          "until compgen -G 'scratch/*/*'; do sleep 0.01; done; "
                          "kill $!; wait $!; test $? = 143");
    require_output("", "ls -A scratch; ! compgen -G 'page*'");
}
