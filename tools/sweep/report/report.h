/* A sweep's findings on standard output, and as documents that need no other file or network. */
#ifndef TAMIS_TOOLS_SWEEP_REPORT_REPORT_H
#define TAMIS_TOOLS_SWEEP_REPORT_REPORT_H

#include <stdio.h>

#include "tools/sweep/report/chart.h"
#include "tools/sweep/trial_set.h"
#include "tools/text/json.h"

/* A brief table has only memory, false positives and disk reads. */
tamis_status sweep_print_table(const trial_set *found, bool is_brief);
tamis_status sweep_print_json(const trial_set *found);
tamis_status sweep_print_csv(const trial_set *found);

/* An HTML page. The caller checks `out` for errors. */
void report_write_page(FILE *out, const trial_set *found);

/* The page's plot of disk reads against memory, as an SVG image. */
void report_write_plot(FILE *out, const trial_set *found);

/* Prints the plain members of an array's objects, under a header. */
tamis_status report_print_csv(const json_t *rows);

/* Parts for other documents. An image and its plotting area are each an <svg> for the caller to
 * end. */
void report_write_head(FILE *out, const sweep_plan *plan);
void report_begin_image(FILE *out, const char *label, const char *title, const char *subtitle);
void report_begin_plot(FILE *out);
void report_write_image_legend(FILE *out, size_t row, series_style style, const char *name);

#endif
