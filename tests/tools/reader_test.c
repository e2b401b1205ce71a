/* The text reader: encodings, line ends and limits. */
#include <iconv.h>

#include "tests/tools/program.h"
#include "tools/exchange/key_input.h"
#include "tools/text/utf8.h"

enum { CHUNK_SIZE = 64 << 10 };

static text_reader *open_bytes(tamis_slice bytes, const char *encoding) {
    write_bytes("input", bytes);
    text_reader *reader;
    require_ok(text_open(test_path("input"), (text_options){.encoding = encoding}, &reader));
    return reader;
}

static void require_line(text_reader *reader, const char *expected) {
    tamis_slice line;
    require_ok(text_read_line(reader, &line));
    require(slice_equal(line, tamis_text(expected)));
}

static void require_end(text_reader *reader) {
    tamis_slice line;
    require_status(text_read_line(reader, &line), TAMIS_NOT_FOUND);
    text_close(reader);
}

static text_reader *open_converted(tamis_buf *text, const char *encoding, const char *declared) {
    tamis_buf bytes = {0};
    require_ok(buf_reserve(&bytes, 4 * text->size));
    iconv_t converter = iconv_open(encoding, "UTF-8");
    char *from = text->data, *to = bytes.data;
    size_t left = text->size, room = bytes.capacity;
    require(iconv(converter, &from, &left, &to, &room) == 0);
    iconv_close(converter);
    text_reader *reader = open_bytes(slice_of(bytes.data, bytes.capacity - room), declared);
    tamis_buf_free(&bytes);
    tamis_buf_free(text);
    return reader;
}

static const char *const encodings[] = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"};
static const char *const line_ends[] = {"\n", "\r\n", "\r"};

/* Enough lines of odd lengths that chunks end inside characters and line ends. */
TEST_EACH(every_unicode_form_gives_the_same_lines, 30) {
    static const char *const lines[] = {"caf\xc3\xa9", "", "\xf0\x9f\x99\x82", "plain  text"};
    enum { LINES = 30000 };
    tamis_buf text = {0};
    require_ok(buf_printf(&text, "%s", _i / 15 ? UTF8_BYTE_ORDER_MARK : ""));
    for (size_t i = 0; i < LINES; i++)
        require_ok(buf_printf(&text, "%s%s", lines[i % 4], i + 1 < LINES ? line_ends[_i % 3] : ""));
    text_reader *reader = open_converted(&text, encodings[_i / 3 % 5], NULL);
    for (size_t i = 0; i < LINES; i++)
        require_line(reader, lines[i % 4]);
    ck_assert_uint_eq(text_line_number(reader), LINES);
    require_end(reader);
}

TEST_EACH(unmarked_text_in_other_scripts_is_recognised, COUNT_OF(encodings)) {
    static const char word[] = "\xe4\xb8\x80\xe6\x97\xa5\xe6\x9c\xac\xe8\xaa\x9e";
    tamis_buf text = {0};
    require_ok(buf_printf(&text, "%s\n%s\n", word, word));
    text_reader *reader = open_converted(&text, encodings[_i], NULL);
    require_line(reader, word);
    require_line(reader, word);
    require_end(reader);
}

TEST_EACH(a_line_end_may_straddle_two_chunks, 2) {
    static char bytes[CHUNK_SIZE + 8];
    size_t first = _i ? 2 : 0; /* the first line is special, so try it both ways */
    memset(bytes, 'a', sizeof bytes);
    bytes[1] = _i ? '\n' : 'a';
    snprintf(bytes + CHUNK_SIZE - 1, 8, "\r\nb\rc");
    text_reader *reader = open_bytes(tamis_text(bytes), NULL);
    if (_i)
        require_line(reader, "a");
    bytes[CHUNK_SIZE - 1] = '\0';
    require_line(reader, bytes + first);
    require_line(reader, "b\rc");
    require_end(reader);
}

TEST(a_code_page_is_converted_only_when_named) {
    text_reader *reader = open_bytes(tamis_text("caf\xe9\n"), NULL);
    require_line(reader, "caf\xe9");
    require_end(reader);
    reader = open_bytes(tamis_text("caf\xe9\n"), "cp1252");
    require_line(reader, "caf\xc3\xa9");
    require_end(reader);
    reader = open_bytes(tamis_text(UTF8_BYTE_ORDER_MARK "caf\xc3\xa9\n"), "cp1252");
    require_line(reader, "caf\xc3\xa9");
    require_end(reader);
    reader = open_bytes(tamis_text("\xff\xfez\n"), "bytes");
    require_line(reader, "\xff\xfez");
    require_end(reader);
}

TEST(text_that_cannot_be_converted_is_named_by_its_line) {
    text_reader *reader = open_bytes(slice_of("\xff\xfez\0\n\0y", 7), NULL);
    require_line(reader, "z");
    tamis_slice line;
    require_error(text_read_line(reader, &line), TAMIS_INVALID,
                  "line 2: the text is not valid UTF-16LE");
    require(text_is_broken(reader));
    text_close(reader);
}

TEST(reading_goes_on_after_a_line_that_is_too_long) {
    static char bytes[3 * CHUNK_SIZE];
    memset(bytes, 'a', sizeof bytes);
    snprintf(bytes + sizeof bytes - 16, 16, "\r\n1234\r\n12345");
    text_reader *reader = open_bytes(tamis_text(bytes), NULL);
    text_limit_line(reader, 4, NULL, NULL);
    tamis_slice line;
    require_error(text_read_line(reader, &line), TAMIS_INVALID, "line 1: the line is longer");
    require_line(reader, "1234");
    require_error(text_read_line(reader, &line), TAMIS_INVALID, "line 3: the line is longer");
    require_end(reader);
}

TEST(what_cannot_be_read_says_why) {
    text_reader *reader;
    require_error(text_open(test_path("none"), (text_options){0}, &reader), TAMIS_INVALID,
                  "No such file");
    require_error(text_open(test_path("."), (text_options){0}, &reader), TAMIS_INVALID,
                  "is a folder");
    require_error(text_open("/dev/zero", (text_options){0}, &reader), TAMIS_INVALID, "not text");
    write_text("words", "a\n");
    require_error(text_open(test_path("words"), (text_options){.encoding = "elvish"}, &reader),
                  TAMIS_INVALID, "\"elvish\"");
    require_success("echo > '[Content_Types].xml' && zip -q -nw book.xlsx *.xml");
    require_error(text_open(test_path("book.xlsx"), (text_options){0}, &reader), TAMIS_INVALID,
                  "spreadsheet");
}

static tamis_status collect(void *keys, tamis_slice key) {
    return buf_printf(keys, "[%.*s]", (int)key.size, (const char *)key.data);
}

TEST(a_key_list_takes_words_and_the_output_of_scan) {
    write_text("keys", "it's\n\n  \na\\b, \"c\"\n\\x41\tvalue\n\\x\t\n");
    tamis_buf keys = {0};
    require_ok(read_keys((text_input){.path = test_path("keys")}, collect, &keys));
    ck_assert_str_eq(keys.data, "[it's][a\\b, \"c\"][A][]");
    require_error(
        read_keys((text_input){.path = "/dev/zero", .text.encoding = "bytes"}, collect, &keys),
        TAMIS_INVALID, "line 1: the key is longer than 64");
    tamis_buf_free(&keys);
}
