/* The sample is split by each separator in turn, and the most convincing reading wins: one whose
 * header has the wanted names, or else the one whose rows agree best on their number of cells.
 */
#include "tools/exchange/layout.h"

#include <ctype.h>
#include <stdlib.h>

#include "base/option_table.h"
#include "tools/text/utf8.h"

/* On a tie the one that leads in the first line wins, and failing that the first of these. */
static const char SEPARATORS[] = "\t;,|";

enum { FIRST_YEAR = 1900, LAST_YEAR = 2100 };

/* As in --key name:2024, it marks digits as the name of a column and not its number. */
#define NAME_MARK "name:"

/* A column as the user asked for it. */
typedef struct {
    const char *name;
    size_t number; /* from 1, or 0 */
    bool is_given;
    const char *digits; /* the number as it was written */
} column_choice;

/* What one row of the sample tells. */
typedef struct {
    uint64_t line;
    size_t count, width, filled;
    table_column key, value; /* the cells that hold the wanted names */
    bool repeats_name, is_padded, is_quoted, starts_with_name;
    size_t common_names;
    size_t spelled_key,
        spelled_value; /* the columns, from 1, that hold the wanted numbers as text */
    /* A bit for each of the first columns that holds a number, a year or an address. */
    uint64_t numbers, years, addresses;
    bool counts_up; /* its cells are 0, 1, 2 or the like */
    brief_text text;
} row_facts;

typedef struct {
    char separator;
    row_facts rows[SAMPLE_LINES];
    size_t count;
    const row_facts *header; /* found by its names */
    size_t usual_count, agreeing;
} reading;

typedef struct {
    const import_options *options;
    column_choice key, value;
    bool ignores_quotes;
    char rival_separator; /* one that was not chosen, and splits most rows too */
} request;

static bool is_digits(const char *text) {
    return text[0] && !text[strspn(text, "0123456789")];
}

static void parse_choice(const char *given, const char *usual, column_choice *choice) {
    bool is_marked = given && slice_starts_with(tamis_text(given), tamis_text(NAME_MARK)) &&
                     is_digits(given + strlen(NAME_MARK));
    *choice = (column_choice){.name = given ? given + (is_marked ? strlen(NAME_MARK) : 0) : usual,
                              .is_given = given != NULL};
    if (given && is_digits(given))
        *choice = (column_choice){
            .name = usual, .number = strtoul(given, NULL, 10), .is_given = true, .digits = given};
}

static bool by_name(const column_choice *choice) {
    return choice->is_given && !choice->digits;
}

static void match_name(tamis_slice cell, size_t index, const char *name, table_column *column,
                       bool *repeats) {
    bool is_hex = cell.size > strlen(name) && word_equal(slice_from(cell, strlen(name)), "_hex");
    if (!same_name(is_hex ? slice_of(cell.data, strlen(name)) : cell, name))
        return;
    *repeats |= column->index != NO_COLUMN;
    *column = (table_column){.index = index, .is_hex = is_hex};
}

static bool is_number(tamis_slice cell) {
    bool has_digit = false;
    for (size_t at = 0; at < cell.size; at++) {
        uint8_t byte = slice_bytes(cell)[at];
        has_digit |= byte >= '0' && byte <= '9';
        if (byte < '+' || byte > ':') /* signs, points and the marks of dates lie between */
            return false;
    }
    return has_digit;
}

/* UINT64_MAX for anything but a few digits. */
static uint64_t whole_number(tamis_slice cell) {
    char text[16] = "";
    slice_copy(text, slice_of(cell.data, cell.size < sizeof text ? cell.size : 0));
    return is_digits(text) ? strtoull(text, NULL, 10) : UINT64_MAX;
}

static bool is_common_name(tamis_slice cell) {
    static const char *const names[] = {
        "key",  "keys", "value", "id",       "name",   "code", "word", "email",   "e-mail", "url",
        "path", "hash", "user",  "username", "domain", "host", "ip",   "address", NULL};
    return find_word(cell, names, &(unsigned){0});
}

