/* The everyday commands, through the real program. */
#include <stdlib.h>

#include "base/slice.h"
#include "tests/tools/program.h"

static void make_letters(void) {
    require_success("printf 'a\\t1\\nb\\t2\\nba\\t3\\nb\\\\xff\\t4\\nc\\t5\\n' | tamis import db");
}

TEST(put_get_and_delete_agree) {
    require_output("", "tamis put db colour blue && tamis put db n -5 && tamis put db -- -k --v");
    require_output("blue\n-5\n--v\n", "tamis get db colour; tamis get db n; tamis get db -- -k");
    require_output("", "tamis delete db colour && tamis delete db never");
    require_exit(1, "\"colour\" not found", "tamis get db colour");
    require_output("v\n", "tamis put db '' v && tamis get db ''");
}

TEST(bytes_are_spelled_three_ways) {
    require_success("tamis put db --hex 6b00 1b5b6dc3a9");
    require_output("\\x1b[m\xc3\xa9\n", "tamis get db 'k\\x00'");
    require_output("\x1b[m\xc3\xa9", "tamis put db 'k\\x5cx00' '\\x1b[m\xc3\xa9' && "
                                     "tamis get db --raw 'k\\x00'");
    require_output("6b00\t1b5b6dc3a9\n", "tamis scan db --hex --limit 1");
    require_output("{\"key\":\"k\\u0000\"}\n", "tamis scan db --json --keys-only --limit 1");
    require_success("tamis put db self --file $(command -v tamis) && "
                    "tamis get db self --raw | cmp - $(command -v tamis)");
}

static const struct {
    const char *flags, *inside, *outside;
} ranges[] = {
    {"--from b --to c", "b ba b\\xff ", "a c "},
    {"--from ba", "ba b\\xff c ", "a b "},
    {"--to b", "a ", "b ba b\\xff c "},
    {"--to ''", "", "a b ba b\\xff c "},
    {"--prefix b", "b ba b\\xff ", "a c "},
    {"--prefix 'b\\xff'", "b\\xff ", "a b ba c "},
    {"--prefix b --from ba --to z", "ba b\\xff ", "a b c "},
    {"--prefix b --to bb", "b ba ", "a b\\xff c "},
    {"--prefix b --from d", "", "a b ba b\\xff c "},
    {"--prefix b --to a", "", "a b ba b\\xff c "},
    {"--prefix ff --hex", "", "a b ba b\\xff c "},
};

TEST_EACH(scan_and_delete_take_the_same_ranges, COUNT_OF(ranges)) {
    make_letters();
    require_output(ranges[_i].inside, "tamis scan db --keys-only %s | tr '\\n' ' '",
                   ranges[_i].flags);
    require_output(ranges[_i].outside,
                   "tamis delete db %s && tamis scan db --keys-only | tr '\\n' ' '",
                   ranges[_i].flags);
}

TEST(scan_reverses_and_stops) {
    make_letters();
    require_output("b\\xff\t4\nba\t3\n", "tamis scan db --prefix b --reverse --limit 2");
    require_output("", "tamis scan db --limit 0");
}

TEST(only_all_empties_a_store) {
    make_letters();
    require_exit(2, "--all", "tamis delete db --prefix ''");
    require_exit(2, "either a KEY", "tamis delete db");
    require_exit(2, "either a KEY", "tamis delete db a --prefix b");
    require_output("5\n", "tamis scan db | wc -l");
    require_output("", "tamis delete db --all && tamis scan db");
}

static const struct {
    const char *arguments, *message;
} mistakes[] = {
    {"", "no command"},
    {"scna db", "did you mean scan?"},
    {"scan db --revrese", "did you mean --reverse?"},
    {"scan db --rev", "did you mean --reverse?"},
    {"scan db --reverse=1", "takes no value"},
    {"scan db --limit", "--limit needs a value"},
    {"scan db --limit -1", "--limit -1: it cannot be negative"},
    {"scan db --from b --to a", "--to a sorts before --from b"},
    {"scan db --hex --raw", "exclude each other"},
    {"put db", "usage: tamis put DIR KEY VALUE"},
    {"put db k", "either a VALUE or --file"},
    {"put db k v extra", "unexpected operand \"extra\""},
    {"put db k --file nowhere", "nowhere: No such file"},
    {"put db k v -o filtre=xor", "did you mean filter?"},
    {"put db k v -o bits_per_key=-1", "negative"},
    {"put db zz v --hex", "\"zz\" is not pairs of hex digits"},
    {"put db $(printf %065537d 0) v", "longer than 64"},
    {"import db nowhere", "nowhere: No such file"},
    {"import db --format xml", "expected keys, tsv"},
    {"import db --encoding elvish", "unknown encoding"},
    {"get db k", "db"},
    {"scan db", "db"},
    {"delete db k", "db"},
    {"stats db", "db"},
    {"compact db", "db"},
    {"export db out.csv", "db"},
    {"checkpoint db copy", "db"},
};

