/* What LMDB's `mdb_dump` prints and `mdb_load` reads:
 *
 *     VERSION=3
 *     format=bytevalue       or print, from mdb_dump -p; other NAME=VALUE lines follow
 *     HEADER=END
 *      6b6579                a key, after one blank: hex, or text with \HH and \\
 *      76616c7565            its value
 *     DATA=END
 */
#include <ctype.h>
#include <inttypes.h>

#include "base/option_table.h"
#include "tools/exchange/exporter.h"
#include "tools/exchange/importer.h"
#include "tools/text/entry_line.h"

enum { LMDB_MAX_KEY_SIZE = 511, MAP_UNIT = 1 << 20, NODE_BYTES = 16, MAP_SLACK = 8 };

typedef struct {
    bool is_print;
    bool is_from_lmdb, is_named; /* mdb_dump wrote it, and was given a database's name */
} dump_reader;

static bool line_is(tamis_slice line, const char *text) {
    return slice_starts_with(line, slice_of(text, 1)) && word_equal(trim_blanks(line), text);
}

static bool recognise_mdb(tamis_slice sample) {
    tamis_slice line;
    if (!sample_next_line(&sample, &line) || !slice_equal(line, tamis_text("VERSION=3")))
        return false;
    while (sample_next_line(&sample, &line))
        if (line_is(line, "HEADER=END") || slice_equal(line, tamis_text("format=bytevalue")))
            return true;
    return false;
}

/* Faults in the dump's structure cannot be skipped. */
static tamis_status refuse(importer *in, const char *cause) {
    return text_blame(in->text, max_u64(text_line_number(in->text), 1),
                      fail(TAMIS_INVALID, "%s", cause));
}

static tamis_status next_line(importer *in, tamis_slice *line) {
    tamis_status status = text_read_line(in->text, line);
    return status == TAMIS_NOT_FOUND ? refuse(in, "the dump is cut short before DATA=END") : status;
}

static tamis_status read_header(importer *in, dump_reader *reader, tamis_slice line) {
    tamis_slice name, value;
    reader->is_print = false;
    if (!line_is(line, "VERSION=3"))
        return refuse(in, "expected VERSION=3, with which the output of mdb_dump starts");
    while (!line_is(line, "HEADER=END")) {
        if (!text_is_blank(line) && !split_at(trim_blanks(line), "=", &name, &value))
            return refuse(in, "expected NAME=VALUE or HEADER=END");
        if (line_is(line, "dupsort=1") || line_is(line, "duplicates=1"))
            return refuse(in, "the database has several values for a key, and a store keeps one");
        reader->is_from_lmdb |= slice_starts_with(line, tamis_text("db_pagesize="));
        reader->is_named |= slice_starts_with(line, tamis_text("database="));
        if (line_is(line, "format=print"))
            reader->is_print = true;
        else if (slice_starts_with(line, tamis_text("format=")) &&
                 !line_is(line, "format=bytevalue"))
            return refuse(in, "the format is neither bytevalue nor print");
        TRY(next_line(in, &line));
    }
    return TAMIS_OK;
}

/* Some versions of mdb_dump -p, such as 0.9.24, leave a backslash as it is. */
static tamis_status read_printed(importer *in, tamis_slice text, tamis_buf *bytes) {
    TRY(buf_reserve(bytes, text.size));
    for (size_t at = 0; at < text.size; at++) {
        int byte = slice_bytes(text)[at];
        if (byte == '\\') {
            bool doubled = slice_starts_with(slice_from(text, at + 1), tamis_text("\\"));
            byte = doubled ? '\\' : hex_byte_at(text, at + 1);
            if (byte < 0)
                return fail(TAMIS_INVALID, "a backslash is not escaped; use mdb_dump without -p");
            if (isprint(byte))
                importer_doubt(in, "a backslash is read as an escape, though some versions of "
                                   "mdb_dump -p mean it as itself; without -p there is no doubt");
            at += doubled ? 1 : 2;
        }
        ((uint8_t *)bytes->data)[bytes->size++] = (uint8_t)byte;
    }
    return TAMIS_OK;
}

/* An editor may have trimmed the blank of an empty value. */
static tamis_status read_field(importer *in, const dump_reader *reader, tamis_slice line,
                               tamis_buf *bytes) {
    bytes->size = 0;
    in->line = text_line_number(in->text);
    if (line.size > 0 && slice_bytes(line)[0] != ' ')
        return fail(TAMIS_INVALID, "a key or value must start with a blank");
    if (reader->is_print)
        return read_printed(in, slice_from(line, line.size > 0), bytes);
    return unspell(bytes, trim_blanks(line), SPELL_HEX);
}

