/* Key lists and TSV. A line is KEY or KEY<TAB>VALUE, spelled as in text/escape.h.
 *
 * There is no header and no quoting, unless the options pick columns or a header says key and
 * value. An exported entry may say that too, but an export is in order of key. So lines that are in
 * order are always entries.
 */
#include "base/option_table.h"
#include "tools/exchange/exporter.h"
#include "tools/exchange/lookalikes.h"
#include "tools/exchange/table_input.h"
#include "tools/text/encoding.h"
#include "tools/text/entry_line.h"
#include "tools/text/utf8.h"

typedef struct {
    bool is_in_order;
    bool awaits_header;   /* a pause cut the sample short, and the lines so far could be a title */
    uint64_t header_line; /* of what may be a header, or 0 */
    uint64_t title_line;  /* of the first entry, if it has no value */
} line_reader;

static bool recognise_tsv(tamis_slice sample) {
    tamis_slice line;
    return sample_next_line(&sample, &line) && contains(line, "\t");
}

static bool is_quoted(tamis_slice cell) {
    return cell.size >= 2 && slice_bytes(cell)[0] == '"' && slice_bytes(cell)[cell.size - 1] == '"';
}

/* Whether the keys rise throughout or, as in a reverse scan, fall. The last line may be cut off. */
static bool is_in_order(importer *in) {
    tamis_slice sample = buf_slice(&in->sample), line, key, value;
    tamis_buf *keys[] = {&in->key, &in->value}; /* free until the first entry */
    bool rises = true, falls = true;
    for (size_t i = 0; sample_next_line(&sample, &line); i++) {
        if (slice_bytes(line) + line.size == sample.data)
            break;
        split_at(line, "\t", &key, &value);
        if (unspell(keys[i % 2], key, in->options->how) != TAMIS_OK)
            return false;
        int order = slice_compare(buf_slice(keys[i % 2]), buf_slice(keys[1 - i % 2]));
        rises &= i == 0 || order > 0;
        falls &= i == 0 || order < 0;
    }
    return rises || falls;
}

/* Signs that this is a table from a spreadsheet, whose lines are not simply entries. */
static void doubt_entry(importer *in, line_reader *reader, tamis_slice key, tamis_slice value) {
    bool is_foreign = !reader->is_in_order;
    if (in->line == reader->header_line || (word_equal(key, "key") && word_equal(value, "value")))
        importer_doubt(in, HEADER_DOUBT);
    if (is_foreign ? is_quoted(key) || is_quoted(value) : is_quoted(key) && is_quoted(value))
        importer_doubt(in, "the quotes are kept; if this is a table with a header, give --header");
    bool has_value = in->options->values == VALUES_PICKED;
    if (has_value && in->options->how != SPELL_RAW && contains(value, "\t"))
        importer_doubt(
            in, "all that follows the first tab is the value; --key and --value pick columns");
    if (has_outer_blank(key) || (has_value && has_outer_blank(value)))
        importer_doubt(in, OUTER_BLANK_WARNING);
    if (!in->options->comment && memchr(key.data, '#', key.size) && value.size == 0 &&
        contains(key, " #"))
        importer_doubt(in, COMMENT_DOUBT);
    if (in->options->comment && contains(key, in->options->comment) && !contains(key, "/"))
        importer_doubt(in, MARK_DOUBT);
    if (memchr(key.data, '\r', key.size) || (memchr(key.data, UTF8_BYTE_ORDER_MARK[0], key.size) &&
                                             contains(key, UTF8_BYTE_ORDER_MARK)))
        importer_doubt(in, "a lone CR or a byte-order mark is kept in the key; if another file "
                           "starts in this line, give it apart");
    if (in->result.entries == 0 && contains(key, " => count:"))
        importer_doubt(in,
                       "if this is from RocksDB's tools, use `ldb dump --hex` with no other flag");
    if (is_foreign && key.size == 0)
        importer_doubt(in, EMPTY_KEY_DOUBT);
    if (in->result.entries == 1 && value.size > 0 && reader->title_line &&
        (is_foreign || in->line > reader->title_line + 1))
        importer_doubt(
            in, "the first line is read as a key; if it is a title above a header, give --header");
}

