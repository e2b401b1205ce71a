/* What the program says on standard error while it works. */
#ifndef TAMIS_TOOLS_TEXT_PROGRESS_H
#define TAMIS_TOOLS_TEXT_PROGRESS_H

#include "base/status.h"

/* Replaces the one line of progress, at most ten times a second, and only on a terminal. Work
 * that ends within half a second shows none. A call costs a reading of the clock. */
void progress_show(const char *format, ...) PRINTF_LIKE(1);

/* Wipes the line. Call it before printing results. */
void progress_clear(void);

/* Prints "tamis: " and a line, with control characters masked. Any thread may call these. */
void print_notice(const char *format, ...) PRINTF_LIKE(1);

#define print_warning(...) print_notice("warning: " __VA_ARGS__)

#endif
