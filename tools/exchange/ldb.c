/* What RocksDB's `ldb dump` prints and `ldb load` reads:
 *
 *     KEY ==> VALUE          or, with --hex,    0x4B ==> 0x56
 *     Keys in range: N
 *
 * The plain form has no escapes. `ldb scan` prints no count, and in some versions a colon in
 * place of the arrow.
 */
#include <inttypes.h>

#include "base/option_table.h"
#include "tools/exchange/exporter.h"
#include "tools/exchange/importer.h"
#include "tools/text/encoding.h"
#include "tools/text/entry_line.h"
#include "tools/text/utf8.h"

#define ARROW " ==> "
#define COLON " : "
#define TRAILER "Keys in range: "

typedef struct {
    const char *separator;
    spelling how;
    bool is_half_hex;
    uint64_t lines; /* since the last trailer */
} dump_reader;

/* An editor may have trimmed the blank before an empty value. */
static bool split_entry(tamis_slice line, const char *separator, tamis_slice *key,
                        tamis_slice *value) {
    if (split_at(line, separator, key, value))
        return true;
    size_t size = strlen(separator) - 1;
    key->size -= min_u64(key->size, size);
    return slice_equal(slice_from(line, key->size), slice_of(separator, size));
}

static bool is_trailer(tamis_slice line, uint64_t *count) {
    return slice_starts_with(line, tamis_text(TRAILER)) &&
           parse_size(trim_blanks(slice_from(line, strlen(TRAILER))), count) == TAMIS_OK;
}

static bool looks_hex(tamis_slice text) {
    if (!slice_starts_with(text, tamis_text("0x")))
        return false;
    for (size_t at = 2; at + 1 < text.size; at += 2) /* a sample may end within a pair */
        if (hex_byte_at(text, at) < 0)
            return false;
    return true;
}

static bool is_hex_entry(tamis_slice key, tamis_slice value) {
    return looks_hex(key) && looks_hex(trim_blanks(value));
}

static bool recognise_ldb(tamis_slice sample) {
    tamis_slice line, key, value;
    uint64_t count;
    if (!sample_next_line(&sample, &line))
        return false;
    if (!contains(line, "\t"))
        return split_entry(line, ARROW, &key, &value) ||
               (split_entry(line, COLON, &key, &value) && is_hex_entry(key, value)) ||
               (is_trailer(line, &count) && count == 0);
    /* With a tab it may be TSV, unless a trailer follows. */
    while (split_entry(line, ARROW, &key, &value) && sample_next_line(&sample, &line))
        if (is_trailer(line, &count) && !contains(line, "\t"))
            return true;
    return false;
}

static dump_reader reader_for(const importer *in) {
    tamis_slice sample = buf_slice(&in->sample), line, key, value;
    dump_reader reader = {.separator =
                              !contains(sample, " ==>") && contains(sample, " :") ? COLON : ARROW};
    size_t entries = 0, hex_keys = 0, hex_values = 0;
    bool starts_in_hex = looks_hex(sample); /* only a very long key fills the sample */
    while (entries < SAMPLE_LINES && sample_next_line(&sample, &line)) {
        if (!split_entry(line, reader.separator, &key, &value))
            continue;
        if (entries++ == 0)
            starts_in_hex = is_hex_entry(key, value);
        hex_keys += looks_hex(key);
        hex_values += looks_hex(trim_blanks(value));
    }
    reader.how = in->options->how != SPELL_ESCAPED ? in->options->how
                 : starts_in_hex                   ? SPELL_HEX
                                                   : SPELL_RAW;
    reader.is_half_hex = in->options->how == SPELL_ESCAPED && !starts_in_hex &&
                         (hex_keys == entries || hex_values == entries);
    return reader;
}

static tamis_status check_trailer(dump_reader *reader, uint64_t count) {
    uint64_t lines = reader->lines;
    reader->lines = 0;
    if (count == lines)
        return TAMIS_OK;
    return fail(TAMIS_INVALID, "the dump counts %" PRIu64 " keys, but has %" PRIu64, count, lines);
}

