#include "tools/exchange/rows.h"

#include "tools/exchange/import_options.h"
#include "tools/text/entry_line.h"
#include "tools/text/human.h"

/* Room for a key and a value in hex, or with every byte a doubled quote. */
#define MAX_ROW_SIZE (2 * (TAMIS_MAX_KEY_SIZE + TAMIS_MAX_VALUE_SIZE) + 8)

/* The size of a cell is checked after each piece. */
enum { PIECE_SIZE = 64 << 10 };

static int never(unsigned char byte) {
    (void)byte;
    return false;
}

/* Lines come from the text reader, so libcsv is told of no line ends. */
static void reset_parser(row_reader *rows) {
    csv_init(&rows->parser, CSV_STRICT | CSV_STRICT_FINI);
    csv_set_delim(&rows->parser, (unsigned char)rows->dialect.separator);
    csv_set_term_func(&rows->parser, never);
    if (!rows->dialect.trims)
        csv_set_space_func(&rows->parser, never);
    if (rows->dialect.ignores_quotes)
        csv_set_quote(&rows->parser, '\n');
}

static row_reader rows_of(table_dialect dialect, size_t key_column, size_t max_cell) {
    row_reader rows = {.dialect = dialect, .key_column = key_column, .max_cell = max_cell};
    reset_parser(&rows);
    return rows;
}

void rows_start(row_reader *rows, text_reader *text, table_dialect dialect) {
    *rows = rows_of(dialect, SIZE_MAX, SIZE_MAX);
    rows->text = text;
}

void rows_free(row_reader *rows) {
    csv_free(&rows->parser);
    tamis_buf_free(&rows->cells);
    array_free(&rows->ends);
}

bool is_empty_row(const table_dialect *dialect, tamis_slice line) {
    for (size_t at = 0; at < line.size; at++) {
        char byte = (char)slice_bytes(line)[at];
        if (dialect->quotes_always && slice_starts_with(slice_from(line, at), tamis_text("\"\"")) &&
            (at == 0 || slice_bytes(line)[at - 1] != '"'))
            at++;
        else if (byte != dialect->separator && byte != ' ' && byte != '\t')
            return false;
    }
    return true;
}

static void add_cell(void *data, size_t size, void *context) {
    row_reader *rows = context;
    if (rows->status == TAMIS_OK && rows->ends.count == MAX_COLUMNS)
        rows->status = fail(TAMIS_INVALID, "the row has more than %d cells", MAX_COLUMNS);
    if (rows->status == TAMIS_OK)
        rows->status = buf_append(&rows->cells, data, size);
    if (rows->status == TAMIS_OK)
        rows->status = array_push(&rows->ends, rows->cells.size);
}

static tamis_status feed_piece(row_reader *rows, tamis_slice text) {
    struct csv_parser *parser = &rows->parser;
    /* libcsv grows its buffer by this step, and a fixed one would take quadratic time. */
    csv_set_blk_size(parser, max_u64(csv_get_buffer_size(parser), 256));
    for (;;) {
        text = slice_from(text, csv_parse(parser, text.data, text.size, add_cell, NULL, rows));
        if (text.size == 0)
            return rows->status;
        if (csv_error(parser) != CSV_EPARSE)
            return fail_no_memory();
        if (parser->quoted)
            return fail(TAMIS_INVALID, "text follows the quote that closes a cell");
        /* A quote inside a cell that did not start with one is just a quote, as in 5" disk. */
        csv_set_opts(parser, 0);
        text = slice_from(text, csv_parse(parser, text.data, 1, add_cell, NULL, rows));
        csv_set_opts(parser, CSV_STRICT | CSV_STRICT_FINI);
    }
}

static tamis_status check_cell(const row_reader *rows, size_t size) {
    bool is_key = rows->ends.count == rows->key_column;
    if (size <= (is_key ? MAX_SPELLED_KEY : rows->max_cell))
        return TAMIS_OK;
    if (is_key)
        return refuse_long_key();
    return fail(TAMIS_INVALID, "a cell is longer than %s", human_size(rows->max_cell).text);
}