static tamis_status read_line(importer *in, void *state, tamis_slice line) {
    line_reader *reader = state;
    spelling how = in->options->how;
    if (takes_whole_records(in))
        return importer_add(in, line, how, tamis_text(""), SPELL_RAW);
    tamis_slice key, value;
    bool has_tab = split_at(line, "\t", &key, &value);
    /* A spreadsheet pads rows with empty cells. */
    while (how != SPELL_RAW && value.size > 0 && slice_bytes(value)[value.size - 1] == '\t')
        value.size--;
    if (in->result.entries == 0 && has_tab && value.size == 0)
        reader->title_line = in->line;
    if (reader->awaits_header && in->result.entries > 0 && in->line <= MAX_TITLE_LINES &&
        is_standard_header(line))
        return text_blame(in->text, in->line,
                          fail(TAMIS_INVALID, "this header came after its title was read as a key; "
                                              "give --key key, or --no-header"));
    reader->awaits_header &= value.size == 0;
    if (in->options->header == HEADER_UNKNOWN) {
        const char *doubt =
            in->options->format || in->has_named_lookalike ? NULL : doubt_of_line(line);
        if (doubt)
            importer_doubt(in, doubt);
        if (!has_tab && in->result.format == &tsv_format)
            importer_doubt(in, "there is no tab, so the whole line is a key; if it is a title "
                               "above a header, give --header");
        doubt_entry(in, reader, key, value);
    }
    return importer_add(in, key, how, value, how);
}

/* The line of a header that does not say key and value, or 0. */
static uint64_t find_other_header(tamis_slice sample) {
    static const import_options first_column = {.key = "1"};
    table_layout layout;
    if (find_layout(sample, &first_column, '\t', &layout) != TAMIS_OK)
        return 0;
    return layout.header_line ? layout.header_line : layout.doubted_line;
}

static tamis_status read_lines(importer *in) {
    if (picks_columns(in->options))
        return import_table(in, '\t', in->options->how);
    line_reader reader = {.is_in_order = is_in_order(in)};
    table_layout layout;
    if (in->options->header == HEADER_UNKNOWN && in->result.format == &tsv_format &&
        find_standard_layout(buf_slice(&in->sample), '\t', &layout)) {
        layout.header_is_guess = true;
        if (!reader.is_in_order && !layout.title_is_wide)
            return import_laid_out(in, &layout, in->options->how);
        reader.header_line = layout.header_line;
    } else if (in->options->how != SPELL_HEX) {
        reader.header_line = find_other_header(buf_slice(&in->sample));
    }
    reader.awaits_header = text_sample_is_short(in->text) && !reader.header_line &&
                           in->options->format != &keys_format && !in->options->assumes_keys &&
                           in->options->header == HEADER_UNKNOWN;
    limit_to_entries(in->text, "\t");
    return importer_each_line(in, read_line, &reader);
}

/* A first key such as %PDF-1.4 would pass for the start of a file that is not text. */
static tamis_status write_key(exporter *out, tamis_slice key, tamis_slice value) {
    if (out->entries > 0 || out->options->how != SPELL_ESCAPED || !binary_kind_of(key) ||
        !is_plain_text(slice_of(key.data, 2), ""))
        return spell_line_key(&out->text, key, value, out->options->how);
    TRY(buf_printf(&out->text, "\\x%02x", slice_bytes(key)[0]));
    return spell(&out->text, slice_from(key, 1), SPELL_ESCAPED);
}

static tamis_status write_tsv(exporter *out, tamis_slice key, tamis_slice value) {
    TRY(write_key(out, key, value));
    TRY(buf_append(&out->text, "\t", 1));
    TRY(spell(&out->text, value, out->options->how));
    return buf_append(&out->text, "\n", 1);
}

static tamis_status precheck_keys(exporter *out, tamis_slice key, tamis_slice value) {
    (void)out, (void)key;
    if (value.size > 0)
        return fail(TAMIS_INVALID, "it has a value; to leave values out, give --keys-only");
    return TAMIS_OK;
}

static tamis_status write_keys(exporter *out, tamis_slice key, tamis_slice value) {
    TRY(spell_line_key(&out->text, key, value, out->options->how));
    return buf_append(&out->text, "\n", 1);
}

/* A key that would pass for the start of another format is followed by a tab, which settles it. */
static tamis_status write_keys_to_import(exporter *out, tamis_slice key, tamis_slice value) {
    size_t start = out->text.size;
    TRY(write_key(out, key, value));
    bool misleads =
        out->entries < SAMPLE_LINES && (slice_equal(key, tamis_text("VERSION=3")) ||
                                        format_of_sample(slice_from(buf_slice(&out->text), start)));
    return buf_append(&out->text, misleads ? "\t\n" : "\n", 1 + (size_t)misleads);
}

const text_format tsv_format = {.name = "tsv",
                                .aliases = {"tab"},
                                .recognise = recognise_tsv,
                                .read = read_lines,
                                .has_columns = true,
                                .write = write_tsv};

const text_format keys_format = {
    .name = "keys", .read = read_lines, .precheck = precheck_keys, .write = write_keys_to_import};

const text_format bare_keys_format = {.name = "keys", .write = write_keys};
