/* Keyspaces, expiry and conditions, through the real program. */
#include "tests/tools/program.h"

#define FAR "4102444800000"

static void make_store(void) {
    write_text("all.jsonl", "{\"key\":\"a\",\"value\":\"1\"}\n"
                            "{\"key\":\"b\",\"value\":\"2\",\"tamis_expiry\":" FAR "}\n"
                            "{\"key\":\"a\",\"value\":\"3\",\"tamis_keyspace\":\"seen\"}\n");
    require_success("tamis import db all.jsonl");
}

TEST(every_command_that_touches_keys_takes_a_keyspace) {
    make_store();
    require_output("1\n3\n", "tamis get db a; tamis get db a --keyspace seen");
    require_output("c\t4\n", "tamis put db c 4 --keyspace seen && tamis delete db a --keyspace "
                             "seen && tamis scan db --keyspace seen");
    require_output("a\nb\n", "tamis scan db --keys-only");
    require_success("for c in stats estimate compact dump; do tamis $c db --keyspace seen || exit; "
                    "done; tamis verify db");
    require_exit(2, "no keyspace \"typo\"", "tamis get db a --keyspace typo");
    require_success("tamis ycsb load db --keyspace y --workload a -p recordcount=300 && tamis "
                    "sweep db --keyspace y --brief --filters xor --bits 8");
    require_output("300\n", "tamis scan db --keyspace y --keys-only | wc -l");
    require_output(
        "(unnamed)\ny\n",
        "tamis keyspaces db --drop seen && tamis keyspaces db | awk 'NR > 1 {print $1}'");
}

TEST(options_go_to_the_keyspace_that_is_named) {
    require_success("tamis keyspaces db --create seen -o ttl=30d -o filter=xor -o bits_per_key=12");
    require_output("ribbon unset\nxor 30d\n",
                   "tamis keyspaces db | awk 'NR > 1 {print $(NF-3), $NF}'");
    require_success("tamis stats db | grep -q bits_per_key=12");
    require_success("tamis put db k v --keyspace seen && tamis get db k --keyspace seen --json | "
                    "grep -q expiry");
}

TEST(a_put_can_expire_and_be_conditional) {
    require_success("tamis put db k first --if-absent --ttl 1h && tamis put db brief v --ttl 1ms");
    require_exit(1, "exists", "tamis put db k second --if-absent");
    require_output("k\tfirst\n", "sleep 0.01; tamis scan db");
    require_success(
        "tamis dump db --key brief | grep -q expired && tamis put db brief again --if-absent");
    require_exit(2, "--ttl 30: expected a time with a unit", "tamis put db k v --ttl 30");
    require_output("2\n", "printf 'x\\ny\\n' | tamis import other --ttl 1d >/dev/null && tamis "
                          "export other --format jsonl | grep -c tamis_expiry");
}

TEST(an_export_loses_no_expiry_or_keyspace_silently) {
    make_store();
    require_success("tamis export db --format jsonl | cmp - all.jsonl");
    require_exit(2, "cannot hold keyspaces", "tamis export db out.tsv");
    require_exit(2, "it expires", "tamis export db out.csv --keyspace ''");
    require_output("a\t1\nb\t2\n",
                   "test ! -e out.csv && tamis export db --keyspace '' --no-expiry");
    require_output("a\t3\n", "tamis export db --keyspace seen");
    require_exit(2, "--keyspace another", "tamis import copy all.jsonl --keyspace other");
}

TEST(a_large_import_fills_each_keyspace_or_leaves_none_behind) {
    require_success("seq 90000 | awk '{printf "
                    "\"{\\\"key\\\":\\\"%%030d\\\",\\\"tamis_keyspace\\\":\\\"s%%d\\\"}\\n\", $1, "
                    "$1 %% 3}' >large.jsonl && tamis put db k v");
    require_exit(
        2, "line 90001",
        "(cat large.jsonl; echo '{\"key\":\"k\",\"tamis_expiry\":\"soon\"}') | tamis import db");
    require_output("2\n", "tamis keyspaces db | wc -l");
    require_output("30000\n",
                   "tamis import db large.jsonl >/dev/null && tamis scan db --keyspace s2 | wc -l");
}

TEST(a_round_trip_gives_no_ttl_to_a_key_that_had_none) {
    require_output(
        "0\n",
        "tamis put db k v && tamis put db brief v -o ttl=1h && tamis export db all.jsonl && "
        "tamis import db all.jsonl >/dev/null && tamis get db k --json | grep -c expiry; true");
}

TEST(what_would_surprise_is_said) {
    make_store();
    require_exit(0, "filter=xor, being a keyspace's own", "tamis compact db -o filter=xor");
    require_exit(0, "ttl=1d, being a keyspace's own", "tamis import new all.jsonl -o ttl=1d");
    require_exit(0, "1 of the entries had expired",
                 "echo '{\"key\":\"k\",\"tamis_expiry\":1700000000}' | tamis import db");
}

TEST(a_name_is_read_as_it_is_printed) {
    require_output("v\n", "tamis put db k v --keyspace \"$(printf 'a\\377')\" && tamis get db k "
                          "--keyspace \"$(tamis keyspaces db | awk 'NR == 3 {print $1}')\"");
    require_exit(2, "no zero byte", "tamis put db k v --keyspace 'a\\x00b'");
}
