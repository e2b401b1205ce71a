/* Working out from its first lines how a table is laid out: separator, header and columns. */
#ifndef TAMIS_TOOLS_EXCHANGE_LAYOUT_H
#define TAMIS_TOOLS_EXCHANGE_LAYOUT_H

#include "tools/exchange/import_options.h"
#include "tools/exchange/rows.h"

#define NO_COLUMN SIZE_MAX

enum { MAX_TITLE_LINES = 8 };

typedef struct {
    size_t index; /* from 0, or NO_COLUMN */
    bool is_hex;  /* its name ends in _hex */
} table_column;

typedef struct {
    table_dialect dialect;
    uint64_t header_line;  /* 0 if there is none; whatever stands above it is a title */
    bool header_is_guess;  /* its presence or absence */
    bool header_has_names; /* the wanted ones */
    bool title_is_wide;    /* a row above the header has several cells, so it could be an entry */
    bool title_is_table;   /* there are too many rows above the header to take them for a title */
    uint64_t doubted_line; /* of an entry that looks like a header, or 0 */
    bool starts_with_data; /* the first row could be no header */
    const char *number_in_doubt; /* a column's number that is also the name of another, or NULL */
    char rival_separator;        /* another that fits the rows, or 0 */
    bool is_certain;             /* a stream need not wait for more rows than these */
    size_t width;                /* the cells of a whole row */
    table_column key, value, further_keys[MAX_FURTHER_KEYS];
} table_layout;

/* `separator` is 0, or a tab for TSV. A failure's message does not name the file. */
tamis_status find_layout(tamis_slice sample, const import_options *options, char separator,
                         table_layout *layout);

/* Whether the sample has a header that says key and value, under a few lines of title at most. */
bool find_standard_layout(tamis_slice sample, char separator, table_layout *layout);

/* Whether most lines have the same number of cells, and more than one. */
bool looks_like_table(tamis_slice sample);

/* Whether a line is Excel's "sep=;". */
bool declares_separator(tamis_slice line);

#endif
