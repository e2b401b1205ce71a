#include "tools/exchange/table_input.h"

#include <inttypes.h>

#include "base/words.h"
#include "tools/exchange/lookalikes.h"
#include "tools/text/csv_cell.h"
#include "tools/text/entry_line.h"
#include "tools/text/human.h"
#include "tools/text/progress.h"

enum { MAX_UNUSED_CELL = 16 << 20 };

typedef struct {
    table_layout layout;
    row_reader rows;
    spelling how;
    bool has_title;
    tamis_buf headings; /* the lines of the titles and the header, each after its size */
    tamis_buf key_name; /* the header's cell above the keys */
} table_reader;

/* The names of a hosts file follow an address, and a local one has no dot. */
static bool is_name_among_names(const table_reader *table, size_t last) {
    size_t column = table->layout.key.index;
    tamis_slice key = row_cell(&table->rows, column), next = row_cell(&table->rows, last + 1);
    return column <= 1 && is_host_name(key) && is_host_name(next) &&
           (contains(next, ".") || (column == 1 && contains(key, ".")));
}

static tamis_status check_width(importer *in, const table_reader *table) {
    const table_layout *layout = &table->layout;
    size_t count = table->rows.ends.count;
    size_t last = layout->value.index == NO_COLUMN
                      ? layout->key.index
                      : max_u64(layout->key.index, layout->value.index);
    for (size_t i = 0; i < in->options->further_key_count; i++)
        last = max_u64(last, layout->further_keys[i].index);
    if (count <= last)
        return fail(TAMIS_INVALID, "the row has %zu cell%s, and column %zu is needed", count,
                    plural(count), last + 1);
    bool by_blanks = layout->dialect.separator == SEPARATOR_BLANKS;
    bool has_more_names =
        by_blanks && in->options->values != VALUES_WHOLE && is_name_among_names(table, last);
    if (has_more_names)
        importer_doubt(in, "this line holds more names than the one that is taken from it; "
                           "--format hosts takes all");
    if (row_width(&table->rows) <= max_u64(layout->width, last + 1))
        return TAMIS_OK;
    /* One row is too few to say how wide the others must be. */
    if (!by_blanks && in->is_settled_early && !layout->header_line && in->options->key) {
        importer_doubt(
            in, "this row has more cells than the first; a cell with a separator needs quotes");
        return TAMIS_OK;
    }
    if (!by_blanks)
        return fail(TAMIS_INVALID,
                    "the row has %zu cells, not %zu; a cell with a separator needs quotes", count,
                    layout->width);
    /* Logs and hosts files have as many words as they like. */
    if (!in->options->key)
        return fail(TAMIS_INVALID, "the row has %zu words, not %zu; pick some with --key", count,
                    layout->width);
    if (last + 1 == layout->width && !has_more_names)
        importer_doubt(in,
                       "this row has more words than most, and the rest of it is no key or value");
    return TAMIS_OK;
}

static tamis_slice cell_of(importer *in, const table_reader *table, table_column column) {
    tamis_slice cell = row_cell(&table->rows, column.index);
    if (!csv_is_guarded(cell))
        return cell;
    if (in->options->spreadsheet)
        return slice_from(cell, 1);
    importer_doubt(in, "the apostrophe before a formula is kept; --spreadsheet takes it off");
    return cell;
}

static void explain_header(const importer *in, const table_reader *table) {
    const char *name = text_name(in->text);
    bool has_columns = table->layout.header_has_names || in->options->key || in->options->value;
    bool is_wide = table->layout.title_is_wide;
    if (table->layout.header_is_guess)
        print_warning("%s, line %" PRIu64
                      ": this is taken for the header; if it is an entry, give --no-header%s",
                      name, in->line,
                      has_columns ? "" : ", and if the keys do not come first, --key");
    if (table->has_title)
        print_notice("%s%s, line %" PRIu64
                     ": this is the header; what stands above it is left out%s",
                     is_wide ? "warning: " : "", name, in->line,
                     is_wide ? ", though it has cells as entries do" : "");
}

static bool has_padding(tamis_slice line, char separator) {
    return has_outer_blank(line) || contains(line, (const char[]){separator, ' ', '\0'}) ||
           contains(line, (const char[]){' ', separator, '\0'});
}

/* Whether a row may be the title or the header of a second table, unlike those of the first. */
static bool is_other_heading(const table_reader *table) {
    size_t count = table->rows.ends.count;
    for (size_t i = 0; table->key_name.size > 0 && i < count; i++) {
        tamis_slice cell = row_cell(&table->rows, i);
        if (cell.size == table->key_name.size && word_equal(cell, table->key_name.data))
            return true;
    }
    return count == 1 && table->layout.width > 1 &&
           table->layout.dialect.separator != SEPARATOR_BLANKS;
}

static bool repeats_heading(const table_reader *table, tamis_slice line) {
    for (decoder in = decoder_of(buf_slice(&table->headings)); in.left > 0;)
        if (slice_equal(decode_sized(&in), line))
            return true;
    return false;
}

/* Warns of a suspect row. Quoted blanks and empty cells are deliberate. `line` is the whole row, or
 * empty if it has several. */
