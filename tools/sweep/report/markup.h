/* Keeping text from becoming markup. */
#ifndef TAMIS_TOOLS_SWEEP_REPORT_MARKUP_H
#define TAMIS_TOOLS_SWEEP_REPORT_MARKUP_H

#include <stdio.h>

#include "base/status.h"

/* Writes any string so that it stays text, in an element or a quoted attribute of HTML or SVG.
 * Controls and bytes that are not UTF-8 are written \xHH. */
void markup_text(FILE *out, const char *text);

/* As fprintf with only %s, each of which is written by markup_text. */
void markup_print(FILE *out, const char *format, ...) PRINTF_LIKE(2);

#endif
