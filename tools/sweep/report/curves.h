/* The report of `sweep --scans` or `--stream`: a few curves of disk reads, in each form of output.
 */
#ifndef TAMIS_TOOLS_SWEEP_REPORT_CURVES_H
#define TAMIS_TOOLS_SWEEP_REPORT_CURVES_H

#include "tools/sweep/empty_scans.h"
#include "tools/sweep/replay.h"
#include "tools/sweep/report/chart.h"
#include "tools/sweep/report/wording.h"
#include "tools/text/json.h"

typedef struct {
    const char *curve;
    double x[X_WRITTEN + 1], reads; /* an x for each x_quantity */
    bool is_advised;
    char cells[128]; /* of its row of the table, parted by tabs */
} curve_point;

typedef struct {
    const sweep_plan *plan;
    const char *title, *y_title, *headings, *align;
    const char *command; /* or NULL */
    sentence about, advice;
    x_quantity plots[2];
    size_t plot_count, count;
    curve_point points[STYLE_COUNT * MAX_BUDGETS]; /* curve by curve */
    json_t *json, *rows;                           /* the whole, and its list of the points */
} curve_report;

/* The caller releases `json` and `rows`. */
void curves_of_scans(const scan_findings *found, curve_report *report);
void curves_of_stream(const stream_findings *found, curve_report *report);

tamis_status curves_print(const curve_report *report, bool is_json, bool is_csv);
void curves_write_page(FILE *out, const curve_report *report);
void curves_write_plot(FILE *out, const curve_report *report); /* the first alone */

#endif
