/* The commands on a keyspace that stores hashes in place of its keys. */
#include "base/slice.h"
#include "tests/tools/program.h"

static void make_store(void) {
    require_success("seq -f 'k%%g' 2000 | tamis import db -o hash_keys=true && tamis put db a 1");
}

TEST(commands_on_keys_hash_them) {
    make_store();
    require_output("1\n", "tamis get db a");
    require_output("k7\t\n", "printf 'k7\\nx\\n' | tamis get db --keys -");
    require_output("1999\n", "tamis delete db k1 && echo k2 | tamis delete db --keys - >&2 && "
                             "tamis compact db >&2 && tamis scan db | wc -l");
    require_exit(0, "those are shown", "tamis scan db --limit 1");
    require_success("tamis estimate db | grep 'About 1,999 keys'");
    require_success("tamis dump db --key a | grep '\"a\" is found'");
    require_success("tamis dump db/*.sst --key a | grep '\"a\" is found'");
    require_success("tamis dump db --key k1 | grep 'is not found'");
    require_success("tamis dump db --probes 10 | grep 'are hashes'");
    require_success("tamis keyspaces db --json | grep hash_keys=true");
    require_output("", "tamis delete db --all && tamis scan db");
}

static const struct {
    const char *script, *message;
} refused[] = {
    {"tamis scan db --prefix k", "only hashes"},
    {"tamis delete db --from k", "only hashes"},
    {"tamis delete db --to k", "only hashes"},
    {"tamis estimate db --prefix k", "only hashes"},
    {"tamis compact db --from k", "only hashes"},
    {"tamis dump db --prefix k", "only hashes"},
    {"tamis sweep db --scans", "only hashes"},
    {"tamis ycsb run db --workload e -p recordcount=9 -p operationcount=99 >&2", "only hashes"},
    {"tamis export db --format jsonl --prefix k", "only hashes"},
    {"tamis export db", "use jsonl"},
    {"tamis export db --format resp", "use jsonl"},
    {"tamis configure db -o hash_keys=false", "cannot change"},
    {"tamis get db --keys all.jsonl", "only `tamis import`"},
    {"tamis filter build f all.jsonl --format jsonl", "only `tamis import`"},
    {"tamis put c a 1; tamis import c all.jsonl", "does not hash its keys"},
    {"tamis put c a 1 -o hash_keys=true; tamis import c all.jsonl", "has another seed"},
    {"tail -1 all.jsonl | tamis import c", "does not hash its keys"},
    {"echo '{\"key\":\"a\"}' | cat - all.jsonl | tamis import c", "not hashed with that seed"},
};

TEST_EACH(what_needs_the_keys_is_refused, COUNT_OF(refused)) {
    make_store();
    require_success("tamis export db all.jsonl");
    ck_assert_str_eq(require_exit(2, refused[_i].message, "%s", refused[_i].script), "");
}

TEST(an_export_restores_each_keyspace_with_its_seed) {
    make_store();
    require_success("tamis put db b 2 --keyspace plain && "
                    "tamis put db c 3 --keyspace seen -o hash_keys=true -o compaction=windowed && "
                    "tamis export db --format jsonl | tamis import copy && "
                    "cmp <(tamis export db --format jsonl) <(tamis export copy --format jsonl)");
    require_output("1\n2\n3\n", "tamis get copy a && tamis get copy b --keyspace plain && "
                                "tamis get copy c --keyspace seen");
    require_output("1\n4\n", "{ tamis export db --format jsonl --keyspace ''; "
                             "echo '{\"key\":\"d\",\"value\":\"4\"}'; } | "
                             "tamis import other --keyspace k >&2 && "
                             "tamis get other a --keyspace k && tamis get other d --keyspace k");
    require_success("tamis scan db --json | tamis import copy && " SAME_STORES);
}

TEST(the_measuring_tools_find_hashed_keys) {
    make_store();
    require_exit(0, "leaving out 1 of 2",
                 "printf 'k1\\nx\\n' | tamis sweep db --keys - --filters ribbon,xor --bits 8 "
                 "--allocations optimal --lookups 100");
    require_success("tamis sweep --records 3000 --filters ribbon --bits 8 --lookups 100 "
                    "-o hash_keys=true -o compaction=windowed");
    require_success("for phase in load run; do tamis ycsb $phase y --workload a -p recordcount=99 "
                    "-p operationcount=99 -p dataintegrity=true -o hash_keys=true || exit; "
                    "done > out; grep 'READ., Return=OK' out && ! grep NOT_FOUND out");
}
