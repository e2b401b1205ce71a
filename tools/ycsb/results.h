/* The figures of a load or a run, and YCSB's ways to write them. */
#ifndef TAMIS_TOOLS_YCSB_RESULTS_H
#define TAMIS_TOOLS_YCSB_RESULTS_H

#include <stdio.h>

#include "tools/text/json.h"
#include "tools/ycsb/client.h"
#include "tools/ycsb/option_notes.h"

/* The store at the end of a load or a run. */
typedef struct {
    tamis_stats stats;
    filter_kinds kinds;
} store_figures;

/* An object with an object for each section, which maps the names of its lines to their numbers.
 * NULL when memory runs out. */
json_t *results_of(const client_totals *totals, const store_figures *figures);

void results_export(json_t *results, exporter_kind exporter, FILE *out);

typedef struct {
    char text[40];
} java_number;

/* A finite number as Java's Double.toString gives it: 1234.0, 1.0E7, 9.5E-4. */
java_number java_double(double value);

#endif