TEST_EACH(a_mistake_is_named_and_makes_nothing, COUNT_OF(mistakes)) {
    require_exit(2, mistakes[_i].message, "tamis %s", mistakes[_i].arguments);
    require_output("", "ls -A");
}

TEST(reading_changes_nothing) {
    make_letters();
    require_success("tamis put db unflushed 1 && before=$(stat -c '%%n %%y' db db/*; cksum db/*) &&"
                    "tamis get db a && tamis scan db -o read_only=false && tamis estimate db && "
                    "tamis stats db -o bits_per_key=3 && tamis export db && "
                    "[[ $before == $(stat -c '%%n %%y' db db/*; cksum db/*) ]]");
}

static const char *const outputs[] = {"export db ", "sweep db --html ", "sweep db --svg ",
                                      "ycsb run db --workload c -p exportfile="};

TEST_EACH(no_output_replaces_a_file_of_the_store, COUNT_OF(outputs)) {
    make_letters();
    require_success("ln -s db/*.sst link && cp -r db before");
    require_exit(2, "the store itself", "tamis %sdb/manifest.mdb", outputs[_i]);
    require_exit(2, "the store itself", "tamis %slink", outputs[_i]);
    require_success("diff -r db before");
}

TEST(readers_work_beside_a_writer) {
    tamis_db *db;
    require_ok(tamis_open(test_path("db"), NULL, &db));
    require_ok(tamis_put(db, tamis_text("live"), tamis_text("yes")));
    require_output("yes\nlive\tyes\n", "tamis get db live && tamis export db");
    require_output("live\tyes\n", "tamis checkpoint db copy && tamis scan copy");
    require_exit(4, "db", "tamis put db k v");
    require_exit(2, "copy", "tamis checkpoint db copy");
    require_ok(tamis_close(db));
}

static json_int_t count_in(const json_t *report, const char *section, const char *name) {
    json_t *number = json_object_get(section ? json_object_get(report, section) : report, name);
    require(json_is_integer(number));
    return json_integer_value(number);
}

TEST(stats_describe_the_runs_and_count_lookups) {
    require_success("seq 10000 19999 | tamis import db -o filter=xor && seq -f %%gx 15000 15999 > "
                    "keys && echo 12345 >> keys");
    json_t *report = require_json("tamis stats db --keys keys --json");
    ck_assert_int_eq(count_in(report, "store", "run_keys"), 10000);
    ck_assert_int_eq(count_in(report, "store", "memtable_entries"), 0);
    ck_assert_int_eq(count_in(report, "store", "gets"), 1001);
    ck_assert_int_eq(count_in(report, "store", "misses"), 1000);
    ck_assert_int_gt(count_in(report, "store", "filter_negatives"), 950);
    require(json_object_get(json_object_get(report, "store"), "compaction_bytes_for_garbage"));
    json_t *file = json_array_get(json_object_get(report, "files"), 0);
    ck_assert_str_eq(json_string_value(json_object_get(file, "filter")), "xor");
    ck_assert_str_eq(json_string_value(json_object_get(file, "largest_key")), "19999");
    json_decref(report);
    require_success("tamis stats db | grep -E '10,000 .* xor .* 10000 \\.\\. 19999$'");
    require_success("tamis stats db --keys keys | grep '1,001, of which 1,000 missed'");
    require_success("tamis stats db | grep 'in all .*B for runs, .* for garbage, .* for request$'");
}

TEST(estimates_follow_the_range_and_compaction) {
    require_success("seq 10000 49999 | tamis import db");
    json_t *report = require_json("tamis estimate db --prefix 2 --json");
    require(llabs(count_in(report, NULL, "keys") - 10000) < 2000);
    json_decref(report);
    require_success("tamis delete db --to 4 && tamis compact db --prefix 1");
    report = require_json("tamis compact db --json");
    ck_assert_int_eq(count_in(report, "after", "runs"), 1);
    json_decref(report);
    require_success("tamis estimate db | grep 'About 10,000 keys'");
}

TEST(damage_and_a_full_disk_have_their_own_statuses) {
    make_letters();
    require_exit(4, "No space left", "tamis scan db > /dev/full");
    require_exit(4, "No space left", "tamis get db a > /dev/full");
    require_success("printf XXXX | dd of=$(ls db/*.sst) bs=1 seek=4 conv=notrunc");
    require_exit(3, ".sst", "tamis scan db");
    require_exit(3, ".sst", "echo kept > out; tamis export db out");
    require_output("db\nout\nkept\n", "ls; cat out");
}