static void study_row(const request *wanted, const row_reader *rows, row_facts *facts) {
    facts->line = rows->line;
    facts->count = rows->ends.count;
    facts->width = row_width(rows);
    facts->key.index = facts->value.index = NO_COLUMN;
    facts->starts_with_name = is_common_name(trim_blanks(row_cell(rows, 0)));
    uint64_t last_number = 0;
    for (size_t i = 0; i < facts->width; i++) {
        tamis_slice cell = trim_blanks(row_cell(rows, i));
        facts->filled += cell.size > 0;
        facts->common_names += is_common_name(cell);
        uint64_t bit = i < 64 ? (uint64_t)1 << i : 0, number = whole_number(cell);
        facts->numbers |= is_number(cell) ? bit : 0;
        facts->years |= number >= FIRST_YEAR && number <= LAST_YEAR ? bit : 0;
        facts->addresses |= contains(cell, "@") || contains(cell, "://") ? bit : 0;
        facts->counts_up =
            number != UINT64_MAX && (i == 0 || (facts->counts_up && number == last_number + 1));
        last_number = number;
        if (wanted->key.digits && word_equal(cell, wanted->key.digits))
            facts->spelled_key = i + 1;
        if (wanted->value.digits && word_equal(cell, wanted->value.digits))
            facts->spelled_value = i + 1;
        match_name(cell, i, wanted->key.name, &facts->key, &facts->repeats_name);
        match_name(cell, i, wanted->value.name, &facts->value, &facts->repeats_name);
    }
}

static tamis_status study_rows(const request *wanted, text_reader *text, reading *result) {
    SCOPED(rows_free) row_reader rows = {0};
    rows_start(&rows, text,
               (table_dialect){.separator = result->separator,
                               .ignores_quotes = wanted->ignores_quotes,
                               .trims = true});
    const char after[] = {result->separator, ' ', '\0'}, before[] = {' ', result->separator, '\0'};
    tamis_slice line;
    tamis_status status = TAMIS_OK;
    while (status != TAMIS_NO_MEMORY && result->count < SAMPLE_LINES &&
           (status = text_read_line(text, &line)) == TAMIS_OK) {
        row_facts facts = {.is_padded = contains(line, after) || contains(line, before),
                           .is_quoted = slice_starts_with(line, tamis_text("\"")) &&
                                        result->separator != SEPARATOR_BLANKS,
                           .text = brief(line)};
        if (is_empty_row(&rows.dialect, line) || (status = rows_split(&rows, line)) != TAMIS_OK)
            continue;
        study_row(wanted, &rows, &facts);
        result->rows[result->count++] = facts;
    }
    return status == TAMIS_NO_MEMORY ? status : TAMIS_OK;
}

static bool is_by_number(const request *wanted) {
    return wanted->key.digits && !by_name(&wanted->value);
}

/* A lone "key" further down may well be data, unless only narrower titles stand above it. Where the
 * key is picked by number, no name is looked for below the first row, or among the words of a log.
 */
static bool names_columns(const request *wanted, const reading *table, const row_facts *row,
                          size_t most_above) {
    bool has_key = row->key.index != NO_COLUMN, has_value = row->value.index != NO_COLUMN;
    if (by_name(&wanted->key) || by_name(&wanted->value))
        return (has_key || !by_name(&wanted->key)) && (has_value || !by_name(&wanted->value));
    if (is_by_number(wanted) && wanted->options->header == HEADER_UNKNOWN)
        return row == table->rows && table->separator != SEPARATOR_BLANKS && has_key && has_value;
    if (is_by_number(wanted))
        return has_key && most_above <= 1 && row->filled > most_above;
    return has_key && (has_value || row->filled > most_above);
}

static void find_header_and_width(const request *wanted, reading *result) {
    size_t most_above = 0;
    for (const row_facts *row = result->rows; row < result->rows + result->count; row++) {
        bool is_better = !result->header || (result->header->filled == 1 && row->filled > 1);
        if (is_better && wanted->options->header != HEADER_ABSENT &&
            names_columns(wanted, result, row, most_above))
            result->header = row;
        most_above = max_u64(most_above, row->filled);
        size_t agreeing = 0;
        for (size_t i = 0; i < result->count; i++)
            agreeing += result->rows[i].count == row->count;
        if (agreeing > result->agreeing ||
            (agreeing == result->agreeing && result->usual_count == 1)) {
            result->agreeing = agreeing;
            result->usual_count = row->count;
        }
    }
}