static tamis_status read_line(importer *in, void *state, tamis_slice line) {
    dump_reader *reader = state;
    tamis_slice key, value;
    uint64_t count;
    if (!split_entry(line, reader->separator, &key, &value)) {
        if (is_trailer(line, &count))
            return importer_reject(
                in, check_trailer(reader, in->result.skipped ? reader->lines : count));
        return importer_reject(
            in,
            fail(TAMIS_INVALID, "no \"%s\"; if keys or values hold line ends, use `ldb dump --hex`",
                 reader->separator));
    }
    /* ldb ends every line, so this entry may be only the start of one. */
    if (!*text_line_end(in->text))
        return importer_reject(
            in, fail(TAMIS_INVALID,
                     "the dump is cut short: this line has no end, and the last line, \"" TRAILER
                     "N\", is missing"));
    /* Of dumps that were joined, each may be in hex or not. */
    if (reader->lines++ == 0 && in->result.entries > 0 && in->options->how == SPELL_ESCAPED)
        reader->how = is_hex_entry(key, value) ? SPELL_HEX : SPELL_RAW;
    if (reader->is_half_hex)
        importer_doubt(in, "0x and its digits are kept as text; if --key_hex or --value_hex wrote "
                           "them, dump again with --hex");
    if (reader->how == SPELL_HEX)
        value = trim_blanks(value);
    else if (contains(value, reader->separator))
        importer_doubt(in, "the key is taken to end at the first of several separators; "
                           "`ldb dump --hex` leaves no doubt");
    return importer_add(in, key, reader->how, value, reader->how);
}

static tamis_status read_ldb(importer *in) {
    dump_reader reader = reader_for(in);
    limit_to_entries(in->text, reader.separator);
    TRY(importer_each_line(in, read_line, &reader));
    if (reader.lines > 0 && strcmp(reader.separator, ARROW) == 0)
        importer_doubt(in,
                       "no \"" TRAILER "N\" follows; if this is from `ldb dump`, it is cut short");
    return TAMIS_OK;
}

static bool hides_arrow(tamis_slice key) {
    tamis_slice before, after;
    return split_entry(key, ARROW, &before, &after);
}

static tamis_status precheck_ldb(exporter *out, tamis_slice key, tamis_slice value) {
    if (out->options->how == SPELL_HEX)
        return TAMIS_OK;
    if (!is_plain_text(key, "") || !is_plain_text(value, "") ||
        slice_starts_with(key, tamis_text(UTF8_BYTE_ORDER_MARK)))
        return fail(TAMIS_INVALID, "it is not plain text on one line; give --hex");
    if (hides_arrow(key))
        return fail(TAMIS_INVALID, "its key holds \"" ARROW "\"; give --hex");
    if (out->entries == 0 && (is_hex_entry(key, value) || binary_kind_of(key)))
        return fail(TAMIS_INVALID, "it would be read back as hex or as no text; give --hex");
    SCOPED_BUF line = {0};
    if (out->entries == 0 && slice_starts_with(trim_blanks(key), tamis_text("{")))
        TRY(buf_printf(&line, "%.*s" ARROW "%.*s\n", (int)key.size, (const char *)key.data,
                       (int)value.size, (const char *)value.data));
    return jsonl_format.recognise(buf_slice(&line))
               ? fail(TAMIS_INVALID, "it would be read back as JSON Lines; give --hex")
               : TAMIS_OK;
}

static tamis_status write_field(exporter *out, tamis_slice bytes) {
    if (out->options->how != SPELL_HEX)
        return spell(&out->text, bytes, SPELL_RAW);
    TRY(buf_append(&out->text, "0x", 2));
    TRY(spell(&out->text, bytes, SPELL_HEX));
    for (uint8_t *digit = buf_end(&out->text) - 2 * bytes.size; *digit; digit++)
        *digit = *digit >= 'a' ? (uint8_t)(*digit - 'a' + 'A') : *digit;
    return TAMIS_OK;
}

static tamis_status write_ldb(exporter *out, tamis_slice key, tamis_slice value) {
    TRY(write_field(out, key));
    TRY(buf_append(&out->text, ARROW, strlen(ARROW)));
    TRY(write_field(out, value));
    return buf_append(&out->text, "\n", 1);
}

static tamis_status end_ldb(exporter *out) {
    return buf_printf(&out->text, TRAILER "%" PRIu64 "\n", out->entries);
}

const text_format ldb_format = {.name = "ldb",
                                .aliases = {"rocksdb"},
                                .recognise = recognise_ldb,
                                .read = read_ldb,
                                .precheck = precheck_ldb,
                                .write = write_ldb,
                                .end = end_ldb};
