/* The rows of a table, split into cells by libcsv. */
#ifndef TAMIS_TOOLS_EXCHANGE_ROWS_H
#define TAMIS_TOOLS_EXCHANGE_ROWS_H

#include <csv.h>

#include "base/array.h"
#include "tools/text/reader.h"

enum { MAX_COLUMNS = 16384 };

typedef struct {
    char separator; /* or SEPARATOR_BLANKS */
    bool ignores_quotes;
    bool trims;         /* blanks around cells are padding */
    bool quotes_always; /* so a row of "" is an empty row too, and not an empty key */
} table_dialect;

typedef struct {
    text_reader *text;
    table_dialect dialect;
    struct csv_parser parser;
    size_t key_column, max_cell; /* set by rows_limit */
    const char *row_end;         /* how the file ends its rows, once one has ended */

    /* The row last read. */
    uint64_t line;
    tamis_buf cells;       /* the bytes of all its cells */
    ARRAY_OF(size_t) ends; /* where in them each cell ends */
    tamis_status status;
} row_reader;

void rows_start(row_reader *rows, text_reader *text, table_dialect dialect);
void rows_free(row_reader *rows);

/* Stops early at a cell that could be no key or value. `rows` must then stay where it is. */
void rows_limit(row_reader *rows, size_t key_column, size_t max_cell);

/* Whether a line has nothing in any cell. */
bool is_empty_row(const table_dialect *dialect, tamis_slice line);

/* Splits the row that starts with `line`, reading on while a quote is open. A failure's message
 * does not name the line. */
tamis_status rows_split(row_reader *rows, tamis_slice line);

/* Empty past the last cell. */
tamis_slice row_cell(const row_reader *rows, size_t column);

/* The cells up to the last that is not blank. */
size_t row_width(const row_reader *rows);

#endif
