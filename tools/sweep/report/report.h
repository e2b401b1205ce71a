/* A sweep's trials as documents that need no other file and no network. */
#ifndef TAMIS_TOOLS_SWEEP_REPORT_REPORT_H
#define TAMIS_TOOLS_SWEEP_REPORT_REPORT_H

#include <stdio.h>

#include "tools/sweep/trial_set.h"

/* An HTML page. The caller checks `out` for errors. */
void report_write_page(FILE *out, const trial_set *found);

/* The page's plot of disk reads against memory, as an SVG image. */
void report_write_plot(FILE *out, const trial_set *found);

/* Parts for other documents. An image and its plotting area are each an <svg> for the caller to
 * end. */
void report_write_head(FILE *out, const sweep_plan *plan);
void report_begin_image(FILE *out, const char *label, const char *title, const char *subtitle);
void report_begin_plot(FILE *out);

#endif
