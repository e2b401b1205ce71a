#include "tools/text/escape.h"

#include "tools/text/utf8.h"

static const char DIGITS[] = "0123456789abcdef";

static int hex_digit(uint8_t byte) {
    if (byte >= '0' && byte <= '9')
        return byte - '0';
    byte |= 0x20;
    return byte >= 'a' && byte <= 'f' ? byte - 'a' + 10 : -1;
}

int hex_byte_at(tamis_slice text, size_t at) {
    if (at + 2 > text.size)
        return -1;
    int high = hex_digit(slice_bytes(text)[at]), low = hex_digit(slice_bytes(text)[at + 1]);
    return high < 0 || low < 0 ? -1 : high << 4 | low;
}

int escape_at(tamis_slice text, size_t at) {
    const uint8_t *bytes = text.data;
    bool starts = at + ESCAPE_SIZE <= text.size && bytes[at] == '\\' && bytes[at + 1] == 'x';
    return starts ? hex_byte_at(text, at + 2) : -1;
}

static bool is_escaped_nothing(tamis_slice text) {
    return slice_equal(text, tamis_text(ESCAPED_NOTHING));
}

/* Line separators, overrides of direction, and the byte-order mark, which readers drop. */
static bool disturbs_line(uint32_t character) {
    return (character >= 0x2028 && character <= 0x202e) ||
           (character >= 0x2066 && character <= 0x2069) || character == 0xfeff;
}

/* The size of the character at bytes[at] if it stands for itself, else 0. */
static size_t plain_size(tamis_slice bytes, size_t at) {
    uint32_t character = slice_bytes(bytes)[at];
    if (character == '\\')
        return escape_at(bytes, at) < 0 && !is_escaped_nothing(bytes);
    if (character < 0x80)
        return !is_control(character);
    size_t size = utf8_decode(bytes, at, &character);
    return is_control(character) || disturbs_line(character) ? 0 : size;
}

static void store_hex(char *to, uint8_t byte) {
    to[0] = DIGITS[byte >> 4];
    to[1] = DIGITS[byte & 15];
}

static void store_escape(char *to, uint8_t byte) {
    to[0] = '\\';
    to[1] = 'x';
    store_hex(to + 2, byte);
}

static tamis_status append_escaped(tamis_buf *text, tamis_slice bytes) {
    for (size_t at = 0; at < bytes.size; at++) {
        size_t start = at, size;
        while ((at = skip_plain_ascii(bytes, at)) < bytes.size &&
               (size = plain_size(bytes, at)) > 0)
            at += size;
        TRY(buf_append(text, slice_bytes(bytes) + start, at - start));
        if (at < bytes.size) {
            char escape[ESCAPE_SIZE];
            store_escape(escape, slice_bytes(bytes)[at]);
            TRY(buf_append(text, escape, sizeof escape));
        }
    }
    return TAMIS_OK;
}

static tamis_status append_hex(tamis_buf *text, tamis_slice bytes) {
    TRY(buf_reserve(text, 2 * bytes.size));
    char *to = (char *)buf_end(text);
    for (size_t i = 0; i < bytes.size; i++)
        store_hex(to + 2 * i, slice_bytes(bytes)[i]);
    text->size += 2 * bytes.size;
    return TAMIS_OK;
}

tamis_status spell(tamis_buf *text, tamis_slice bytes, spelling how) {
    if (how == SPELL_RAW)
        TRY(buf_append(text, bytes.data, bytes.size));
    else
        TRY(how == SPELL_HEX ? append_hex(text, bytes) : append_escaped(text, bytes));
    TRY(buf_reserve(text, 1));
    *buf_end(text) = '\0';
    return TAMIS_OK;
}

static tamis_status read_hex(tamis_buf *bytes, tamis_slice text) {
    bool marked =
        slice_starts_with(text, tamis_text("0x")) || slice_starts_with(text, tamis_text("0X"));
    TRY(buf_reserve(bytes, text.size / 2));
    for (size_t at = marked ? 2 : 0; at < text.size; at += 2) {
        int byte = hex_byte_at(text, at);
        if (byte < 0)
            return fail(TAMIS_INVALID, "\"%s\" is not pairs of hex digits", brief(text).text);
        ((uint8_t *)bytes->data)[bytes->size++] = (uint8_t)byte;
    }
    return TAMIS_OK;
}

static void unescape_in_place(tamis_buf *bytes) {
    tamis_slice text = buf_slice(bytes);
    uint8_t *to = memchr(bytes->data, '\\', bytes->size);
    if (!to)
        return;
    size_t at = is_escaped_nothing(text) ? text.size : (size_t)(to - slice_bytes(text));
    while (at < text.size) {
        int byte = escape_at(text, at);
        *to++ = byte < 0 ? slice_bytes(text)[at] : (uint8_t)byte;
        at += byte < 0 ? 1 : ESCAPE_SIZE;
    }
    bytes->size = (size_t)(to - slice_bytes(text));
}

tamis_status unspell(tamis_buf *bytes, tamis_slice text, spelling how) {
    bytes->size = 0;
    if (how == SPELL_HEX)
        return read_hex(bytes, text);
    TRY(buf_assign(bytes, text));
    if (how == SPELL_ESCAPED)
        unescape_in_place(bytes);
    return TAMIS_OK;
}

brief_text brief(tamis_slice bytes) {
    static const char more[] = "...";
    brief_text result = {{0}};
    for (size_t at = 0, used = 0; at < bytes.size;) {
        if (used + ESCAPE_SIZE + sizeof more > sizeof result.text) {
            memcpy(result.text + used, more, sizeof more);
            break;
        }
        size_t size = plain_size(bytes, at);
        if (size > 0)
            memcpy(result.text + used, slice_bytes(bytes) + at, size);
        else
            store_escape(result.text + used, slice_bytes(bytes)[at]);
        used += size > 0 ? size : ESCAPE_SIZE;
        at += size > 0 ? size : 1;
    }
    return result;
}

brief_text brief_spelled(tamis_slice bytes, spelling how) {
    enum { SHOWN_MAX = (BRIEF_SIZE - sizeof "...") / 2 };
    if (how != SPELL_HEX)
        return brief(bytes);
    brief_text hex = {{0}};
    for (size_t i = 0; i < min_u64(bytes.size, SHOWN_MAX); i++)
        store_hex(hex.text + 2 * i, slice_bytes(bytes)[i]);
    if (bytes.size > SHOWN_MAX)
        memcpy(hex.text + 2 * SHOWN_MAX, "...", sizeof "...");
    return hex;
}
