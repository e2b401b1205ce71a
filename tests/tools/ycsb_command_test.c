/* `tamis ycsb` on real stores. */
#include <inttypes.h>
#include <stdio.h>

#include "base/slice.h"
#include "tests/tools/program.h"
#include "tools/ycsb/workload.h"

#define LOAD "tamis ycsb load db --workload a "
#define RUN "tamis ycsb run db --workload "

static json_t *results;

static void run(const char *arguments) {
    json_decref(results);
    results = require_json("tamis ycsb %s --json -p seed=%" PRIu64, arguments, test_seed() / 2);
}

/* 0 for a line that is not there. */
static double line(const char *section, const char *name) {
    return json_number_value(json_object_get(json_object_get(results, section), name));
}

TEST_EACH(each_workload_runs_with_the_integrity_check, 6) {
    run("load db --workload a -threads 3 -p dataintegrity=true -o memtable_size=256K");
    require(line("INSERT", "Return=OK") == 1000 && line("FILTER", "Runs") >= 1);
    char arguments[100];
    snprintf(arguments, sizeof arguments, "run db --workload %c -threads 3 -p dataintegrity=true",
             'a' + _i);
    run(arguments);
    double reads = line("READ", "Return=OK"), scans = line("SCAN", "Return=OK");
    double inserts = line("INSERT", "Return=OK"), updates = line("UPDATE", "Return=OK");
    require(reads + scans + inserts + updates - line("READ-MODIFY-WRITE", "Operations") == 1000);
    require(line("VERIFY", "Return=OK") == reads + scans);
    char count[16];
    snprintf(count, sizeof count, "%.0f\n", 1000 + inserts);
    require_output(count, "tamis scan db | wc -l");
}

TEST(prints_the_lines_of_ycsb) {
    require_success(LOAD);
    require_output("[OVERALL], RunTime(ms), N\n[OVERALL], Throughput(ops/sec), N.N\n"
                   "[OVERALL], Seed, N\n[READ], Operations, N\n[READ], AverageLatency(us), N.N\n"
                   "[READ], MinLatency(us), N\n[READ], MaxLatency(us), N\n"
                   "[READ], 1stPercentileLatency(us), N\n[READ], 12thPercentileLatency(us), N\n"
                   "[READ], 99.9PercentileLatency(us), N\n[READ], Return=OK, N\n",
                   RUN "c -p hdrhistogram.percentiles=1,12,99.9 | sed -n -E "
                       "'s/, [0-9]+$/, N/; s/, [0-9]+\\.[0-9E-]+$/, N.N/; 1,11p'");
}

TEST(short_latencies_are_shown_in_nanoseconds) {
    require_success(LOAD);
    run("run db --workload c -threads 2 -p missingproportion=1 -p "
        "hdrhistogram.percentiles=1,50,99");
    static const char *const lines[][2] = {{"READ-FAILED-Min", "MinLatency(us)"},
                                           {"READ-FAILED-p1", "1stPercentileLatency(us)"},
                                           {"READ-FAILED-p50", "50thPercentileLatency(us)"}};
    for (size_t i = 0; i < COUNT_OF(lines); i++) {
        double nanos = line("NANOSECONDS", lines[i][0]), micros = line("READ-FAILED", lines[i][1]);
        require(nanos > 0 && nanos >= 1000 * micros && nanos < 1002 * (micros + 1));
    }
    require(line("NANOSECONDS", "READ-FAILED-Average") > line("NANOSECONDS", "READ-FAILED-Min"));
}

TEST(names_the_filters_that_it_measured) {
    require_success(LOAD "-o filter=xor");
    run("run db --workload c -o filter=bloom");
    require(line("FILTER", "Kind=xor") == 1000 && line("FILTER", "Kind=bloom") == 0);
}

/* The options of the load, the arguments of the run, and its warnings. */
static const struct {
    const char *load, *run, *warnings;
} option_cases[] = {
    {"", "c -o filter=none", "filter=none does not act\n"},
    {"", "c -p tamis.block_size=1K", "block_size=1KiB does not act\n"},
    {"", "c -o range_bits_per_key=10", "range_bits_per_key=10 does not act\n"},
    {"", "c -o bits_per_key=30", "bits_per_key=30 does not act\n"},
    {"-o filter=xor", "c -o bits_per_key=16", "bits_per_key=16 does not act\n"},
    {"-o filter=xor", "c -o fpr=0.001", "fpr=0.001 does not act\n"},
    {"", "c -o fpr=1e-9", "fpr=1e-09 does not act\n"},
    {"", "c -o fpr=0.01", ""},
    {"", "a -o bits_per_key=6", "bits_per_key=6 changes the store for good\n"},
    {"", "a -o filter=xor", "filter=xor changes the store for good\nfilter=xor does not act\n"},
    {"&& tamis configure db -o filter=xor", "a -o filter=xor", "filter=xor does not act\n"},
    {"--keyspace k", "a --keyspace k -o ttl=1h",
     "ttl=1h changes the store for good\nttl=1h does not act\n"},
    {"", "c -o bits_per_key=6 -o cache_size=0", ""},
    {"-o range_bits_per_key=10", "c -o range_bits_per_key=8", ""},
    {"-o filter=xor -o block_size=1K", "a -o filter=xor -o block_size=1K -o bits_per_key=10", ""},
};