/* LMDB keeps each named database in the main one, as 48 bytes: 4 that are unused here, 2 of flags,
 * 2 for the depth, and 8 each for its branch, leaf and overflow pages, its entries and its root. */
static bool describes_database(tamis_slice value) {
    if (value.size != 48)
        return false;
    const uint8_t *bytes = value.data;
    uint64_t branches = load_u64(bytes + 8), leaves = load_u64(bytes + 16);
    uint64_t entries = load_u64(bytes + 32), root = load_u64(bytes + 40), depth = bytes[6];
    if (bytes[4] > 0x7f || bytes[5] != 0 || bytes[7] != 0)
        return false;
    if (depth == 0)
        return branches == 0 && leaves == 0 && entries == 0 && root == UINT64_MAX;
    return branches >= depth - 1 && leaves > branches && entries >= leaves && root >= 2 &&
           (entries | root) >> 48 == 0 && (depth > 1 || leaves == 1);
}

/* TAMIS_NOT_FOUND at DATA=END. */
static tamis_status read_entry(importer *in, dump_reader *reader) {
    tamis_slice line;
    limit_to_entries(in->text, "\n"); /* which no line holds, so all of it counts as the key */
    do
        TRY(next_line(in, &line));
    while (line.size == 0);
    if (line_is(line, "DATA=END"))
        return TAMIS_NOT_FOUND;
    tamis_status parsed = read_field(in, reader, line, &in->key);
    TRY(importer_reject(in, parsed));
    text_limit_line(in->text, 1 + 3 * TAMIS_MAX_VALUE_SIZE, NULL, NULL);
    TRY(next_line(in, &line));
    if (line_is(line, "DATA=END"))
        return refuse(in, "the last key has no value");
    if (parsed != TAMIS_OK)
        return TAMIS_OK;
    parsed = read_field(in, reader, line, &in->value);
    if (parsed != TAMIS_OK)
        return importer_reject(in, parsed);
    if (reader->is_from_lmdb && !reader->is_named && describes_database(buf_slice(&in->value)))
        return importer_reject(
            in, fail(TAMIS_INVALID,
                     "\"%s\" is no key but a named database; dump that with mdb_dump -s NAME",
                     brief(buf_slice(&in->key)).text));
    return importer_add(in, buf_slice(&in->key), SPELL_RAW, buf_slice(&in->value), SPELL_RAW);
}

/* Dumps may be joined, but not those of named databases, whose keys would be mixed up. */
static tamis_status read_mdb(importer *in) {
    dump_reader reader = {0};
    tamis_slice line;
    do
        TRY(next_line(in, &line));
    while (text_is_blank(line));
    TRY(read_header(in, &reader, line));
    for (;;) {
        tamis_status status = read_entry(in, &reader);
        if (status == TAMIS_NOT_FOUND && (status = importer_next_line(in, &line)) == TAMIS_OK &&
            (read_header(in, &reader, line) != TAMIS_OK || reader.is_named))
            return refuse(in, "more follows DATA=END; dump one database, with mdb_dump -s NAME");
        if (status != TAMIS_OK)
            return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
    }
}

static tamis_status precheck_mdb(exporter *out, tamis_slice key, tamis_slice value) {
    (void)out, (void)value;
    if (key.size == 0 || key.size > LMDB_MAX_KEY_SIZE)
        return fail(TAMIS_INVALID, "LMDB's keys have 1 to %d bytes", LMDB_MAX_KEY_SIZE);
    return TAMIS_OK;
}

/* mdb_load stops when the map is full, and pages may be mostly empty. A map costs no disk. */
static tamis_status begin_mdb(exporter *out) {
    uint64_t map_bytes = MAP_SLACK * (out->bytes + NODE_BYTES * out->entries + MAP_UNIT);
    return buf_printf(&out->text,
                      "VERSION=3\nformat=bytevalue\ntype=btree\nmapsize=%" PRIu64 "\nHEADER=END\n",
                      round_up(map_bytes, MAP_UNIT));
}

static tamis_status write_mdb(exporter *out, tamis_slice key, tamis_slice value) {
    TRY(buf_append(&out->text, " ", 1));
    TRY(spell(&out->text, key, SPELL_HEX));
    TRY(buf_append(&out->text, "\n ", 2));
    TRY(spell(&out->text, value, SPELL_HEX));
    return buf_append(&out->text, "\n", 1);
}

static tamis_status end_mdb(exporter *out) {
    return buf_printf(&out->text, "DATA=END\n");
}

const text_format mdb_format = {.name = "mdb",
                                .aliases = {"mdb_dump", "lmdb"},
                                .recognise = recognise_mdb,
                                .read = read_mdb,
                                .precheck = precheck_mdb,
                                .begin = begin_mdb,
                                .write = write_mdb,
                                .end = end_mdb};