static tamis_status feed_words(row_reader *rows, tamis_slice text) {
    const char *bytes = text.data;
    for (size_t start = 0, end = 0; start < text.size && rows->status == TAMIS_OK; start = ++end) {
        while (end < text.size && bytes[end] != ' ' && bytes[end] != '\t')
            end++;
        TRY(check_cell(rows, end - start));
        if (end > start)
            add_cell((void *)(bytes + start), end - start, rows);
    }
    return rows->status;
}

static tamis_status feed(row_reader *rows, tamis_slice text) {
    if (rows->dialect.separator == SEPARATOR_BLANKS)
        return feed_words(rows, text);
    for (size_t at = 0; at < text.size; at += PIECE_SIZE) {
        TRY(feed_piece(rows,
                       slice_of(slice_bytes(text) + at, min_u64(PIECE_SIZE, text.size - at))));
        TRY(check_cell(rows, rows->parser.entry_pos));
    }
    return TAMIS_OK;
}

/* A cell that grows past all limits most likely began with a stray quote. */
static tamis_status name_open_quote(const row_reader *rows, tamis_status status) {
    if (status == TAMIS_OK || !rows->parser.quoted || rows->parser.entry_pos <= MAX_SPELLED_KEY)
        return status;
    return fail(status, "a quote opens in column %zu and is not closed: %s", rows->ends.count + 1,
                tamis_last_error());
}

/* Tries the start of a very long line, as far as its key. */
static tamis_status check_line_start(const void *context, tamis_slice start) {
    const row_reader *rows = context;
    if (rows->parser.quoted) /* the line goes on with a cell */
        return check_cell(rows, start.size / 2);
    SCOPED(rows_free) row_reader trial = rows_of(rows->dialect, rows->key_column, rows->max_cell);
    start.size = min_u64(start.size, (rows->key_column + 2) * 2 * MAX_SPELLED_KEY);
    return name_open_quote(&trial, feed(&trial, start));
}

void rows_limit(row_reader *rows, size_t key_column, size_t max_cell) {
    rows->key_column = key_column;
    rows->max_cell = max_cell;
    text_limit_line(rows->text, min_u64(MAX_ROW_SIZE, 2 * (max_cell + MAX_SPELLED_KEY)),
                    check_line_start, rows);
}

/* Inside quotes, the file's usual line end becomes LF. Any other kind is data, and is kept. */
static tamis_slice inner_line_end(const row_reader *rows) {
    const char *end = text_line_end(rows->text);
    return tamis_text(!rows->row_end || strcmp(end, rows->row_end) == 0 ? "\n" : end);
}

static tamis_status feed_row(row_reader *rows, tamis_slice line) {
    for (uint64_t size = line.size; size <= MAX_ROW_SIZE; size += line.size + 1) {
        TRY(feed(rows, line));
        if (csv_fini(&rows->parser, add_cell, NULL, rows) == 0)
            return rows->status;
        TRY(feed(rows, inner_line_end(rows)));
        tamis_status status = text_continue_line(rows->text, &line);
        if (status == TAMIS_NOT_FOUND)
            return fail(TAMIS_INVALID, "a quote opens and is never closed");
        TRY(status);
    }
    return fail(TAMIS_INVALID, "the row is longer than %s", human_size(MAX_ROW_SIZE).text);
}

tamis_status rows_split(row_reader *rows, tamis_slice line) {
    rows->line = text_line_number(rows->text);
    rows->ends.count = rows->cells.size = 0;
    rows->status = TAMIS_OK;
    tamis_status status = name_open_quote(rows, feed_row(rows, line));
    if (status != TAMIS_OK) {
        csv_free(&rows->parser);
        reset_parser(rows);
    } else if (!rows->row_end) {
        rows->row_end = text_line_end(rows->text);
    }
    return status;
}

tamis_slice row_cell(const row_reader *rows, size_t column) {
    if (column >= rows->ends.count)
        return slice_of("", 0);
    const size_t *ends = rows->ends.items;
    return slice_from(slice_of(rows->cells.data, ends[column]), column ? ends[column - 1] : 0);
}

size_t row_width(const row_reader *rows) {
    size_t width = rows->ends.count;
    while (width > 0 && text_is_blank(row_cell(rows, width - 1)))
        width--;
    return width;
}