TEST_EACH(warns_of_options_that_last_or_do_not_act, COUNT_OF(option_cases)) {
    require_success("exec 2>errors; " LOAD "-p recordcount=20000 -p fieldcount=1 %s",
                    option_cases[_i].load);
    require_output("", "cat errors");
    require_output(option_cases[_i].warnings,
                   RUN "%s -p fieldcount=1 2>&1 >out | "
                       "sed -E 's/.*warning: //; s/(not act|for good).*/\\1/'",
                   option_cases[_i].run);
}

TEST(later_files_beat_earlier_ones_and_flags_beat_all) {
    write_text("one", "recordcount=5\nfieldcount=1\ninsertorder=ordered\nzeropadding=9\n");
    write_text("two", "recordcount=3\nzeropadding=5\n");
    require_output("user00\nuser01\nuser02\n",
                   "tamis ycsb load db -p zeropadding=2 -P one -P two -threads 8 >out && "
                   "tamis scan db | cut -f1");
}

TEST_EACH(takes_files_as_people_save_them, 5) {
    static const char *const savers[] = {"printf '\\xef\\xbb\\xbf'; cat plain",
                                         "iconv -f utf8 -t utf16 plain", "sed 's/$/ \\r/' plain",
                                         "tr '\\n' '\\r' <plain",
                                         "echo My workload; echo; tr a-z A-Z <plain"};
    write_text("plain", "recordcount=7\ndataintegrity=true\ntamis.filter=xor\n");
    require_success("{ %s; } >saved", savers[_i]);
    run("load db -P saved");
    require(line("INSERT", "Return=OK") == 7);
    require_success("tamis stats db | grep xor");
}

static const struct {
    const char *arguments, *message;
} refusals[] = {
    {"lod db --workload a", "did you mean load"},
    {"load db", "no workload is set"},
    {"load db --workload g", "a to f"},
    {"load db -P nowhere", "nowhere"},
    {"load db --workload a -p recordcount", "expected NAME=VALUE"},
    {"load db --workload a -threads 0", "-threads: threadcount=0"},
    {"load db --workload a -p requestdistribution=pareto", "requestdistribution"},
    {"load db --workload a -p tamis.filter=xr", "tamis.filter=xr"},
    {"load db --workload a -p tamis.read_only=true", "read_only"},
    {"load db --workload a -p fieldlengthdistribution=histogram", "hist.txt"},
    {"load db --workload a -p exportfile=no/where", "no/where"},
    {"run db --workload a", "db"},
    {"run db --workload c", "db"},
};

TEST_EACH(bad_input_makes_no_store, COUNT_OF(refusals)) {
    require_exit(2, refusals[_i].message, "tamis ycsb %s", refusals[_i].arguments);
    require_success("test ! -e db");
}

TEST(warns_of_likely_slips) {
    require_exit(0, "did you mean recordcount", LOAD "-p recordcont=5");
    require_exit(0, "did you mean tamis.filter", LOAD "-p filter=xor");
    require_output("", LOAD "-p rocksdb.dir=x -p table=t -p db=x 2>&1 >out");
}

TEST(a_run_that_only_reads_changes_nothing) {
    require_success(LOAD "&& md5sum db/* >before && " RUN "c && md5sum db/* | cmp - before");
}

TEST(absent_keys_meet_the_filters) {
    run("load db --workload c -p recordcount=20000 -p fieldcount=1");
    const char *misses = "run db --workload c -p recordcount=20000 -p operationcount=20000 "
                         "-p requestdistribution=uniform -p missingproportion=0.5 -o cache_size=0";
    run(misses);
    double absent = line("READ", "Return=NOT_FOUND");
    require(absent > 9500 && absent < 10500 && line("READ", "Return=OK") == 20000 - absent);
    require(line("FILTER", "Misses") == absent && line("READ-FAILED", "Operations") == absent);
    require(line("FILTER", "Negatives") > 0.99 * absent);
    require(line("FILTER", "DiskReadsPerMiss") < 0.01 && line("FILTER", "ObservedFPR") < 0.01);

    require_success("rm -r db");
    run("load db --workload c -p recordcount=20000 -p fieldcount=1 -p tamis.filter=none");
    run(misses);
    require(line("READ", "Return=NOT_FOUND") == absent);
    require(line("FILTER", "DiskReadsPerMiss") > 0.9 && line("FILTER", "ObservedFPR") == 1);
}

