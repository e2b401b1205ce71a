#include "server/resp_parser.h"

#include <ctype.h>
#include <stdlib.h>

enum { MAX_DIGITS = 19 };

#define refuse(...) fail(TAMIS_INVALID, "Protocol error: " __VA_ARGS__)

bool resp_integer(tamis_slice text, int64_t *value) {
    const uint8_t *digits = text.data;
    bool is_negative = text.size > 0 && digits[0] == '-';
    size_t count = text.size - is_negative;
    if (count == 0 || count > MAX_DIGITS || (digits[is_negative] == '0' && text.size > 1))
        return false;
    uint64_t magnitude = 0;
    for (size_t at = is_negative; at < text.size; at++) {
        if (digits[at] < '0' || digits[at] > '9')
            return false;
        magnitude = 10 * magnitude + (uint64_t)(digits[at] - '0');
    }
    *value = (int64_t)(is_negative ? 0 - magnitude : magnitude);
    return magnitude <= (uint64_t)INT64_MAX + is_negative;
}

/* ---- Arrays ---- */

/* Reads the number after the mark at text[*at], and moves past its line. What is no number is
 * INT64_MIN. */
static tamis_status take_count(tamis_slice text, size_t *at, int64_t *count) {
    const uint8_t *bytes = text.data;
    size_t start = *at + 1, end = start, reach = start + MAX_DIGITS + 2;
    while (end < text.size && end < reach && bytes[end] != '\r')
        end++;
    if (end < reach && end + 1 >= text.size)
        return TAMIS_NOT_FOUND;
    if (end == reach || bytes[end + 1] != '\n' ||
        !resp_integer(slice_of(bytes + start, end - start), count))
        *count = INT64_MIN;
    *at = end + 2;
    return TAMIS_OK;
}

static tamis_status take_header(resp_parser *parser, resp_limits limits, tamis_slice text) {
    int64_t count;
    size_t at = 0;
    TRY(take_count(text, &at, &count));
    if (count == INT64_MIN || count > INT32_MAX)
        return refuse("invalid multibulk length");
    if (count > (int64_t)limits.args)
        return refuse("%s multibulk length", limits.is_before_auth ? "unauthenticated" : "invalid");
    *parser = (resp_parser){.offset = at, .args_left = count > 0 ? (size_t)count : 0};
    return TAMIS_OK;
}

static tamis_status take_bulk(resp_parser *parser, resp_limits limits, tamis_slice text,
                              tamis_slice *arg) {
    const uint8_t *bytes = text.data;
    size_t at = parser->offset;
    int64_t size;
    if (at == text.size)
        return TAMIS_NOT_FOUND;
    if (bytes[at] != '$')
        return refuse("expected '$', got '%c'", bytes[at] ? bytes[at] : ' ');
    TRY(take_count(text, &at, &size));
    if (size < 0 || (uint64_t)size + at > limits.bytes)
        return refuse("%s bulk length", (uint64_t)size <= RESP_MAX_BULK && limits.is_before_auth
                                            ? "unauthenticated"
                                            : "invalid");
    if (text.size - at < (size_t)size + 2)
        return TAMIS_NOT_FOUND;
    *arg = slice_of(bytes + at, (size_t)size);
    if (memcmp(bytes + at + size, "\r\n", 2) != 0)
        return refuse("a bulk string is longer than it says");
    *parser = (resp_parser){.offset = at + arg->size + 2, .args_left = parser->args_left - 1};
    return TAMIS_OK;
}

static tamis_status parse_array(resp_parser *parser, resp_limits limits, tamis_slice text,
                                arg_list *args) {
    tamis_slice arg;
    while (parser->args_left > 0)
        TRY(take_bulk(parser, limits, text, &arg));
    TRY(take_header(parser, limits, text));
    while (parser->args_left > 0) {
        TRY(take_bulk(parser, limits, text, &arg));
        TRY(array_push(args, arg));
    }
    return TAMIS_OK;
}

/* ---- Lines ---- */

/* Takes what follows a backslash in double quotes. */
static char take_escape(tamis_slice line, size_t *at) {
    static const char letters[] = "nrtba", meanings[] = "\n\r\t\b\a";
    const uint8_t *next = slice_bytes(line) + *at;
    if (line.size - *at >= 3 && next[0] == 'x' && isxdigit(next[1]) && isxdigit(next[2])) {
        *at += 3;
        return (char)strtol((const char[]){(char)next[1], (char)next[2], 0}, NULL, 16);
    }
    char letter = (char)slice_bytes(line)[(*at)++];
    const char *known = letter ? strchr(letters, letter) : NULL;
    return (char)(known ? meanings[known - letters] : letter);
}

/* Redis skips any white space between words, but only these end one. */
static bool ends_word(char byte) {
    return byte == ' ' || byte == '\t' || byte == '\r';
}

/* Unquotes a word in place, which is safe because unquoting never makes it longer. */
static tamis_status take_word(char *line, size_t size, size_t *at, tamis_slice *word) {
    char *start = line + *at, *to = start, quote = 0;
    while (*at < size && (quote || !ends_word(line[*at]))) {
        char byte = line[(*at)++];
        if (!quote && (byte == '"' || byte == '\'')) {
            quote = byte;
        } else if (quote && byte == quote) {
            quote = 0;
            break;
        } else if (byte == '\\' && *at < size && (quote == '"' || (quote && line[*at] == quote))) {
            *to++ = take_escape(slice_of(line, size), at);
        } else {
            *to++ = byte;
        }
    }
    if (quote || (*at < size && !isspace((unsigned char)line[*at])))
        return refuse("unbalanced quotes in request");
    *word = slice_of(start, (size_t)(to - start));
    return TAMIS_OK;
}

static tamis_status parse_line(resp_parser *parser, resp_limits limits, char *line, size_t size,
                               arg_list *args) {
    size_t reach = min_u64(limits.bytes, RESP_MAX_LINE), searched = min_u64(size, reach);
    const char *end =
        memchr(line + parser->offset, '\n', searched - min_u64(parser->offset, searched));
    parser->offset = end ? (size_t)(end - line) + 1 : searched;
    if (!end)
        return size < reach ? TAMIS_NOT_FOUND : refuse("too big inline request");
    for (size_t at = 0; line + at < end;) {
        tamis_slice word;
        if (isspace((unsigned char)line[at])) {
            at++;
            continue;
        }
        TRY(take_word(line, (size_t)(end - line), &at, &word));
        TRY(array_push(args, word));
    }
    return TAMIS_OK;
}

tamis_status resp_parse(resp_parser *parser, resp_limits limits, char *bytes, size_t size,
                        arg_list *args, size_t *used) {
    if (size == 0)
        return TAMIS_NOT_FOUND;
    size_t count = args->count;
    tamis_status status = bytes[0] == '*' ? parse_array(parser, limits, slice_of(bytes, size), args)
                                          : parse_line(parser, limits, bytes, size, args);
    if (status != TAMIS_OK) {
        args->count = count;
        return status;
    }
    *used = parser->offset;
    *parser = (resp_parser){0};
    return TAMIS_OK;
}