static tamis_status read_sample(const request *wanted, tamis_slice sample, char separator,
                                reading *result) {
    *result = (reading){.separator = separator};
    if (sample.size == 0)
        return TAMIS_OK;
    SCOPED_READER *text = NULL;
    TRY(text_open_bytes(sample, "the sample", (text_options){.encoding = "bytes"}, &text));
    tamis_status status = study_rows(wanted, text, result);
    find_header_and_width(wanted, result);
    return status;
}

/* The first separator of a line that is not punctuation, as in "a; b" or 1,5. Or 0. */
static char leading_separator(tamis_slice line) {
    const char *bytes = line.data;
    bool is_quoted = false;
    for (size_t at = 0; at < line.size; at++) {
        uint8_t before = at > 0 ? (uint8_t)bytes[at - 1] : 0;
        uint8_t after = at + 1 < line.size ? (uint8_t)bytes[at + 1] : 0;
        is_quoted ^= bytes[at] == '"';
        if (!is_quoted && bytes[at] && strchr(SEPARATORS, bytes[at]) && after != ' ' &&
            !(bytes[at] == ',' && isdigit(before) && isdigit(after)))
            return bytes[at];
    }
    return 0;
}

static size_t score(const reading *candidate, char leading) {
    bool is_comma = candidate->separator == ',';
    const row_facts *header = candidate->header;
    if (header && header->count > 1 && header == candidate->rows) /* no later row outranks it */
        return 2 * (size_t)MAX_COLUMNS + header->count;
    if (header && (header->count > 1 || is_comma))
        return 4 * (size_t)SAMPLE_LINES + header->count;
    return candidate->usual_count > 1 ? 2 * candidate->agreeing + (candidate->separator == leading)
                                      : is_comma;
}

bool declares_separator(tamis_slice line) {
    return line.size == 5 && word_equal(slice_of(line.data, 4), "sep=");
}

static tamis_status choose_separator(request *wanted, tamis_slice sample, reading *scratch,
                                     char *separator) {
    tamis_slice rest = sample, line = slice_of("", 0);
    if (sample_next_line(&rest, &line) && declares_separator(line)) {
        *separator = (char)slice_bytes(line)[line.size - 1];
        return TAMIS_OK;
    }
    char leading = (char)(contains(line, "\t") ? '\t' : leading_separator(line));
    char splitting[sizeof SEPARATORS] = "";
    size_t best = 0;
    for (const char *candidate = SEPARATORS; *candidate; candidate++) {
        TRY(read_sample(wanted, sample, *candidate, scratch));
        if (scratch->usual_count > 1)
            splitting[strlen(splitting)] = *candidate;
        if (score(scratch, leading) > best) {
            best = score(scratch, leading);
            *separator = *candidate;
        }
    }
    wanted->rival_separator = splitting[splitting[0] == *separator];
    return TAMIS_OK;
}

/* Without a header, columns that are empty throughout are padding. */
static size_t usual_width(const reading *table) {
    size_t width = 1;
    for (const row_facts *row = table->rows; row < table->rows + table->count; row++)
        if (row->count == table->usual_count)
            width = max_u64(width, row->width);
    return max_u64(width, min_u64(table->usual_count, 2));
}

/* The first row that is not a title of one cell. */
static const row_facts *first_full_row(const reading *table) {
    for (const row_facts *row = table->rows; row < table->rows + table->count; row++)
        if (row->filled >= min_u64(table->usual_count, 2) && row->count >= table->usual_count)
            return row;
    return table->rows;
}

/* The columns that hold numbers in every row below `first`. */
static uint64_t numbers_below(const reading *table, const row_facts *first) {
    const row_facts *end = table->rows + table->count;
    uint64_t always = first + 1 < end ? UINT64_MAX : 0;
    for (const row_facts *row = first + 1; row < end; row++)
        always &= row->numbers;
    return always;
}

/* A row without numbers above a column of them is a header. */
static bool heads_numbers(const reading *table, const row_facts *first) {
    return numbers_below(table, first) != 0 && first->numbers == 0 &&
           first->filled >= usual_width(table);
}

