/* tamis filter, as a user meets it. */
#include "tests/tools/program.h"

#define BUILD_FRUIT                                                                                \
    "printf 'apple\\nbanana\\ncherry\\n' > keys && tamis filter build f keys -o fpr=1e-8"

static const char *const kinds[] = {"ribbon", "xor",           "fuse3",       "fuse4",
                                    "bloom",  "blocked_bloom", "split_block", "counting_bloom",
                                    "cuckoo", "fingerprint"};

TEST_EACH(every_kind_passes_its_keys_and_stops_most_others, sizeof kinds / sizeof kinds[0]) {
    require_success("seq 5000 > keys; cat keys keys | tamis filter build f -o filter=%s -o fpr=1%%",
                    kinds[_i]);
    require_success("tamis filter query f keys | cmp - keys");
    require_success("(( $(seq 5001 15000 | tamis filter query f --count) < 200 ))");
    json_t *info = require_json("tamis filter info f --json");
    ck_assert_str_eq(json_string_value(json_object_get(info, "kind")), kinds[_i]);
    ck_assert_int_eq(json_integer_value(json_object_get(info, "keys")), 5000);
    ck_assert_double_le(json_real_value(json_object_get(info, "predicted_fpr")), 0.01);
    json_decref(info);
}

TEST(a_query_prints_either_side_counts_or_json) {
    require_success(BUILD_FRUIT
                    " | grep -E '^keys +3$'; printf 'apple\\naple\\n\\\\x1b\\n' > asked");
    require_output("apple\n", "tamis filter query f asked");
    require_output("aple\n\\x1b\n", "tamis filter query f --absent < asked");
    require_output("2\n", "tamis filter query f asked --absent --count");
    require_output(
        "{\"key\":\"apple\",\"may_contain\":true}\n{\"key\":\"aple\",\"may_contain\":false}\n",
        "head -2 asked | tamis filter query f --json | tr -d ' '");
    require_output("{\"keys\":3,\"may_contain\":1,\"absent\":2}",
                   "tamis filter query f asked --json --count | tr -d ' \\n'");
    require_output("6170706c65\n", "tamis filter query f --hex --key 6170706C65");
    require_output(
        "\\x20 \n0x\n",
        "tamis filter query f --absent --key '  '; echo 0x | tamis filter query f --absent --hex");
    require_exit(1, "", "tamis filter query f --key apple --key aple");
    require_output("apple\n", "tamis filter build - keys | tamis filter query - --key apple");
}

TEST(a_list_as_people_save_it_gives_the_same_filter) {
    require_success(BUILD_FRUIT);
    require_success("printf 'cherry\\r\\n\\r\\napple\\r\\nbanana' | iconv -t UTF-16 > saved && "
                    "tamis filter build g saved -o fpr=1e-8 && cmp f g");
    require_success("tamis filter build empty /dev/null && tamis filter info empty --json");
}

static const struct {
    int status;
    const char *script, *message;
} mistakes[] = {
    {2, "tamis filter make f keys", "build, query or info"},
    {2, "tamis filter build keys f", "is not a filter, so it is left alone"},
    {2, "tamis filter build f missing", "missing"},
    {2, "tamis filter build f keys -o filter=xor -o hashes=3", "hashes"},
    {2, "tamis filter build f keys --absent", "takes no --absent"},
    {2, "tamis filter build f keys --hex", "keys"},
    {2, "tamis filter query f keys -o fpr=1%", "-o is for"},
    {2, "tamis filter query - < f", "both"},
    {2, "tamis filter info missing", "missing"},
    {2, "tamis filter info .", "directory"},
    {2, "tamis filter info f keys", "no keys"},
    {3, "tamis filter info keys", "keys: not a saved filter"},
    {3, "head -c 40 f > cut; tamis filter query cut keys", "cut: the saved filter is cut short"},
    {4, "tamis filter query f keys > /dev/full", "space"},
};

TEST_EACH(a_mistake_is_named_and_changes_nothing, sizeof mistakes / sizeof mistakes[0]) {
    require_success(BUILD_FRUIT " && cksum f keys > sums");
    require_exit(mistakes[_i].status, mistakes[_i].message, "%s", mistakes[_i].script);
    require_success("cksum f keys | cmp - sums");
}
