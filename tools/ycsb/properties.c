#include "tools/ycsb/properties.h"

#include <strings.h>

#include "tools/text/escape.h"

typedef struct {
    const char *at, *end;
    size_t line;
} scanner;

static bool is_blank(char c) {
    return c == ' ' || c == '\t' || c == '\f';
}

static bool is_separator(char c) {
    return c == '=' || c == ':';
}

static void skip_blanks(scanner *in) {
    while (in->at < in->end && is_blank(*in->at))
        in->at++;
}

/* The next line, without its leading blanks and its LF, CR or CRLF. */
static tamis_slice take_line(scanner *in) {
    skip_blanks(in);
    const char *start = in->at;
    while (in->at < in->end && *in->at != '\n' && *in->at != '\r')
        in->at++;
    tamis_slice line = slice_of(start, (size_t)(in->at - start));
    if (in->at < in->end && *in->at == '\r')
        in->at++;
    if (in->at < in->end && *in->at == '\n')
        in->at++;
    in->line++;
    return line;
}

static bool is_continued(tamis_slice line) {
    size_t backslashes = 0;
    while (backslashes < line.size && slice_bytes(line)[line.size - 1 - backslashes] == '\\')
        backslashes++;
    return backslashes % 2 == 1;
}

/* Joins a line with those that continue it. A comment leaves `joined` empty. */
static tamis_status take_entry(scanner *in, tamis_buf *joined) {
    joined->size = 0;
    tamis_slice line = take_line(in);
    if (slice_starts_with(line, tamis_text("#")) || slice_starts_with(line, tamis_text("!")))
        return TAMIS_OK;
    for (; is_continued(line); line = take_line(in))
        TRY(buf_append(joined, line.data, line.size - 1));
    return buf_append(joined, line.data, line.size);
}

static tamis_status take_code_unit(scanner *in, uint32_t *unit) {
    tamis_slice digits = slice_of(in->at, (size_t)(in->end - in->at));
    int high = hex_byte_at(digits, 0), low = hex_byte_at(digits, 2);
    if (high < 0 || low < 0)
        return fail(TAMIS_INVALID, "\\u needs four hex digits (write \\\\ for a backslash)");
    *unit = (uint32_t)(high << 8 | low);
    in->at += 4;
    return TAMIS_OK;
}

static tamis_status append_utf8(tamis_buf *text, uint32_t code) {
    static const uint8_t leads[] = {0x00, 0xc0, 0xe0, 0xf0};
    size_t tail = (size_t)(code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    uint8_t bytes[4];
    for (size_t i = tail; i > 0; i--, code >>= 6)
        bytes[i] = (uint8_t)(0x80 | (code & 0x3f));
    bytes[0] = (uint8_t)(leads[tail] | code);
    return buf_append(text, bytes, tail + 1);
}

/* What follows \u. Java's text is UTF-16, so a character may take two escapes. */
static tamis_status take_unicode(scanner *in, tamis_buf *text) {
    uint32_t code, low = 0;
    TRY(take_code_unit(in, &code));
    if (code < 0xd800 || code > 0xdfff)
        return append_utf8(text, code);
    if (code < 0xdc00 && in->end - in->at >= 2 && memcmp(in->at, "\\u", 2) == 0) {
        in->at += 2;
        TRY(take_code_unit(in, &low));
    }
    if (low < 0xdc00 || low > 0xdfff)
        return fail(TAMIS_INVALID, "\\u%04x is only half of a character", code);
    return append_utf8(text, 0x10000 + ((code - 0xd800) << 10) + (low - 0xdc00));
}

static tamis_status take_escape(scanner *in, tamis_buf *text) {
    static const char letters[] = "tnrf", meanings[] = "\t\n\r\f";
    const char *escaped = in->at++;
    if (*escaped == 'u')
        return take_unicode(in, text);
    const char *letter = memchr(letters, *escaped, sizeof letters - 1);
    return buf_append(text, letter ? &meanings[letter - letters] : escaped, 1);
}

static tamis_status take_text(scanner *in, bool is_name, tamis_buf *text) {
    text->size = 0;
    while (in->at < in->end && !(is_name && (is_blank(*in->at) || is_separator(*in->at)))) {
        const char *next = in->at++;
        TRY(*next == '\\' && in->at < in->end ? take_escape(in, text) : buf_append(text, next, 1));
    }
    return TAMIS_OK;
}

static tamis_status split_entry(tamis_slice entry, tamis_buf *name, tamis_buf *value) {
    scanner in = {.at = entry.data, .end = (const char *)entry.data + entry.size};
    TRY(take_text(&in, true, name));
    skip_blanks(&in);
    if (in.at < in.end && is_separator(*in.at))
        in.at++;
    skip_blanks(&in);
    return take_text(&in, false, value);
}

static bool has_zero(tamis_slice text) {
    return text.size > 0 && memchr(text.data, 0, text.size);
}

tamis_status properties_add(property_list *list, const char *source, tamis_slice name,
                            tamis_slice value) {
    if (has_zero(name) || has_zero(value))
        return fail(TAMIS_INVALID, "a zero byte, so this is not a text of properties");
    if (list->count == MAX_PROPERTIES)
        return fail(TAMIS_INVALID, "more than %d properties", MAX_PROPERTIES);
    TRY(array_reserve(list, 1));
    char *text = mem_zalloc(name.size + value.size + 2, 1);
    if (!text)
        return fail_no_memory();
    slice_copy(text, name);
    slice_copy(text + name.size + 1, value);
    array_add(list, (property){.name = text, .value = text + name.size + 1, .source = source});
    return TAMIS_OK;
}

tamis_status properties_parse(property_list *list, const char *source, tamis_slice text) {
    if (text.size == 0)
        return TAMIS_OK;
    scanner in = {.at = text.data, .end = (const char *)text.data + text.size};
    SCOPED_BUF entry = {0}, name = {0}, value = {0};
    while (in.at < in.end) {
        size_t line = in.line + 1;
        TRY(take_entry(&in, &entry));
        if (entry.size == 0)
            continue;
        tamis_status status = split_entry(buf_slice(&entry), &name, &value);
        if (status == TAMIS_OK)
            status = properties_add(list, source, buf_slice(&name), buf_slice(&value));
        if (status != TAMIS_OK)
            return fail(status, "%s, line %zu: %s", source, line, tamis_last_error());
        list->items[list->count - 1].line = line;
    }
    return TAMIS_OK;
}

const property *properties_find(const property_list *list, const char *name) {
    for (size_t i = list->count; i > 0; i--)
        if (strcasecmp(list->items[i - 1].name, name) == 0)
            return &list->items[i - 1];
    return NULL;
}

tamis_status property_blame(const property *entry) {
    if (entry->line == 0)
        return fail(TAMIS_INVALID, "%s: %.80s=%.80s: %s", entry->source, entry->name, entry->value,
                    tamis_last_error());
    return fail(TAMIS_INVALID, "%s, line %zu: %.80s=%.80s: %s", entry->source, entry->line,
                entry->name, entry->value, tamis_last_error());
}

void properties_free(property_list *list) {
    for_each (entry, list)
        mem_free(entry->name);
    array_free(list);
}
