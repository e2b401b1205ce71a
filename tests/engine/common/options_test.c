#include "engine/common/options.h"
#include "tests/support/machine.h"
#include "tests/support/suite.h"

static store_options parsed(const char *text) {
    store_options options;
    require_ok(store_options_parse(&options, text));
    return options;
}

TEST(defaults_are_the_documented_ones) {
    store_options options = parsed(NULL);
    require(options.filter.by_level[0] == FILTER_RIBBON && options.bits_per_key == 10);
    require(options.filter_memory == FILTER_MEMORY_UNSET && options.block_size == 4096);
    require(options.memtable_size == 64 << 20 && options.cache_size == 64 << 20);
    require(options.create && !options.sync && !options.read_only && options.io == IO_BUFFERED);
}

TEST(case_blanks_and_units_do_not_matter) {
    static const char *const spellings[] = {"cache_size=1.5G", " CACHE_SIZE = 1536 MiB ,",
                                            "cache_size=1;Cache_Size=1536mb\r\n",
                                            "cache_size=1610612736"};
    for (size_t i = 0; i < COUNT_OF(spellings); i++)
        require(parsed(spellings[i]).cache_size == 1536 << 20);
    require(parsed("Filter=XOR").filter.by_level[3] == FILTER_XOR);
    require(parsed("fpr=0.5%").fpr == 0.005 && parsed("sync=Yes").sync);
}

TEST(the_last_kind_of_a_list_goes_on) {
    level_choice choice = parsed("filter=none:xor:bloom").filter;
    require(choice.by_level[0] == FILTER_NONE && choice.by_level[1] == FILTER_XOR);
    require(choice.by_level[2] == FILTER_BLOOM && choice.by_level[LEVEL_COUNT - 1] == FILTER_BLOOM);
}

TEST(a_refusal_names_its_cause_and_changes_nothing) {
    static const char *const cases[][2] = {
        {"bits_per_kye=3", "did you mean bits_per_key?"},
        {"filter=ribon", "did you mean ribbon?"},
        {"bits_per_key=-1", "negative"},
        {"bits_per_key=nan", "not a number"},
        {"bits_per_key=1e999", "not a number"},
        {"bits_per_key=65", "expected 0 to 64"},
        {"bits_per_key=9,5", "has no value"},
        {"filter_memory=12 parsecs", "unknown unit"},
        {"cache_size=1.5", "not a whole number"},
        {"cache_size=99999999999T", "too large"},
        {"sync=maybe", "true or false"},
        {"filter=", "expected none"},
        {"fpr=0.01, filter_memory=1M", "give one"},
        {"prefix_length=2, prefix_delimiter=:", "exclude each other"},
        {"prefix_delimiter=ab", "one character"},
        {"sync=\033[31m", "sync=?[31m"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        store_options options = parsed("bits_per_key=7");
        require_error(store_options_apply(&options, cases[i][0]), TAMIS_INVALID, cases[i][1]);
        require(options.bits_per_key == 7 && options.fpr < 0 && options.prefix_length == 0);
    }
}

TEST(the_budget_that_was_named_last_holds) {
    store_options options = parsed("filter_memory=1M, bits_per_key=5");
    require(options.filter_memory == 1 << 20);
    require_ok(store_options_apply(&options, "fpr=0.01"));
    require(options.filter_memory == FILTER_MEMORY_UNSET && options.fpr == 0.01);
    require_ok(store_options_apply(&options, "bits_per_key=6"));
    require(options.fpr < 0 && options.bits_per_key == 6);
}

TEST(formatted_options_parse_back) {
    store_options options = parsed("filter=xor:none:fuse4, bits_per_key=9.25, filter_memory=12345, "
                                   "prefix_delimiter=0x2c, filter_partition=run, io=mmap");
    tamis_buf text = {0}, again = {0};
    require_ok(options_format(&store_option_table, &options, 0, 0, &text));
    store_options back = parsed(text.data);
    require(back.prefix_delimiter == ',' && back.filter_partition == PARTITION_BY_RUN);
    require_ok(options_format(&store_option_table, &back, 0, 0, &again));
    ck_assert_str_eq(text.data, again.data);
    tamis_buf_free(&text);
    tamis_buf_free(&again);
}

TEST(the_docs_have_a_row_for_each_option) {
    tamis_buf page = {0}, row = {0};
    load_whole_file(TAMIS_SOURCE_DIR "/docs/options.md", &page);
    require_ok(buf_append(&page, "", 1));
    for (size_t i = 0; i < store_option_table.count; i++) {
        const option_row *option = &store_option_table.rows[i];
        row.size = 0;
        require_ok(buf_printf(&row, "| `%s` | `%s` | %s | %s |", option->name, option->initial,
                              option->flags & OPTION_REMEMBERED ? "yes" : "no",
                              option->flags & OPTION_LIVE ? "yes" : "no"));
        ck_assert_msg(strstr(page.data, row.data), "docs/options.md lacks %s", (char *)row.data);
    }
    tamis_buf_free(&page);
    tamis_buf_free(&row);
}
