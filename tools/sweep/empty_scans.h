/* `sweep --scans`: what range filters save, on a scratch copy of the store.
 *
 * The scans are of the user's prefixes. Without those, a sample of the keys is taken out of the
 * copy, and each scan is of a short prefix of one that no other key has: they stand for keys
 * to come. The copy is then merged into one run.
 */
#ifndef TAMIS_TOOLS_SWEEP_EMPTY_SCANS_H
#define TAMIS_TOOLS_SWEEP_EMPTY_SCANS_H

#include "tools/statistics/confidence.h"
#include "tools/sweep/plan.h"
#include "tools/text/human.h"

typedef struct {
    double budget, bits_per_key;
    uint64_t memory;
    estimate reads; /* for each scan */
    double mean_nanos;
} scan_trial;

typedef struct {
    const sweep_plan *plan;
    tamis_stats store;
    uint64_t scans;
    size_t count;
    scan_trial trials[MAX_BUDGETS + 1]; /* the first has no range filters */
    scan_trial current; /* at the budget of the user's store; zeroed if it has no range filters */
    tamis_buf command;  /* that gives the user's store the advised budget; no data if none */
} scan_findings;

tamis_status empty_scans_measure(const sweep_plan *plan, scan_findings *found);

typedef struct {
    const scan_trial *advised; /* NULL if no budget is a gain */
    char text[SETTING_TEXT_SIZE];
} scan_advice;

scan_advice empty_scans_advise(const scan_findings *found);

#endif