/* A row that has only the usual names of columns is a header too. */
static bool has_usual_names(const reading *table, const row_facts *first) {
    bool has_next = first + 1 < table->rows + table->count;
    return first->starts_with_name && has_next && !first[1].starts_with_name &&
           first->common_names == first->width;
}

/* Years, or the 0, 1, 2 of a data frame, above numbers of another kind. */
static bool may_be_named_by_numbers(const reading *table, const row_facts *first) {
    uint64_t years = first->years & numbers_below(table, first);
    for (const row_facts *row = first + 1; row < table->rows + table->count; row++)
        years &= ~row->years;
    bool has_next = first + 1 < table->rows + table->count;
    return years != 0 || (first->width > 1 && first->counts_up && has_next && !first[1].counts_up);
}

/* Names of columns are no addresses, and no numbers in the first column or all down one. */
static bool is_plainly_data(const reading *table, const row_facts *first) {
    uint64_t below = numbers_below(table, first);
    return first == table->rows && !first->starts_with_name &&
           !may_be_named_by_numbers(table, first) &&
           (first->addresses || first->numbers & 1 || (below && (below & ~first->numbers) == 0));
}

/* The line of a row that looks like a header, but not enough to leave it out; or 0. */
static uint64_t find_doubted_line(const reading *table, const row_facts *header) {
    const row_facts *row = header ? header + 1 : table->rows, *end = table->rows + table->count;
    if (row < end && !table->header &&
        (row->starts_with_name || (!header && may_be_named_by_numbers(table, row))))
        return row->line;
    for (const row_facts *last = row + 1; row <= last && end - row > 2; row++)
        if (heads_numbers(table, row))
            return row->line;
    const row_facts *first = first_full_row(table);
    bool has_title = first > table->rows && table->rows->count > 1 && table->separator != '\t';
    return !header && has_title && !first->numbers && !first->addresses ? first->line : 0;
}

/* Whether the input is split at blanks and picked by number, as awk does with a log. */
static bool is_log(const request *wanted, const reading *table) {
    return table->separator == SEPARATOR_BLANKS && is_by_number(wanted);
}

static tamis_status place_header(const request *wanted, const reading *table,
                                 const row_facts **header, bool *is_guess) {
    const row_facts *first = first_full_row(table);
    *header = table->header;
    *is_guess = *header && is_by_number(wanted) && wanted->options->header == HEADER_UNKNOWN;
    if (*header)
        return (*header)->repeats_name
                   ? fail(TAMIS_INVALID, "two columns of \"%s\" have one name; give their numbers",
                          (*header)->text.text)
                   : TAMIS_OK;
    if (by_name(&wanted->key) || by_name(&wanted->value)) {
        bool lacks_key = by_name(&wanted->key) && first->key.index == NO_COLUMN;
        return fail(TAMIS_INVALID, "no column is named \"%s\"; the table starts with \"%s\"",
                    lacks_key ? wanted->key.name : wanted->value.name, first->text.text);
    }
    if (wanted->options->header == HEADER_UNKNOWN && is_log(wanted, table))
        return TAMIS_OK;
    *is_guess = wanted->options->header == HEADER_UNKNOWN;
    if (*is_guess ? heads_numbers(table, first) || has_usual_names(table, first)
                  : wanted->options->header == HEADER_PRESENT)
        *header = first;
    return TAMIS_OK;
}

