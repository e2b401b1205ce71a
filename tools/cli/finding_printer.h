/* Showing the findings of a check: as lines when they come, or gathered for a JSON report. */
#ifndef TAMIS_TOOLS_CLI_FINDING_PRINTER_H
#define TAMIS_TOOLS_CLI_FINDING_PRINTER_H

#include <stdio.h>

#include "tools/text/json.h"

typedef struct {
    bool is_json;
    spelling how;
    FILE *out;
    json_t *list;        /* the caller's to release; NULL once memory has run out */
    tamis_status status; /* of the first line that could not be made */
} finding_printer;

/* Options whose callbacks go to `printer`, and show progress. */
tamis_check_options finding_printer_start(finding_printer *printer, bool is_json, spelling how,
                                          FILE *out);

#endif
