/* Keeping text from becoming markup. */
#ifndef TAMIS_TOOLS_SWEEP_REPORT_MARKUP_H
#define TAMIS_TOOLS_SWEEP_REPORT_MARKUP_H

#include <stdio.h>

/* Writes any string so that it stays text, in an element or a quoted attribute of HTML or SVG.
 * Controls and bytes that are not UTF-8 are written \xHH. */
void markup_text(FILE *out, const char *text);

#endif