static tamis_status place_columns(const request *wanted, const reading *table,
                                  table_layout *layout) {
    table_column *key = &layout->key, *value = &layout->value;
    *key = table->header ? table->header->key : (table_column){.index = NO_COLUMN, .is_hex = false};
    *value =
        table->header ? table->header->value : (table_column){.index = NO_COLUMN, .is_hex = false};
    if (wanted->key.number && key->index != wanted->key.number - 1)
        *key = (table_column){.index = wanted->key.number - 1, .is_hex = false};
    if (wanted->value.number && value->index != wanted->value.number - 1)
        *value = (table_column){.index = wanted->value.number - 1, .is_hex = false};

    /* Columns are left out only where the user has picked some. */
    bool lacks_value = value->index == NO_COLUMN && !wanted->key.is_given &&
                       wanted->options->values == VALUES_PICKED;
    if (layout->width > 2 && (key->index == NO_COLUMN || lacks_value))
        return fail(TAMIS_INVALID, "pick from the %zu columns of \"%s\" with --key%s",
                    layout->width,
                    (table->header ? table->header : first_full_row(table))->text.text,
                    wanted->options->values == VALUES_PICKED ? " and --value" : "");
    if (key->index == NO_COLUMN)
        key->index = value->index == 0;
    if (lacks_value && layout->width == 2)
        value->index = 1 - key->index;
    if (wanted->options->values != VALUES_PICKED)
        value->index = NO_COLUMN;
    size_t last = max_u64(key->index, value->index == NO_COLUMN ? 0 : value->index);
    if (last >= max_u64(layout->width, table->usual_count) && !is_log(wanted, table))
        return fail(TAMIS_INVALID, "there is no column %zu in \"%s\"", last + 1,
                    first_full_row(table)->text.text);
    return TAMIS_OK;
}

/* The sample is empty, or holds only the start of a long or broken row. */
static void assume_row(const request *wanted, reading *table) {
    size_t count = max_u64(2, max_u64(wanted->key.number, wanted->value.number));
    table->rows[0] = (row_facts){.line = 1, .count = count, .width = count, .key.index = NO_COLUMN};
    table->usual_count = count;
    table->count = 1;
}

/* Whether the rows so far settle the layout, so that a stream need not wait for more. */
static bool is_certain(const request *wanted, const reading *table, const row_facts *header) {
    const row_facts *first = first_full_row(table);
    size_t below = table->count - (size_t)(first - table->rows) - 1;
    if (first->filled == 0) /* no row has ended */
        return false;
    if (table->header)
        return header->filled > 1 || wanted->options->separator ||
               (below > 0 && table->usual_count == 1);
    if (wanted->rival_separator || (!wanted->options->separator && table->usual_count == 1))
        return !wanted->rival_separator && !header && below > 0 && is_plainly_data(table, first);
    if (!header && (is_log(wanted, table) || wanted->options->header == HEADER_ABSENT))
        return wanted->options->separator || first->filled > 1;
    if (header)
        return (first->filled > 1 && wanted->options->header == HEADER_PRESENT) ||
               (below > 0 && first->starts_with_name);
    return is_plainly_data(table, first) ||
           (first == table->rows && first->numbers && !first->years) ||
           (below > 0 && first->filled > 1 && table->agreeing > 1);
}

/* Comments aside, a title has few rows, and at most two that are as wide as the header. */
static void judge_title(const reading *table, const row_facts *header, table_layout *layout) {
    size_t rows = 0, as_wide = 0;
    for (const row_facts *row = table->rows; row < header; row++) {
        bool is_comment = row->text.text[0] == '#';
        rows += !is_comment;
        as_wide += !is_comment && row->filled > 1 && row->width >= header->width;
        layout->title_is_wide |= row->filled > 1;
    }
    layout->title_is_table = rows > MAX_TITLE_LINES || as_wide > 2;
}

static tamis_status lay_out(const request *wanted, const reading *table, table_layout *layout) {
    *layout = (table_layout){
        .dialect = {.separator = table->separator, .ignores_quotes = wanted->ignores_quotes}};
    const row_facts *header;
    TRY(place_header(wanted, table, &header, &layout->header_is_guess));
    layout->width = usual_width(table);
    if (header) {
        layout->header_line = header->line;
        layout->width = header->width;
        layout->dialect.trims = header->is_padded;
        layout->dialect.quotes_always = header->is_quoted;
        layout->header_has_names = table->header != NULL;
        judge_title(table, header, layout);
    }
    if (!table->header)
        layout->rival_separator = wanted->rival_separator;
    layout->is_certain = is_certain(wanted, table, header);
    if (wanted->options->header == HEADER_ABSENT ||
        (!header && is_log(wanted, table) && !table->rows->starts_with_name))
        return place_columns(wanted, table, layout);
    layout->doubted_line = find_doubted_line(table, header);
    const row_facts *top = header ? header : first_full_row(table);
    layout->starts_with_data = !header && is_plainly_data(table, top);
    if (!layout->starts_with_data && top->spelled_key && top->spelled_key != wanted->key.number)
        layout->number_in_doubt = wanted->key.digits;
    if (!layout->starts_with_data && top->spelled_value &&
        top->spelled_value != wanted->value.number)
        layout->number_in_doubt = wanted->value.digits;
    /* Under a title, the usual names leave no doubt. */
    layout->header_is_guess &=
        !(header && header > table->rows && header->common_names == header->width);
    return place_columns(wanted, table, layout);
}

