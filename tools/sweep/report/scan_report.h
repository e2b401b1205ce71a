/* The findings of `sweep --scans`, in each of its forms. */
#ifndef TAMIS_TOOLS_SWEEP_REPORT_SCAN_REPORT_H
#define TAMIS_TOOLS_SWEEP_REPORT_SCAN_REPORT_H

#include <stdio.h>

#include "tools/sweep/empty_scans.h"

tamis_status scan_report_print_table(const scan_findings *found);
tamis_status scan_report_print_json(const scan_findings *found);
void scan_report_print_csv(const scan_findings *found);

/* The caller checks `out` for errors. */
void scan_report_write_page(FILE *out, const scan_findings *found);
void scan_report_write_plot(FILE *out, const scan_findings *found);

#endif
