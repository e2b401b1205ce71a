/* Key lists and TSV. A line is KEY or KEY<TAB>VALUE, spelled as in text/escape.h.
 *
 * There is no header and no quoting, unless the options pick columns.
 */
#include "base/option_table.h"
#include "tools/exchange/exporter.h"
#include "tools/exchange/table_input.h"
#include "tools/text/key_list.h"

static bool recognise_tsv(tamis_slice sample) {
    tamis_slice line;
    return sample_next_line(&sample, &line) && contains(line, "\t");
}

static bool is_quoted(tamis_slice cell) {
    return cell.size >= 2 && slice_bytes(cell)[0] == '"' && slice_bytes(cell)[cell.size - 1] == '"';
}

/* Signs that this is a table from a spreadsheet, whose lines are not simply entries. */
static const char *doubt_about(const importer *in, tamis_slice key, tamis_slice value) {
    if (word_equal(trim_blanks(key), "key") && word_equal(trim_blanks(value), "value"))
        return "this is imported as an entry; if it names the columns, give --header";
    if (is_quoted(key) && is_quoted(value))
        return "the quotes are kept; if this is a table with a header, give --header";
    if (contains(value, "\t") && in->options->how != SPELL_RAW)
        return "all that follows the first tab is the value; --key and --value pick columns";
    return NULL;
}

static tamis_status read_line(importer *in, void *state, tamis_slice line) {
    uint64_t *title_line = state; /* the first line, if it has no value */
    spelling how = in->options->how;
    tamis_slice key, value;
    bool has_tab = split_at(line, "\t", &key, &value);
    /* A spreadsheet pads rows with empty cells. */
    while (how != SPELL_RAW && value.size > 0 && slice_bytes(value)[value.size - 1] == '\t')
        value.size--;
    const char *doubt = in->line <= SAMPLE_LINES ? doubt_about(in, key, value) : NULL;
    if (!has_tab && in->result.format == &tsv_format)
        doubt = "there is no tab, so the whole line is a key; if it is a title, give --header";
    else if (!has_tab && ends_in_blank(key))
        doubt = TRAILING_BLANK_WARNING;
    if (in->result.entries == 0 && value.size == 0)
        *title_line = in->line;
    if (in->result.entries == 1 && value.size > 0 && *title_line && in->line > *title_line + 1)
        doubt = "the first line is imported as a key; if it is a title, give --header";
    if (doubt && in->options->header == HEADER_UNKNOWN)
        importer_doubt(in, doubt);
    return importer_add(in, key, how, value, how);
}

static tamis_status read_lines(importer *in) {
    if (picks_columns(in->options))
        return import_table(in, '\t', in->options->how);
    limit_to_entries(in->text, "\t");
    uint64_t title_line = 0;
    return importer_each_line(in, read_line, &title_line);
}

static tamis_status write_tsv(exporter *out, tamis_slice key, tamis_slice value) {
    TRY(spell_line_key(&out->text, key, value, out->options->how));
    TRY(buf_append(&out->text, "\t", 1));
    TRY(spell(&out->text, value, out->options->how));
    return buf_append(&out->text, "\n", 1);
}

static tamis_status survey_keys(exporter *out, tamis_slice key, tamis_slice value) {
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
    TRY(spell_line_key(&out->text, key, value, out->options->how));
    bool misleads =
        out->entries < SAMPLE_LINES && format_of_sample(slice_from(buf_slice(&out->text), start));
    return buf_append(&out->text, misleads ? "\t\n" : "\n", 1 + (size_t)misleads);
}

const text_format tsv_format = {.name = "tsv",
                                .aliases = {"tab"},
                                .recognise = recognise_tsv,
                                .read = read_lines,
                                .has_columns = true,
                                .write = write_tsv};

const text_format keys_format = {
    .name = "keys", .read = read_lines, .survey = survey_keys, .write = write_keys_to_import};

const text_format bare_keys_format = {.name = "keys", .write = write_keys};
