/* CSV as in RFC 4180. Cells are text with no escapes, or hex in a column whose name ends in _hex.
 *
 *     key,value              or, with --hex,    key_hex,value_hex
 */
#include "tools/exchange/exporter.h"
#include "tools/exchange/layout.h"
#include "tools/exchange/table_input.h"
#include "tools/text/csv_cell.h"
#include "tools/text/utf8.h"

/* Commas alone prove nothing, for keys may hold them. It takes a header that says key and value. */
static bool recognise_csv(tamis_slice sample) {
    table_layout layout;
    if (!find_standard_layout(sample, 0, &layout))
        return false;
    tamis_slice line;
    for (uint64_t i = 0; i < layout.header_line && sample_next_line(&sample, &line); i++)
        if (contains(line, "\t"))
            return false;
    return true;
}

static tamis_status read_csv(importer *in) {
    return import_table(in, 0, in->options->how == SPELL_HEX ? SPELL_HEX : SPELL_RAW);
}

static tamis_status precheck_csv(exporter *out, tamis_slice key, tamis_slice value) {
    if (out->options->how == SPELL_HEX ||
        (is_plain_text(key, "\t\r\n") && is_plain_text(value, "\t\r\n")))
        return TAMIS_OK;
    return fail(TAMIS_INVALID, "it is not plain UTF-8 text; give --hex, or use tsv or jsonl");
}

/* Without the mark, Excel reads the file in a legacy code page. */
static tamis_status begin_csv(exporter *out) {
    const char *ending = out->options->how == SPELL_HEX ? "_hex" : "";
    return buf_printf(&out->text, "%skey%s,value%s\n",
                      out->options->spreadsheet ? UTF8_BYTE_ORDER_MARK : "", ending, ending);
}

static tamis_status write_cell(exporter *out, tamis_slice bytes) {
    if (out->options->how == SPELL_HEX && bytes.size > 0)
        return spell(&out->text, bytes, SPELL_HEX);
    return csv_append_cell(&out->text, bytes, out->options->spreadsheet);
}

static tamis_status write_csv(exporter *out, tamis_slice key, tamis_slice value) {
    /* Without quotes, this entry would be left out as the header of a second file. */
    if (out->options->how != SPELL_HEX && slice_equal(key, tamis_text("key")) &&
        slice_equal(value, tamis_text("value")))
        return buf_printf(&out->text, "\"key\",value\n");
    TRY(write_cell(out, key));
    TRY(buf_append(&out->text, ",", 1));
    if (value.size > 0)
        TRY(write_cell(out, value));
    return buf_append(&out->text, "\n", 1);
}

const text_format csv_format = {.name = "csv",
                                .recognise = recognise_csv,
                                .read = read_csv,
                                .has_columns = true,
                                .precheck = precheck_csv,
                                .begin = begin_csv,
                                .write = write_csv};
