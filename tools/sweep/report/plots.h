/* The report's plots: which figure of each trial goes on which axis. */
#ifndef TAMIS_TOOLS_SWEEP_REPORT_PLOTS_H
#define TAMIS_TOOLS_SWEEP_REPORT_PLOTS_H

#include "tools/sweep/report/chart.h"
#include "tools/sweep/trial_set.h"

typedef enum { PLOT_READS, PLOT_FPR, PLOT_MISS_MEAN, PLOT_MISS_P99 } plot_kind;

series_style style_of_kind(filter_kind kind);
series_style style_of_allocation(allocation_policy allocation);

/* The allocation to show first, and the kind whose allocations are compared. */
allocation_policy featured_allocation(const trial_set *found);
filter_kind featured_kind(const trial_set *found);

/* Draws a line for each filter kind. With `switchable`, each allocation gets a group that the page
 * shows or hides; otherwise only the featured one is drawn. */
void plot_kinds(FILE *out, const trial_set *found, plot_kind which, bool switchable);

/* Draws the featured kind's disk reads, with a line for each allocation. */
void plot_allocations(FILE *out, const trial_set *found);

#endif