TEST(deletes_remove_records) {
    run("load db --workload c -p dataintegrity=true");
    run("run db --workload c -p readproportion=0 -p deleteproportion=1 -p operationcount=400 "
        "-p requestdistribution=sequential -threads 2");
    require(line("DELETE", "Return=OK") == 400);
    run("run db --workload c -p requestdistribution=sequential -p reportlatencyforeacherror=true");
    require(line("READ", "Return=OK") == 600 && line("READ-NOT_FOUND", "Operations") == 400);
    require_exit(1, "is not in the store", RUN "c -p dataintegrity=true");
    require_success(RUN "a -p dataintegrity=true -p deleteproportion=0.1");
}

TEST(a_wrong_record_fails_the_integrity_check) {
    require_success(LOAD "-p dataintegrity=true -p insertorder=ordered && tamis put db user7 "
                         "\"$(tamis get db user8)\"");
    const char *check = "-p dataintegrity=true -p insertorder=ordered "
                        "-p requestdistribution=sequential";
    require_exit(3, "record user7: field0", RUN "c %s >out", check);
    require_success("grep -F '[VERIFY], Return=UNEXPECTED_STATE, 1' out");
    require_exit(3, "record user7", RUN "e %s", check);
}

TEST(a_seed_repeats_a_run) {
    require_success("for db in a b c; do seed=1; [ $db = c ] && seed=2; for phase in load run; do "
                    "tamis ycsb $phase $db --workload a -p seed=$seed >out || exit; done; "
                    "tamis scan $db >$db.txt; done; cmp a.txt b.txt && ! cmp a.txt c.txt");
}

/* A pace is a least time, so a busy machine cannot fail this. */
TEST(keeps_to_a_target_and_a_time_limit) {
    run("load db --workload c -p recordcount=100 -target 500 -threads 2 "
        "-p measurement.interval=both");
    require(line("OVERALL", "RunTime(ms)") >= 200 && line("Intended-INSERT", "Operations") == 100);
    run("run db --workload c -p operationcount=0 -p maxexecutiontime=0.1");
    require(line("OVERALL", "RunTime(ms)") >= 100);
}

TEST(status_lines_cover_their_interval) {
    require_success(LOAD "-target 5000 -s -l 'my run ' -p status.interval=0.05 2>err");
    require_success("head -1 err | grep -E '^my run [0-9-]{10} [0-9:]{12} 0 sec: 0 operations; $'");
    require_success("tail -1 err | grep -E ' 1000 operations; [0-9.]+ current ops/sec; .INSERT: "
                    "Count=[0-9]+, Max=[0-9]+, Min=[0-9]+, Avg=[0-9.]+, 50=.*, 99.99=[0-9]+'");
    require_output("1000\n", "echo $(($(grep -oP 'Count=\\K\\d+' err | paste -sd+)))");
}

TEST(an_interrupt_still_gives_the_figures) {
    require_success(LOAD);
    require_success(RUN "a -p operationcount=0 -target 1000 -s >out 2>err & "
                        "until grep -qs operations\\; err; do sleep 0.01; done; "
                        "kill $!; wait $!; test $? = 143 && grep OVERALL out");
}

TEST(a_failed_write_is_counted_and_named) {
    require_exit(4, "too large",
                 "ulimit -f 2048; " LOAD "-p recordcount=5000 -o log_io=write >out");
    require_success("grep -Fx '[INSERT], Return=ERROR, 1' out");

    /* Resuming starts a new log, which has room again. */
    require_success("rm -r db; ulimit -f 2048; " LOAD "-p recordcount=2500 -p dataintegrity=true "
                    "-o log_io=write -p core_workload_insertion_retry_limit=1 "
                    "-p core_workload_insertion_retry_interval=0 >out");
    require_success("grep -Fx '[INSERT], Return=ERROR, 1' out");
    require_output("2500\n", "tamis scan db | wc -l");
}

TEST(has_the_other_measurements_and_exporters) {
    run("load db --workload c -p measurementtype=histogram -p histogram.buckets=100000");
    require(line("INSERT", "0") > 0 && line("INSERT", "LatencyVariance(us)") > 0);
    run("run db --workload c -p measurementtype=timeseries -p timeseries.granularity=1000000");
    require(line("READ", "0") >= line("READ", "AverageLatency(us)"));

    require_output("", RUN "c -p exportfile=out -p exporter=x.JSONArrayMeasurementsExporter");
    json_t *lines = require_json("cat out");
    ck_assert_str_eq(json_string_value(json_object_get(json_array_get(lines, 0), "measurement")),
                     "RunTime(ms)");
    json_decref(lines);
}

TEST(the_manual_names_every_property) {
    const char *name;
    for (size_t i = 0; (name = workload_property_name(i)); i++)
        require_success("grep -qF '`%s`' " TAMIS_SOURCE_DIR "/docs/ycsb.md", name);
}
