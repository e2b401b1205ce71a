/* A sweep's findings on standard output, and as documents that need no other file or network. */
#ifndef TAMIS_TOOLS_SWEEP_REPORT_REPORT_H
#define TAMIS_TOOLS_SWEEP_REPORT_REPORT_H

#include <stdio.h>

#include "tools/sweep/empty_scans.h"
#include "tools/sweep/trial_set.h"

/* A brief table has only memory, false positives and disk reads. */
tamis_status sweep_print_table(const trial_set *found, bool is_brief);
tamis_status sweep_print_json(const trial_set *found);
tamis_status sweep_print_csv(const trial_set *found);

/* An HTML page. The caller checks `out` for errors. */
void report_write_page(FILE *out, const trial_set *found);

/* The page's plot of disk reads against memory, as an SVG image. */
void report_write_plot(FILE *out, const trial_set *found);

/* The same five for `sweep --scans`. */
tamis_status scan_report_print_table(const scan_findings *found);
tamis_status scan_report_print_json(const scan_findings *found);
tamis_status scan_report_print_csv(const scan_findings *found);
void scan_report_write_page(FILE *out, const scan_findings *found);
void scan_report_write_plot(FILE *out, const scan_findings *found);

/* Parts for other documents. An image and its plotting area are each an <svg> for the caller to
 * end. */
void report_write_head(FILE *out, const sweep_plan *plan);
void report_begin_image(FILE *out, const char *label, const char *title, const char *subtitle);
void report_begin_plot(FILE *out);

#endif
