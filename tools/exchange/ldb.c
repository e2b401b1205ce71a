/* What RocksDB's `ldb dump` prints and `ldb load` reads:
 *
 *     KEY ==> VALUE          or, with --hex,    0x4B ==> 0x56
 *     Keys in range: N
 *
 * The plain form has no escapes.
 */
#include <inttypes.h>

#include "base/option_table.h"
#include "tools/exchange/exporter.h"
#include "tools/exchange/importer.h"
#include "tools/text/key_list.h"
#include "tools/text/utf8.h"

#define ARROW " ==> "
#define TRAILER "Keys in range: "

typedef struct {
    spelling how;
    uint64_t lines; /* since the last trailer */
} dump_reader;

/* An editor may have trimmed the blank before an empty value. */
static bool split_entry(tamis_slice line, tamis_slice *key, tamis_slice *value) {
    return split_at(line, ARROW, key, value) ||
           (split_at(line, " ==>", key, value) && value->size == 0);
}

static bool is_trailer(tamis_slice line, uint64_t *count) {
    return slice_starts_with(line, tamis_text(TRAILER)) &&
           parse_size(trim_blanks(slice_from(line, strlen(TRAILER))), count) == TAMIS_OK;
}

static bool recognise_ldb(tamis_slice sample) {
    tamis_slice line, key, value;
    uint64_t count;
    if (!sample_next_line(&sample, &line))
        return false;
    if (!contains(line, "\t"))
        return split_entry(line, &key, &value) || (is_trailer(line, &count) && count == 0);
    /* With a tab it may be TSV, unless a trailer follows. */
    while (split_entry(line, &key, &value) && sample_next_line(&sample, &line))
        if (is_trailer(line, &count) && !contains(line, "\t"))
            return true;
    return false;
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

static spelling spelling_of(const importer *in) {
    if (in->options->how != SPELL_ESCAPED)
        return in->options->how;
    tamis_slice sample = text_sample(in->text), line, key, value;
    while (sample_next_line(&sample, &line))
        if (split_entry(line, &key, &value))
            return is_hex_entry(key, value) ? SPELL_HEX : SPELL_RAW;
    /* Only a very long key fills the sample. */
    return looks_hex(text_sample(in->text)) ? SPELL_HEX : SPELL_RAW;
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
    if (!split_entry(line, &key, &value)) {
        if (is_trailer(line, &count))
            return importer_reject(in,
                                   in->result.skipped ? TAMIS_OK : check_trailer(reader, count));
        return importer_reject(in, fail(TAMIS_INVALID, "no \"" ARROW "\"; if keys or values hold "
                                                       "line ends, use `ldb dump --hex`"));
    }
    reader->lines++;
    if (reader->how == SPELL_HEX)
        value = trim_blanks(value);
    else if (contains(value, ARROW))
        importer_doubt(in, "the key is taken to end at the first of several \"" ARROW "\"; "
                           "`ldb dump --hex` leaves no doubt");
    return importer_add(in, key, reader->how, value, reader->how);
}

static tamis_status read_ldb(importer *in) {
    dump_reader reader = {.how = spelling_of(in)};
    limit_to_entries(in->text, ARROW);
    return importer_each_line(in, read_line, &reader);
}

static bool hides_arrow(tamis_slice key) {
    tamis_slice before, after;
    return split_entry(key, &before, &after);
}

static tamis_status survey_ldb(exporter *out, tamis_slice key, tamis_slice value) {
    if (out->options->how == SPELL_HEX)
        return TAMIS_OK;
    if (!is_plain_text(key, "") || !is_plain_text(value, "") ||
        slice_starts_with(key, tamis_text(UTF8_BYTE_ORDER_MARK)))
        return fail(TAMIS_INVALID, "it is not plain text on one line; give --hex");
    if (hides_arrow(key))
        return fail(TAMIS_INVALID, "its key holds \"" ARROW "\"; give --hex");
    if (out->entries == 0 && is_hex_entry(key, value))
        return fail(TAMIS_INVALID, "it would be read back as hex; give --hex");
    return TAMIS_OK;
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
                                .survey = survey_ldb,
                                .write = write_ldb,
                                .end = end_ldb};
