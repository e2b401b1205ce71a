/* The helpers that turn bytes and numbers into text. */
#include <stdlib.h>

#include "tests/support/suite.h"
#include "tools/text/csv_cell.h"
#include "tools/text/escape.h"
#include "tools/text/human.h"
#include "tools/text/json.h"
#include "tools/text/table.h"
#include "tools/text/utf8.h"

static const struct {
    const char *bytes, *text;
} escapes[] = {
    {"na\xc3\xafve \xe6\x97\xa5 \xf0\x9f\x99\x82", "na\xc3\xafve \xe6\x97\xa5 \xf0\x9f\x99\x82"},
    {"C:\\new\\\\table \"it's\", \\x4 \\", "C:\\new\\\\table \"it's\", \\x4 \\"},
    {"\t\n\r\x1b[m\x7f", "\\x09\\x0a\\x0d\\x1b[m\\x7f"},
    {"\\x41", "\\x5cx41"},
    {"\\x", "\\x5cx"},
    {"\xc2\x9b", "\\xc2\\x9b"},                   /* a C1 control */
    {"\xe2\x80\xa8", "\\xe2\\x80\\xa8"},          /* a line separator */
    {"\xef\xbb\xbf", "\\xef\\xbb\\xbf"},          /* a byte-order mark */
    {"\xc0\xaf", "\\xc0\\xaf"},                   /* overlong */
    {"\xed\xa0\x80", "\\xed\\xa0\\x80"},          /* a surrogate */
    {"\xf4\x90\x80\x80", "\\xf4\\x90\\x80\\x80"}, /* past Unicode */
    {"\xe6\x97", "\\xe6\\x97"},                   /* cut short */
};

TEST_EACH(only_what_is_not_text_is_escaped, COUNT_OF(escapes)) {
    tamis_buf text = {0};
    require_ok(spell(&text, tamis_text(escapes[_i].bytes), SPELL_ESCAPED));
    ck_assert_str_eq(text.data, escapes[_i].text);
    tamis_buf_free(&text);
}

TEST(every_spelling_reads_back) {
    static const char tricky[] = "\\\\xx45cC\xc2\x9b\xe2\x80";
    tamis_buf text = {0}, back = {0};
    for (size_t round = 0; round < test_rounds(30000, 3000000); round++) {
        uint8_t bytes[8];
        size_t size = test_random_below(sizeof bytes + 1);
        for (size_t i = 0; i < size; i++)
            bytes[i] =
                round % 2 ? (uint8_t)test_random() : tricky[test_random_below(sizeof tricky)];
        spelling how = (spelling)(round % 3);
        text.size = 0;
        require_ok(spell(&text, slice_of(bytes, size), how));
        require(how == SPELL_RAW || is_plain_text(buf_slice(&text), ""));
        require_ok(unspell(&back, buf_slice(&text), how));
        require(slice_equal(buf_slice(&back), slice_of(bytes, size)));
    }
    tamis_buf_free(&text);
    tamis_buf_free(&back);
}

TEST(no_byte_slips_through_in_a_run_of_ascii) {
    for (unsigned byte = 0; byte < 256; byte++) {
        bool is_plain = byte >= ' ' && byte <= '~' && byte != '\\';
        for (size_t at = 0; at < 19; at++) {
            uint8_t text[] = " ~ ~][ ~~~  abc~ ~ ";
            text[at] = (uint8_t)byte;
            require(skip_plain_ascii(slice_of(text, 19), 0) == (is_plain ? 19 : at));
        }
    }
}

TEST(hex_is_read_in_either_case_and_checked) {
    tamis_buf bytes = {0};
    require_ok(unspell(&bytes, tamis_text("0x4A6b"), SPELL_HEX));
    require(slice_equal(buf_slice(&bytes), tamis_text("Jk")));
    require_error(unspell(&bytes, tamis_text("abc"), SPELL_HEX), TAMIS_INVALID, "\"abc\" is not");
    require_error(unspell(&bytes, tamis_text("4g"), SPELL_HEX), TAMIS_INVALID, "hex digits");
    tamis_buf_free(&bytes);
}

