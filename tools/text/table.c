#include "tools/text/table.h"

#include <assert.h>
#include <stdarg.h>
#include <stdlib.h>
#include <wchar.h>

#include "tools/text/utf8.h"

enum { GAP = 2 };

void table_cells(text_table *table, const char *format, ...) {
    if (table->status != TAMIS_OK)
        return;
    char *text;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    table->status = length < 0 ? fail_no_memory() : buf_printf(&table->cells, "%s\t", text);
    if (length >= 0)
        free(text);
}

static size_t display_width(tamis_slice cell) {
    size_t width = 0;
    for (size_t at = 0; at < cell.size;) {
        uint32_t character;
        at += max_u64(utf8_decode(cell, at, &character), 1);
        int columns = wcwidth((wchar_t)character);
        width += columns < 0 ? 1 : (size_t)columns;
    }
    return width;
}

static tamis_slice next_cell(const text_table *table, size_t *at) {
    const char *start = (const char *)table->cells.data + *at;
    tamis_slice cell = slice_of(start, strcspn(start, "\t"));
    *at += cell.size + 1;
    return cell;
}

static void print_aligned(const text_table *table, FILE *out) {
    size_t columns = strlen(table->align), widths[TABLE_MAX_COLUMNS] = {0};
    assert(columns > 0 && columns <= TABLE_MAX_COLUMNS);
    for (size_t at = 0, i = 0; at < table->cells.size; i = (i + 1) % columns)
        widths[i] = max_u64(widths[i], display_width(next_cell(table, &at)));

    size_t blanks = table->indent; /* owed to the next cell, so that no line ends in them */
    for (size_t at = 0, i = 0; at < table->cells.size; i = (i + 1) % columns) {
        tamis_slice cell = next_cell(table, &at);
        size_t padding = widths[i] - display_width(cell);
        size_t before = table->align[i] == 'r' ? padding : 0;
        if (cell.size > 0)
            fprintf(out, "%*s%.*s", (int)(blanks + before), "", (int)cell.size,
                    (const char *)cell.data);
        blanks = GAP + (cell.size > 0 ? padding - before : blanks + padding);
        if (i + 1 == columns || at == table->cells.size) {
            fputc('\n', out);
            blanks = table->indent;
        }
    }
}

tamis_status table_print(text_table *table, FILE *out) {
    if (table->status == TAMIS_OK) {
        /* wcwidth knows wide characters only in a Unicode locale. Without one, each counts 1. */
        locale_t previous = uselocale(unicode_locale());
        print_aligned(table, out);
        uselocale(previous);
    }
    tamis_buf_free(&table->cells);
    return table->status;
}
