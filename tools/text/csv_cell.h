/* Cells of CSV (RFC 4180), and keeping a spreadsheet from running them.
 *
 * A guard is an apostrophe before a cell that would start a formula. A cell that already looks
 * guarded gets one more, so that taking one off always gives the cell back.
 */
#ifndef TAMIS_TOOLS_TEXT_CSV_CELL_H
#define TAMIS_TOOLS_TEXT_CSV_CELL_H

#include "base/buffer.h"

/* Appends one cell, in quotes if it needs them. The caller adds the commas. */
tamis_status csv_append_cell(tamis_buf *row, tamis_slice cell, bool guard_formulas);

/* Whether the first byte of `cell` is a guard. */
bool csv_is_guarded(tamis_slice cell);

#endif