TEST(a_brief_is_cut_between_characters) {
    char bytes[300];
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = "\xe6\x97\xa5"[i % 3];
    brief_text cut = brief(slice_of(bytes, sizeof bytes));
    require(utf8_valid(tamis_text(cut.text)));
    ck_assert_str_eq(cut.text + strlen(cut.text) - 3, "...");
}

static void require_text(human_text got, const char *expected) {
    ck_assert_str_eq(got.text, expected);
}

TEST(numbers_are_short) {
    require_text(human_size(1023), "1023 B");
    require_text(human_size(1536), "1.50 KiB");
    require_text(human_size((1 << 20) - 1), "1.00 MiB");
    require_text(human_count(999), "999");
    require_text(human_count(UINT64_MAX), "18,446,744,073,709,551,615");
    require_text(human_percent(1.0 / 1024), "0.0977%");
    require_text(human_percent(0), "0%");
    require_text(human_time(1200000), "1.20 ms");
}

TEST(tables_align_by_what_a_terminal_shows) {
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    text_table table = {.align = "lrl"};
    table_cells(&table, "key\tsize\tnote");
    table_cells(&table, "\xe6\x97\xa5\xe6\x9c\xac\t%d\t", 7);
    table_cells(&table, "\xc3\xa9");
    table_cells(&table, "\tx");
    require_ok(table_print(&table, out));
    fclose(out);
    ck_assert_str_eq(text, "key   size  note\n"
                           "\xe6\x97\xa5\xe6\x9c\xac     7\n"
                           "\xc3\xa9           x\n");
    free(text);
}

TEST(json_holds_any_bytes_and_no_controls) {
    json_t *object =
        json_with_spelled(json_object(), "a", slice_of("\0\x7f\xc2\x9b\xc3\xa9", 6), SPELL_RAW);
    tamis_buf text = {0};
    require_ok(
        json_append_line(&text, json_with_spelled(object, "b", tamis_text("\xff"), SPELL_RAW)));
    require(
        slice_equal(buf_slice(&text),
                    tamis_text("{\"a\":\"\\u0000\\u007F\\u009B\xc3\xa9\",\"b_hex\":\"ff\"}\n")));
    require_status(json_append_line(&text, NULL), TAMIS_NO_MEMORY);
    tamis_buf_free(&text);
}

static const struct {
    const char *cell, *plain, *guarded;
} cells[] = {
    {"it's", "it's", "it's"},      {"a,\"b\"", "\"a,\"\"b\"\"\"", "\"a,\"\"b\"\"\""},
    {"=1+1", "=1+1", "\"'=1+1\""}, {" @x", "\" @x\"", "\"' @x\""},
    {"'-2", "'-2", "\"''-2\""},    {"'tis", "'tis", "'tis"},
};

TEST_EACH(cells_are_quoted_and_guarded, COUNT_OF(cells)) {
    tamis_buf row = {0};
    require_ok(csv_append_cell(&row, tamis_text(cells[_i].cell), false));
    require(slice_equal(buf_slice(&row), tamis_text(cells[_i].plain)));
    row.size = 0;
    require_ok(csv_append_cell(&row, tamis_text(cells[_i].cell), true));
    require(slice_equal(buf_slice(&row), tamis_text(cells[_i].guarded)));
    tamis_buf_free(&row);
}

/* A field that is added to either struct without its row would be missing from every report. */
TEST(the_tables_of_fields_cover_the_statistics) {
    const struct_field *tables[] = {stats_fields, run_stats_fields};
    const size_t sizes[] = {sizeof(tamis_stats), sizeof(tamis_run_stats)};
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        size_t end = sizeof(size_t);
        for (const struct_field *field = tables[i]; field->name; field++) {
            require(field->offset == end);
            end += field->size;
        }
        require(end == sizes[i]);
    }
}
