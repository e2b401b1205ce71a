/* An export is whole or absent, and importing it gives the same store. */
#include "base/slice.h"
#include "tests/tools/program.h"

#define SAME_OPTIONS(keyspace)                                                                     \
    "cmp <(tamis configure db --keyspace '" keyspace                                               \
    "') <(tamis configure copy --keyspace '" keyspace "')"

/* More than an import keeps in memory. */
#define LARGE_INPUT "seq -f %%0500g 6000"

static const char *const formats[] = {"keys", "tsv",       "csv",      "jsonl",
                                      "ldb",  "ldb --hex", "csv --hex"};

TEST_EACH(the_longest_key_comes_back_through_a_pipe, COUNT_OF(formats)) {
    require_success("printf '{\"a\":%%065531d\\n' 0 | tamis import db --format keys && "
                    "tamis export db --format %s | tamis import copy && " SAME_STORES,
                    formats[_i]);
}

TEST_EACH(keys_that_could_start_a_file_come_back, 4) {
    static const char *const entries[] = {"%PDF-1.4\t\n", "VERSION=3\t\nformat=bytevalue\t\n",
                                          "BZh91AY&SY\t\n", "a\t\n\\xef\\xbb\\xbfb\t\n"};
    write_text("entries", entries[_i]);
    require_success(
        "{ echo; cat entries; } | tamis import db && for format in keys tsv csv; do rm -rf copy; "
        "tamis export db --format $format | tamis import copy && " SAME_STORES " || exit; done");
}

TEST(an_entry_that_is_like_the_header_comes_back) {
    require_success("tamis put db key value && tamis put db 'z|key|value|z' '' && tamis export db "
                    "--format csv | tamis import copy "
                    "&& " SAME_STORES);
}

TEST(an_export_is_refused_before_its_first_byte) {
    require_success(LARGE_INPUT " | tamis import db && tamis put db z '' --ttl 1d");
    require_output("", "for format in keys tsv csv ldb mdb; do tamis export db --format $format; "
                       "[[ $? == 2 ]] || exit; done");
}

static void make_store(void) {
    require_success(
        "tamis put db k v -o ttl=30d -o fpr=0.001 -o compaction=tiered && "
        "tamis keyspaces db --create empty && tamis put db a b --keyspace own -o filter=xor && "
        "tamis export db all.jsonl");
}

TEST_EACH(json_lines_restores_options_and_empty_keyspaces, 2) {
    make_store();
    if (_i)
        require_success(LARGE_INPUT " | tamis import db && tamis export db all.jsonl");
    require_success("tamis import copy < all.jsonl && " SAME_OPTIONS("") " && " SAME_OPTIONS(
        "empty") " && " SAME_OPTIONS("own"));
    require_success("tamis export copy --format jsonl | cmp - all.jsonl");
}

TEST(options_of_the_call_or_of_a_keyspace_in_use_outrank_the_file) {
    make_store();
    require_success(
        "tamis import new all.jsonl -o ttl=1h -o bits_per_key=7 && tamis configure new > shown");
    require_output("3\n", "grep -cE '^(ttl +1h|bits_per_key +7|compaction +tiered)' shown");
    require_exit(0, "does not take the file's options",
                 "tamis put used a 1 && tamis import used all.jsonl");
    require_success("tamis configure used | grep -E '^ttl +unset'");
    require_exit(2, "does not remember",
                 "echo '{\"tamis_options\":\"read_only=true\"}' | tamis import other");
}

TEST(another_format_says_that_it_leaves_the_options_out) {
    require_exit(0, "leaves out the options (ttl=30d)",
                 "tamis put db k v && tamis configure db -o ttl=30d && tamis export db");
    require_output("k\tv\n", "tamis put plain k v && tamis export plain -o memory_limit=8M 2>&1");
}

TEST(a_failed_import_takes_back_options_and_keyspaces) {
    make_store();
    require_success("tamis import copy /dev/null && tamis configure copy > before");
    require_exit(2, "line",
                 "{ cat all.jsonl; " LARGE_INPUT
                 " | sed 's/.*/{\"key\":\"&\"}/'; echo bad; } | tamis import copy");
    require_output(
        "2\n",
        "tamis configure copy | cmp - before && tamis scan copy && tamis keyspaces copy | wc -l");
}

TEST(a_named_format_outranks_the_ending) {
    require_exit(0, "not what its name says",
                 "tamis put db k v && tamis export db a.xls --format csv");
    require_output("key,value\nk,v\n", "cat a.xls");
}

TEST_EACH(a_ttl_does_not_run_while_a_pipe_pauses, 3) {
    require_success("{ %s; sleep 0.3; date +%%s%%3N > ended; } | tamis import db %s",
                    _i ? "seq -f %0500g 6000" : "echo a", _i == 2 ? "-o ttl=1h" : "--ttl 1h");
    require_output(_i ? "6000\n" : "1\n",
                   "tamis export db --format jsonl | awk -F : -v least=$(($(cat ended) + 3600000)) "
                   "'$NF + 0 >= least' | wc -l");
}

TEST(a_capital_m_is_not_taken_for_minutes) {
    require_exit(2, "minutes or months", "tamis put db k v --ttl 6M");
    require_exit(2, "minutes or months", "tamis put db k v -o ttl=6M");
    require_success("tamis put db k v --ttl 1H30M");
}

TEST(a_list_is_answered_alike_under_a_memory_limit) {
    require_output("b\t2\na\t1\n",
                   "printf 'a\\t1\\nb\\t2\\n' | tamis import db >&2 && "
                   "printf 'b\\nc\\na\\n' | tamis get db --keys - -o memory_limit=8M");
}
