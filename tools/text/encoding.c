#include "tools/text/encoding.h"

#include <strings.h>

#include "tools/text/utf8.h"

typedef struct {
    const char *name;
    size_t unit_size;
    bool big_endian;
} wide_encoding;

/* UTF-32LE comes first because its mark starts with that of UTF-16LE. */
static const wide_encoding wide_encodings[] = {
    {"UTF-32LE", 4, false}, {"UTF-32BE", 4, true}, {"UTF-16LE", 2, false}, {"UTF-16BE", 2, true}};

static uint32_t unit_at(tamis_slice bytes, size_t at, const wide_encoding *encoding) {
    uint32_t unit = 0;
    for (size_t i = 0; i < encoding->unit_size; i++) {
        size_t place = encoding->big_endian ? i : encoding->unit_size - 1 - i;
        unit = unit << 8 | slice_bytes(bytes)[at + place];
    }
    return unit;
}

/* The ASCII characters that `start` has in this encoding, or 0 if it does not read as text. Text
 * in other scripts has few, but its line ends give it away. */
static size_t evidence_for(tamis_slice start, const wide_encoding *encoding) {
    size_t ascii = 0, line_ends = 0, line_feed_bytes = 0;
    for (size_t at = 0; at + encoding->unit_size <= start.size; at += encoding->unit_size) {
        uint32_t unit = unit_at(start, at, encoding);
        if (unit < '\t' || unit > 0x10ffff)
            return 0;
        ascii += unit < 0x80;
        line_ends += unit == '\n' || unit == '\r';
    }
    for (size_t at = 0; at < start.size; at++)
        line_feed_bytes += slice_bytes(start)[at] == '\n';
    bool mostly_ascii = 2 * ascii > start.size / encoding->unit_size;
    return mostly_ascii || 2 * line_ends > line_feed_bytes ? ascii : 0;
}

static const char *guess_wide(tamis_slice start) {
    const char *best = NULL;
    size_t most = 0;
    for (size_t i = 0; i < COUNT_OF(wide_encodings); i++) {
        size_t evidence = evidence_for(start, &wide_encodings[i]);
        if (evidence > most) {
            most = evidence;
            best = wide_encodings[i].name;
        }
    }
    return best;
}

const char *encoding_of(tamis_slice start, const char *declared) {
    if (slice_starts_with(start, tamis_text(UTF8_BYTE_ORDER_MARK)))
        return NULL;
    for (size_t i = 0; i < COUNT_OF(wide_encodings); i++) {
        const wide_encoding *encoding = &wide_encodings[i];
        if (start.size >= encoding->unit_size && unit_at(start, 0, encoding) == 0xfeff)
            return encoding->name;
    }
    const char *guess = start.size && memchr(start.data, 0, start.size) ? guess_wide(start) : NULL;
    /* A declared "UTF-16" leaves the byte order open. */
    bool refines = guess && (!declared || strncasecmp(guess, declared, strlen(declared)) == 0);
    return refines ? guess : declared;
}

const char *binary_kind_of(tamis_slice start) {
    static const struct {
        const char *magic, *kind;
    } kinds[] = {
        {"\x1f\x8b\x08", "a gzip file"},
        {"\x28\xb5\x2f\xfd", "a zstd file"},
        {"\xfd\x37\x7a\x58\x5a", "an xz file"},
        {"PK\x03\x04", "a zip archive or a spreadsheet"},
        {"\xd0\xcf\x11\xe0", "an Office document"},
    };
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if (slice_starts_with(start, tamis_text(kinds[i].magic)))
            return kinds[i].kind;
    return NULL;
}

bool looks_binary(tamis_slice start) {
    static const uint8_t zeros[128];
    return start.size > 0 && memmem(start.data, start.size, zeros, sizeof zeros);
}
