#include "tools/text/encoding.h"

#include <errno.h>
#include <strings.h>

#include "tools/text/packing.h"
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
 * in other scripts has few, but its line ends give it away. Without a line end, records that end in
 * NUL can be the very same bytes, so only a declared encoding does without one. */
static size_t evidence_for(tamis_slice start, const wide_encoding *encoding, bool is_declared) {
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
    bool mostly_ascii = 2 * ascii > start.size / encoding->unit_size && (line_ends || is_declared);
    return mostly_ascii || 2 * line_ends > line_feed_bytes ? ascii : 0;
}

static const char *guess_wide(tamis_slice start, bool is_declared) {
    const char *best = NULL;
    size_t most = 0;
    for (size_t i = 0; i < COUNT_OF(wide_encodings); i++) {
        size_t evidence = evidence_for(start, &wide_encodings[i], is_declared);
        if (evidence > most) {
            most = evidence;
            best = wide_encodings[i].name;
        }
    }
    return best;
}

const char *marked_encoding_of(tamis_slice start) {
    for (size_t i = 0; i < COUNT_OF(wide_encodings); i++) {
        const wide_encoding *encoding = &wide_encodings[i];
        if (start.size >= encoding->unit_size && unit_at(start, 0, encoding) == 0xfeff)
            return encoding->name;
    }
    return NULL;
}

const char *encoding_of(tamis_slice start, const char *declared) {
    const char *marked = marked_encoding_of(start);
    if (marked || slice_starts_with(start, tamis_text(UTF8_BYTE_ORDER_MARK)))
        return marked;
    const char *guess = start.size && memchr(start.data, 0, start.size)
                            ? guess_wide(start, declared != NULL)
                            : NULL;
    /* A declared "UTF-16" leaves the byte order open. */
    bool refines = guess && (!declared || strncasecmp(guess, declared, strlen(declared)) == 0);
    return refines ? guess : declared;
}

const char *binary_kind_of(tamis_slice start) {
    static const struct {
        const char *magic, *kind;
    } kinds[] = {
        {"7z\xbc\xaf\x27\x1c", "a 7z archive"}, {"Rar!\x1a\x07", "a RAR archive"},
        {"LZIP\x01", "an lzip file"},           {"\x89LZO", "an lzop file"},
        {"\x1f\x9d", "a file from compress"},

        {"PAR1\x15", "a Parquet file"},         {"Obj\x01", "an Avro file"},
        {"%PDF-1.", "a PDF document"},          {"\xd0\xcf\x11\xe0", "an Office document"},
    };
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if (slice_starts_with(start, tamis_text(kinds[i].magic)))
            return kinds[i].kind;
    /* A version of four or three digits follows the name, and then an opcode. */
    if (start.size > 9 && slice_bytes(start)[9] >= 0xf5 &&
        (slice_starts_with(start, tamis_text("REDIS0")) ||
         slice_starts_with(start, tamis_text("VALKEY0"))))
        return "a snapshot of Redis (RDB)";
    if (packing_of_start(start, true, &(bool){false}))
        return "a packed file";
    /* lzma has no magic, but nearly always these settings. */
    if (slice_starts_with(start, slice_of("\x5d\0\0", 3)) && start.size > 12 &&
        slice_bytes(start)[12] == 0xff)
        return "an lzma file";
    return start.size > 262 && memcmp(slice_bytes(start) + 257, "ustar", 5) == 0 &&
                   slice_bytes(start)[99] == 0
               ? "a tar archive"
               : NULL;
}

bool looks_misconverted(tamis_slice line) {
    bool has_line_feed = false;
    for (size_t at = 0, size; at < line.size; at += size) {
        uint32_t unit;
        size = utf8_decode(line, at, &unit);
        if (size == 0 || unit <= UINT8_MAX)
            return false;
        has_line_feed |= unit >> 8 == '\n' || (unit & UINT8_MAX) == '\n';
    }
    return has_line_feed;
}

bool looks_binary(tamis_slice start) {
    static const uint8_t zeros[128];
    return start.size > 0 && memmem(start.data, start.size, zeros, sizeof zeros);
}

/* ---- Converting ---- */

enum { MAX_EXPANSION = 12 };

/* iconv gives a yen or won sign and an overline for these in Shift_JIS and Johab. Whatever a screen
 * showed, the bytes of a path or a URL were meant as ASCII. */
static const char STOOD_FOR[] = "\\~";
static const char *const STAND_INS[] = {"\xc2\xa5", "\xe2\x82\xa9", "\xe2\x80\xbe"};

static void note_stand_in(text_converter *converter, size_t index) {
    char byte = STOOD_FOR[index], made[sizeof converter->stand_ins[0]] = "", *from = &byte,
         *to = made;
    size_t left = 1, room = sizeof made - 1;
    iconv(converter->state, &from, &left, &to, &room);
    iconv(converter->state, NULL, NULL, NULL, NULL);
    for (size_t i = 0; i < COUNT_OF(STAND_INS); i++)
        if (strcmp(made, STAND_INS[i]) == 0)
            memcpy(converter->stand_ins[index], made, sizeof made);
}

tamis_status converter_open(text_converter *converter, const char *encoding) {
    iconv_t state = iconv_open("UTF-8", encoding);
    if ((intptr_t)state == -1)
        return fail(TAMIS_INVALID, "unknown encoding \"%s\" (`iconv -l` lists them)", encoding);
    *converter = (text_converter){.encoding = encoding, .state = state};
    for (size_t i = 0; i < COUNT_OF(converter->stand_ins); i++)
        note_stand_in(converter, i);
    return TAMIS_OK;
}

/* Returns the new size. */
static size_t put_back(char *text, size_t size, tamis_slice stand_in, char ascii) {
    size_t kept = 0;
    for (size_t at = 0; at < size; kept++) {
        bool stands_in = slice_starts_with(slice_of(text + at, size - at), stand_in);
        text[kept] = (char)(stands_in ? ascii : text[at]);
        at += stands_in ? stand_in.size : 1;
    }
    return kept;
}

tamis_status converter_run(text_converter *converter, tamis_buf *raw, bool is_last,
                           tamis_buf *text) {
    size_t left = raw->size, room = MAX_EXPANSION * (left + 1);
    TRY(buf_reserve(text, room));
    char *from = raw->data, *start = (char *)buf_end(text), *to = start;
    bool stopped = iconv(converter->state, &from, &left, &to, &room) == (size_t)-1;
    bool awaits_more = stopped && errno == EINVAL && !is_last;
    if (is_last) /* some converters hold a letter back, in case an accent follows */
        iconv(converter->state, NULL, NULL, &to, &room);
    size_t size = (size_t)(to - start);
    for (size_t i = 0; i < COUNT_OF(converter->stand_ins); i++)
        if (converter->stand_ins[i][0])
            size = put_back(start, size, tamis_text(converter->stand_ins[i]), STOOD_FOR[i]);
    text->size += size;
    memmove(raw->data, from, left);
    raw->size = left;
    if (stopped && !awaits_more)
        return fail(TAMIS_INVALID, "the text is not valid %s; name its encoding with --encoding",
                    converter->encoding);
    return TAMIS_OK;
}

void converter_close(text_converter *converter) {
    if (converter->encoding)
        iconv_close(converter->state);
}
