/* Counting, intersecting and merging sets, keys of several parts, -z, and several pipelines. */
#include "base/slice.h"
#include "tests/tools/program.h"

/* Starts a writer that holds db until descriptor 3 is closed. */
#define HOLD_STORE                                                                                 \
    "mkfifo in; tamis dedupe db < in > out & exec 3> in; echo held >&3; "                          \
    "until tamis get db held > /dev/null 2>&1; do sleep 0.02; done; "

TEST(a_count_leaves_out_dead_and_expired_keys) {
    require_success("seq 100 | tamis import db && seq 101 200 | tamis import db --ttl 1ms && "
                    "tamis delete db 10 && tamis put db 11 again");
    require_output("99\n11\n99 +/- 0\n",
                   "tamis count db; tamis count db --prefix 1; tamis count db --estimate");
    require_output("{\"keys\":99,\"margin\":0}", "tamis count db --json | tr -d ' \\n'");
    require_output("5 +/- 0\n",
                   "seq 5 | tamis dedupe hashed --hash >&2; tamis count hashed --estimate");
    require_exit(2, "hash_keys", "tamis count hashed --prefix 1");
}

TEST(rows_are_printed_as_they_stand) {
    write_text("a.csv", "id,note\r\n1,\"two\r\nlines\"\r\n2,b\r\n3,c");
    require_success("printf '1\\n3\\n' | tamis import db");
    require_output("id,note\r\n1,\"two\r\nlines\"\r\n3,c\n",
                   "tamis get db --keys a.csv --key id --rows");
    require_output("id,note\r\n2,b\r\n", "tamis get db --keys a.csv --key id --rows --absent");
    require_success(
        "seq 2000 | sed 's/.*/{\"id\": &}/' > a.jsonl; "
        "cmp <(tamis get db --keys a.jsonl --key id --rows --absent) <(sed '1d;3d' a.jsonl)");
    require_exit(2, "--rows excludes", "tamis get db --keys a.csv --rows --count");
}

static const struct {
    const char *pointer, *key;
} pointers[] = {
    {"/a/b", "x\n"},       {"/a/list/1/c", "3\n"},     {"/a/list/0", "[]\n"}, {"/m~1n/~0", "t\n"},
    {"/a/", "empty\n"},    {"/own/name", "literal\n"}, {"/a/list/2", NULL},   {"/a/list/01", NULL},
    {"/a/list/0/0", NULL}, {"/a/b/c", NULL},           {"/m~2n", NULL},
};

TEST_EACH(a_key_may_be_a_json_pointer, COUNT_OF(pointers)) {
    write_text("a", " {\"a\": {\"\\u0062\": \"x\", \"list\": [ [], {\"c\": 3} ], \"\": \"empty\"}, "
                    "\"m/n\": {\"~\": \"t\"}, \"/own/name\": \"literal\"}\n");
    if (pointers[_i].key)
        require_output(pointers[_i].key,
                       "tamis import db a --key '%s' >&2; tamis scan db --keys-only",
                       pointers[_i].pointer);
    else
        require_exit(2, "line 1: no member", "tamis import db a --key '%s'", pointers[_i].pointer);
}

TEST(different_columns_never_join_into_one_key) {
    require_output("169\n", "for a in '' {0,1,2}{,0,1,2}; do for b in '' {0,1,2}{,0,1,2}; do "
                            "echo \"{\\\"a\\\":\\\"$a\\\",\\\"b\\\":\\\"$b\\\"}\"; done; done | "
                            "sed 's/[012]/\\\\u000&/g' | tamis dedupe db --key a --key b | wc -l");
}

TEST(columns_and_members_give_the_same_key) {
    write_text("a.csv", "A title\nid,Land,n\n1,fr,x\n1,de,y\n");
    require_output("de\\x001\ty\nfr\\x001\tx\n",
                   "tamis import db a.csv --key land --key id --value n >&2; tamis scan db");
    require_output("2\n", "tamis get db --keys a.csv --key 2 --key id --count");
    require_output("1\n", "echo '{\"p\":{\"land\":\"fr\"},\"id\":1}' | tamis get db --keys - --key "
                          "/p/land --key id --count");
    require_exit(2, "no column is named \"z\"", "tamis import db a.csv --key id --key z");
    require_exit(2, "column 3 is needed",
                 "echo 2,it >> a.csv; tamis import db a.csv --key id --key n");
    require_exit(2, "at most 16", "tamis import db a.csv --key={1..17}");
}

TEST(records_may_end_in_nul) {
    require_success("printf 'a\\nb\\0c\\td\\r\\0 \\0# \\\\x41\\0' > list");
    require_success("cmp list <(cat list list | head -c -1 | tamis dedupe db -z)");
    require_output("", "tamis import copy list -z 2>&1 > /dev/null && " SAME_STORES);
    require_success("cmp list <(tamis get db --keys list -z --keys-only)");
    require_success("cmp list <(tamis get db --keys list -z --rows)");
    require_success("tamis filter build f list -z && cmp list <(tamis filter query f list -z)");
    require_output("Deleted 4 of 4 listed keys\n", "tamis delete db --keys list -z");
    require_output("1,a\nb|3,c|", "printf '1,a\\nb\\0002,a\\nb\\0003,c\\0' | "
                                  "tamis dedupe rows -z --key 2 --no-header | tr '\\0' '|'");
    require_output(
        "7\n",
        "printf '{\"a\":\\n7}\\0' | tamis import json -z --key a >&2; tamis scan json --keys-only");
    require_exit(2, "give -z", "printf './docs/a\\0./docs/b.txt\\0' | tamis import db");
}