static void doubt_row(importer *in, const table_reader *table, tamis_slice line) {
    const table_layout *layout = &table->layout;
    tamis_slice key = row_cell(&table->rows, layout->key.index);
    tamis_slice value = row_cell(&table->rows, layout->value.index);
    if (layout->header_line == 0 && layout->header_is_guess && in->result.entries == 0 &&
        !layout->starts_with_data)
        importer_doubt(in, HEADER_DOUBT);
    else if (in->line == layout->doubted_line && layout->header_line == 0 &&
             !layout->starts_with_data)
        importer_doubt(
            in, "this is read as an entry; if it is the header under a title, give --header");
    else if (in->line == layout->doubted_line && layout->header_line > 0 &&
             table->how != SPELL_HEX && !layout->key.is_hex)
        importer_doubt(in, "this is read as an entry; if it is a second row of the header, "
                           "remove it, or give its names with --key and --value");
    if ((layout->header_line || in->is_settled_early) && is_other_heading(table))
        importer_doubt(in, "this is read as an entry; if another table starts here, give it apart");
    if (in->options->comment && layout->dialect.separator == SEPARATOR_BLANKS &&
        contains(key, in->options->comment) && !contains(key, "/"))
        importer_doubt(in, MARK_DOUBT);
    if (key.size == 0 && line.size > 0 && !contains(line, "\"\""))
        importer_doubt(in, EMPTY_KEY_DOUBT);
    if ((has_outer_blank(key) || has_outer_blank(value)) &&
        has_padding(line, layout->dialect.separator))
        importer_doubt(in, OUTER_BLANK_WARNING);
}

static tamis_status pass_heading(const importer *in, table_reader *table, tamis_slice line) {
    encoder out = encoder_of(&table->headings);
    encode_sized(&out, line);
    TRY(out.status);
    return in->options->on_heading ? in->options->on_heading(in->options->heading_context)
                                   : TAMIS_OK;
}

static tamis_status read_row(importer *in, void *state, tamis_slice line) {
    table_reader *table = state;
    const table_layout *layout = &table->layout;
    if (is_empty_row(&layout->dialect, line))
        return TAMIS_OK;
    if (in->line == 1 && declares_separator(line))
        return pass_heading(in, table, line);
    if (in->line < layout->header_line) {
        table->has_title = true;
        return pass_heading(in, table, line);
    }
    if (in->line > layout->header_line && repeats_heading(table, line)) {
        importer_doubt(in,
                       "this repeats the header or its title, as in joined files, and is left out");
        return TAMIS_OK;
    }
    tamis_status status = rows_split(&table->rows, line);
    /* After a stray quote there is no telling which of the lines that it swallowed were rows. */
    if (status != TAMIS_OK && text_line_number(in->text) > in->line)
        return text_is_broken(in->text) ? status : text_blame(in->text, in->line, status);
    if (text_line_number(in->text) > in->line)
        line = slice_of("", 0); /* reading on has replaced it */
    if (status == TAMIS_OK && in->line == layout->header_line) {
        explain_header(in, table);
        TRY(spell(&table->key_name, row_cell(&table->rows, layout->key.index), SPELL_RAW));
        return pass_heading(in, table, line);
    }
    if (status == TAMIS_OK)
        status = check_width(in, table);
    if (status != TAMIS_OK)
        return importer_reject(in, status);
    doubt_row(in, table, line);
    if (layout->value.index == NO_COLUMN && layout->width > 1 + in->options->further_key_count)
        importer_note_left_out(in);
    for (size_t i = 0; i < in->options->further_key_count; i++)
        in->further_keys[i] =
            (key_part){.text = cell_of(in, table, layout->further_keys[i]),
                       .how = layout->further_keys[i].is_hex ? SPELL_HEX : table->how};
    return importer_add(
        in, cell_of(in, table, layout->key), layout->key.is_hex ? SPELL_HEX : table->how,
        cell_of(in, table, layout->value), layout->value.is_hex ? SPELL_HEX : table->how);
}

tamis_status import_laid_out(importer *in, const table_layout *layout, spelling how) {
    if (layout->title_is_table && in->options->header != HEADER_PRESENT)
        return text_blame(in->text, layout->header_line,
                          fail(TAMIS_INVALID,
                               "the rows above this header look like entries; give joined files "
                               "apart, or give --header to leave those rows out as a title"));
    table_reader table = {.layout = *layout, .how = how};
    rows_start(&table.rows, in->text, layout->dialect);
    bool is_spelled = how != SPELL_RAW || layout->value.is_hex;
    bool has_value = layout->value.index != NO_COLUMN || in->options->values == VALUES_WHOLE;
    rows_limit(&table.rows, layout->key.index,
               has_value ? (is_spelled ? 2 : 1) * TAMIS_MAX_VALUE_SIZE + 2 : MAX_UNUSED_CELL);
    if (layout->number_in_doubt)
        print_warning(
            "%s: %s is taken for a column's number; for the column of that name, write name:%s",
            text_name(in->text), layout->number_in_doubt, layout->number_in_doubt);
    if (layout->rival_separator && layout->dialect.separator != '\t')
        print_warning(
            "%s: cells are split at \"%c\", though \"%s\" would fit too; --separator settles it",
            text_name(in->text), layout->dialect.separator,
            brief(slice_of(&layout->rival_separator, 1)).text);
    tamis_status status = importer_each_line(in, read_row, &table);
    rows_free(&table.rows);
    tamis_buf_free(&table.headings);
    tamis_buf_free(&table.key_name);
    return status;
}

tamis_status import_table(importer *in, char separator, spelling how) {
    tamis_slice rest = buf_slice(&in->sample);
    if (text_sample_is_whole(in->text) && !sample_next_line(&rest, &(tamis_slice){0}))
        return TAMIS_OK;
    table_layout layout;
    tamis_status status = find_layout(buf_slice(&in->sample), in->options, separator, &layout);
    if (status != TAMIS_OK)
        return fail(status, "%s: %s", text_name(in->text), tamis_last_error());
    return import_laid_out(in, &layout, how);
}
