/* `tamis configure`. */
#include "base/slice.h"
#include "tests/tools/program.h"

/* Each change as "option from to acts". */
#define CHANGES                                                                                    \
    " --json | sed -n 's/^ *\"\\(option\\|from\\|to\\|acts\\)\": \"\\(.*\\)\".*/\\2/p' | xargs"

static void make_store(const char *options) {
    require_success("seq 20000 | tamis import db - %s && md5sum db/*.sst >runs", options);
}

static double filter_bits(void) {
    json_t *stats = require_json("tamis dump db --json --probes 1");
    json_t *filter = json_object_get(json_array_get(json_object_get(stats, "files"), 0), "filter");
    double bits = json_number_value(json_object_get(filter, "bits_per_key"));
    json_decref(stats);
    return bits;
}

TEST(a_change_is_remembered_and_rewrites_no_run) {
    make_store("");
    require_output("filter ribbon xor new_runs bits_per_key 10 6 now ttl unset 30d new_writes\n",
                   "tamis configure db -o bits_per_key=6 -o filter=xor,ttl=30d" CHANGES);
    require(filter_bits() > 5.7 && filter_bits() <= 6);
    require_output("filter xor keyspace bits_per_key 6 store\n",
                   "tamis configure db | grep -E '^(filter|bits_per_key) ' | xargs");
    require_success("tamis configure db -o filter=xor | grep 'Nothing changed'");
    require_success("tamis configure db -o block_size=8K | grep 'tamis compact'");
    require_exit(1, "", "tamis configure db -o bits_per_key=7 | grep 'tamis compact'");
    require_success("md5sum db/*.sst | cmp - runs");
}

TEST(another_compaction_policy_starts_no_merge) {
    require_success("for i in 1 2 3; do seq $i 3 900 | tamis import db - -o compaction=tiered; "
                    "done; md5sum db/*.sst >runs; test $(wc -l <runs) = 3");
    require_success("tamis configure db -o compaction=leveled && md5sum db/*.sst | cmp - runs");
}

static const struct {
    const char *built_with, *change, *expected;
} budgets[] = {
    {"", "fpr=0.01", "fpr unset 0.01 now\n"},
    {"", "bits_per_key=30", "bits_per_key 10 30 partly\n"},
    {"&& tamis configure db -o bits_per_key=30", "bits_per_key=31",
     "bits_per_key 30 31 new_runs\n"},
    {"-o filter_memory=9K", "bits_per_key=8",
     "bits_per_key 10 8 now filter_memory 9KiB unset now\n"},
    {"-o filter=xor", "bits_per_key=6", "bits_per_key 10 6 new_runs\n"},
    {"-o filter=xor", "bits_per_key=0", "bits_per_key 10 0 now\n"},
    {"-o filter=xor", "filter_memory=1K", "filter_memory unset 1KiB now\n"},
    {"", "range_bits_per_key=10.5", "range_bits_per_key 0 10.5 new_runs\n"},
    {"-o range_bits_per_key=14", "range_bits_per_key=9", "range_bits_per_key 14 9 now\n"},
};

TEST_EACH(a_budget_acts_as_far_as_the_runs_allow, COUNT_OF(budgets)) {
    make_store(budgets[_i].built_with);
    require_output(budgets[_i].expected, "tamis configure db -o %s" CHANGES, budgets[_i].change);
}

TEST(a_keyspace_has_its_own_options_and_the_stores_budget) {
    require_success("tamis put db a b --keyspace seen");
    require_success("tamis configure db --keyspace seen -o filter=xor -o bits_per_key=6");
    require_output("xor 6 ribbon 6\n",
                   "{ tamis configure db --keyspace seen; tamis configure db; } | "
                   "awk '/^(filter|bits_per_key) / { print $2 }' | xargs");
    require_exit(0, "only to the unnamed", "tamis configure db -o ttl=1h");
}

TEST(a_refusal_changes_nothing) {
    make_store("");
    require_success("md5sum db/* >before");
    require_exit(2, "does not remember the option cache_size",
                 "tamis configure db -o bits_per_key=6 -o cache_size=1M");
    require_exit(2, "has no keyspace", "tamis configure db --keyspace new -o bits_per_key=6");
    require_exit(2, "nowhere", "tamis configure nowhere -o bits_per_key=6");
    require_success("md5sum db/* | cmp - before && test ! -e nowhere");

    tamis_db *writer;
    require_ok(tamis_open(test_path("db"), NULL, &writer));
    require_exit(4, "db", "tamis configure db -o bits_per_key=6");
    require_success("tamis configure db | grep '^bits_per_key  *10 '");
    require_ok(tamis_close(writer));
}