/* Digits that are no column's number may be its name, as 2024 is. Returns whether they now are. */
static bool take_as_name(column_choice *choice, size_t spelled, const reading *table) {
    if (!choice->digits || !spelled || (choice->number > 0 && choice->number <= table->usual_count))
        return false;
    *choice = (column_choice){.name = choice->digits, .is_given = true};
    return true;
}

static tamis_status check_number(const column_choice *choice) {
    if (choice->digits && (choice->number == 0 || choice->number > MAX_COLUMNS))
        return fail(TAMIS_INVALID, "--%s %s: columns count from 1 to %d", choice->name,
                    choice->digits, MAX_COLUMNS);
    return TAMIS_OK;
}

static tamis_status find_layout_by(const char *key, tamis_slice sample,
                                   const import_options *options, char separator,
                                   table_layout *layout) {
    request wanted = {.options = options};
    parse_choice(key, "key", &wanted.key);
    parse_choice(options->value, "value", &wanted.value);
    /* Spreadsheets write TSV with headers and quotes; `tamis scan` and its like write neither. */
    wanted.ignores_quotes = separator == '\t' && !by_name(&wanted.key) && !by_name(&wanted.value) &&
                            options->header != HEADER_PRESENT;
    if (!wanted.ignores_quotes && !contains(sample, "\t"))
        separator = 0;
    if (options->separator)
        separator = options->separator;
    reading table;
    if (!separator)
        TRY(choose_separator(&wanted, sample, &table, &separator));
    TRY(read_sample(&wanted, sample, separator, &table));
    if (table.count > 0 && options->header != HEADER_ABSENT) {
        const row_facts *first = first_full_row(&table);
        bool has_key_name = take_as_name(&wanted.key, first->spelled_key, &table);
        if (take_as_name(&wanted.value, first->spelled_value, &table) || has_key_name)
            TRY(read_sample(&wanted, sample, separator, &table));
    }
    TRY(check_number(&wanted.key));
    TRY(check_number(&wanted.value));
    if (table.count == 0)
        assume_row(&wanted, &table);
    return lay_out(&wanted, &table, layout);
}

/* Each column of the key is looked for as if it were the only one. A column that is found by its
 * name shows where the header is, so its layout wins. */
tamis_status find_layout(tamis_slice sample, const import_options *options, char separator,
                         table_layout *layout) {
    TRY(find_layout_by(options->key, sample, options, separator, layout));
    table_column first = layout->key, further[MAX_FURTHER_KEYS] = {0};
    for (size_t i = 0; i < options->further_key_count; i++) {
        table_layout other;
        TRY(find_layout_by(options->further_keys[i], sample, options, separator, &other));
        further[i] = other.key;
        if (other.header_has_names && !layout->header_has_names)
            *layout = other;
        if (other.header_has_names && (other.header_line != layout->header_line ||
                                       other.dialect.separator != layout->dialect.separator))
            return fail(TAMIS_INVALID, "no one row names all the columns of the key");
    }
    layout->key = first;
    memcpy(layout->further_keys, further, sizeof further);
    return TAMIS_OK;
}

bool find_standard_layout(tamis_slice sample, char separator, table_layout *layout) {
    static const import_options both = {.key = "key", .value = "value"};
    return find_layout(sample, &both, separator, layout) == TAMIS_OK &&
           layout->header_line <= MAX_TITLE_LINES;
}

bool looks_like_table(tamis_slice sample) {
    static const import_options none = {0};
    request wanted = {.options = &none, .key.name = "key", .value.name = "value"};
    reading table;
    for (const char *separator = SEPARATORS + 1; *separator; separator++)
        if (read_sample(&wanted, sample, *separator, &table) == TAMIS_OK && table.usual_count > 1 &&
            table.agreeing > 1 && 2 * table.agreeing > table.count)
            return true;
    return false;
}