TEST(dedupe_takes_several_files) {
    require_output("1\n2\n3\n4\n",
                   "printf '1\\n2' > a; seq 3 | gzip > b; echo 4 | tamis dedupe db a b -");
    write_text("a.csv", "id,n\n1,a\n");
    write_text("b.csv", "id,n\n1,b\n2,c\n");
    write_text("c.csv", "n,id\nd,2\n");
    require_output("id,n\n1,a\n2,c\n", "tamis dedupe rows /dev/null a.csv b.csv --key id 2>&1");
    require_exit(0, "c.csv has another header", "tamis dedupe rows a.csv c.csv --key id");
    require_exit(2, "missing", "tamis dedupe other a missing > out");
    require_output("1\n2\n2\n", "cat out; tamis count other");
    require_output("tamis: read 5 lines, 1 new\r\n",
                   "script -qec 'tamis dedupe other a b > out' /dev/null");
}

#define ENTRY(key, expiry) "{\"key\":\"" key "\",\"value\":\"\",\"tamis_expiry\":" expiry "}\n"
#define LASTING(key) "{\"key\":\"" key "\",\"value\":\"\"}\n"
#define SOON "9000000000000"
#define LATE "9900000000000"

TEST_EACH(of_two_expiries_the_later_holds, 2) {
    const char *options = _i ? "-o hash_keys=true -o hash_seed=7" : "";
    write_text("ours",
               ENTRY("a", SOON) ENTRY("b", LATE) LASTING("c") ENTRY("d", SOON) LASTING("e"));
    write_text("theirs",
               ENTRY("a", LATE) ENTRY("b", SOON) ENTRY("c", SOON) LASTING("d") ENTRY("f", SOON));
    write_text("both", ENTRY("a", LATE) ENTRY("b", LATE) LASTING("c") LASTING("d") LASTING("e")
                           ENTRY("f", SOON));
    require_success("for name in ours theirs both; do tamis import $name.db $name %s; done",
                    options);
    require_output("Imported 5 entries (store)\n", "tamis import ours.db theirs.db");
    require_success(
        "cmp <(tamis export ours.db --format jsonl) <(tamis export both.db --format jsonl)");
    require_success(
        "tamis import ours.db theirs.db --replace && "
        "cmp <(tamis export ours.db --format jsonl) <(tamis export theirs.db --format jsonl)");
}

TEST(a_store_is_imported_with_its_keyspaces_and_options) {
    require_success("tamis put db a 1; seq 3 | tamis dedupe db --keyspace k --hash -o ttl=1d; "
                    "tamis keyspaces db --create empty; tamis import copy db && "
                    "cmp <(tamis export db --format jsonl) <(tamis export copy --format jsonl)");
    require_output("4\n0\n", "tamis import part db --keyspace k >&2; seq 4 | tamis dedupe part "
                             "--keyspace k; tamis count part");
    require_exit(2, "has no keyspace", "tamis import part db --keyspace other");
    require_exit(2, "another seed",
                 "seq 2 | tamis dedupe h --keyspace k --hash; tamis import h db");
    require_success("tamis import h db 2> said; grep 'another seed' said && ! grep configure said");
    require_exit(2, "is a store", "tamis import part db --key 2");
    require_success("tamis import timed db --ttl 1d && tamis get timed a --json | grep expiry");
}

TEST(every_command_that_writes_waits_its_turn) {
    require_output("",
                   "tamis put db a 1; " HOLD_STORE
                   "for command in 'put db b 2' 'delete db a' 'import db' 'dedupe db' 'compact db' "
                   "'keyspaces db --create k' 'configure db -o fpr=1%%' 'repair db'; do "
                   "tamis $command -o lock_wait=1ms 2> err; "
                   "grep -q 'Raise the option lock_wait' err || echo $command; "
                   "tamis $command -o lock_wait=1m > /dev/null 3>&- & jobs+=($!); done; "
                   "exec 3>&-; for job in ${jobs[@]}; do wait $job || echo failed; done");
    require_output("2\n", "tamis export db --format jsonl | grep fpr=0.01 >&2 && tamis get db b");
}

TEST(a_refusal_names_the_remedies_and_a_wait_can_be_interrupted) {
    require_output(
        "1\n143\n143\n", HOLD_STORE
        "tamis put db b 2 2>&1 | grep -c 'lock_wait.*tamis serve'; "
        "for command in 'put db b 2' 'dedupe db'; do "
        "timeout --preserve-status -k 9 0.3 tamis $command -o lock_wait=1h; echo $?; done; "
        "exec 3>&-; wait");
}

TEST_EACH(eight_pipelines_print_each_line_once, 2) {
    require_success("for i in {1..8}; do seq ${i}000 20000 | tamis dedupe db -o lock_wait=1m %s | "
                    "cat > out$i & jobs+=($!); done; for job in ${jobs[@]}; do wait $job || exit; "
                    "done; cmp <(sort -n out?) <(seq 1000 20000)",
                    _i ? "--hash --keyspace k" : "");
}
