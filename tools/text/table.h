/* Aligned tables for people.
 *
 *     text_table table = {.align = "lr"};
 *     table_cells(&table, "file\tsize");
 *     table_cells(&table, "%s\t%s", brief(name).text, human_size(bytes).text);
 *     status = table_print(&table, stdout);
 */
#ifndef TAMIS_TOOLS_TEXT_TABLE_H
#define TAMIS_TOOLS_TEXT_TABLE_H

#include <stdio.h>

#include "tools/common/scoped.h"

enum { TABLE_MAX_COLUMNS = 32 };

typedef struct {
    const char *align; /* a letter for each column: l for left, r for right */
    unsigned indent;
    tamis_buf cells;
    tamis_status status; /* the first failure, which table_print returns */
} text_table;

/* For a table that may never be printed. */
static inline void table_free(text_table *table) {
    tamis_buf_free(&table->cells);
}

/* Adds cells, parted by tabs. A row ends when it has a cell for each column. Users' bytes must
 * have been escaped. */
void table_cells(text_table *table, const char *format, ...) PRINTF_LIKE(2);

/* Prints the table and frees its cells. */
tamis_status table_print(text_table *table, FILE *out);

#endif
