/* The findings of `sweep --scans`. */
#include "tools/sweep/report/curves.h"

static void add_trial(curve_report *report, const scan_trial *row, bool is_advised) {
    curve_point *point = &report->points[report->count++];
    /* Where no read was seen, it stands at the most that the scans leave possible. */
    *point = (curve_point){.curve = "range filters",
                           .x = {[X_BITS] = row->bits_per_key, [X_BYTES] = (double)row->memory},
                           .reads = row->reads.value > 0 ? row->reads.value : row->reads.high,
                           .is_advised = is_advised};
    snprintf(point->cells, sizeof point->cells, "%g\t%.2f\t%s\t%.3g\t%.2g\t%s", row->budget,
             row->bits_per_key, human_size(row->memory).text, row->reads.value,
             (row->reads.high - row->reads.low) / 2, human_time(row->mean_nanos).text);
    report->rows = json_with_element(
        report->rows,
        json_pack("{so so so so so so so}", "range_bits_per_key", json_number(row->budget),
                  "bits_per_key", json_number(row->bits_per_key), "memory", json_count(row->memory),
                  "reads_per_scan", json_number(row->reads.value), "reads_per_scan_low",
                  json_number(row->reads.low), "reads_per_scan_high", json_number(row->reads.high),
                  "mean_nanos", json_number(row->mean_nanos)));
}

void curves_of_scans(const scan_findings *found, curve_report *report) {
    *report =
        (curve_report){.plan = found->plan,
                       .title = "What range filter memory buys",
                       .y_title = "disk reads per empty scan",
                       .headings = "budget\tbits/key\tmemory\treads per empty scan\t+/-\ttime",
                       .align = "rrrrrr",
                       .command = found->command.data,
                       .plots = {X_BITS},
                       .plot_count = 1,
                       .rows = json_array()};
    scan_advice advice = empty_scans_advise(found);
    snprintf(report->advice.text, sizeof report->advice.text, "%s", advice.text);
    snprintf(report->about.text, sizeof report->about.text,
             "%s keys in %s run%s; %s empty scans, of %s", human_count(found->store.run_keys).text,
             human_count(found->store.runs).text, plural(found->store.runs),
             human_count(found->scans).text,
             found->plan->keys.path ? "the listed prefixes" : "keys that a merge left out");
    for (const scan_trial *row = found->trials; row < found->trials + found->count; row++)
        add_trial(report, row, row == advice.advised);
    report->json = json_pack(
        "{so so so sO so ss ss?}", "run_keys", json_count(found->store.run_keys), "runs",
        json_count(found->store.runs), "scans", json_count(found->scans), "trials", report->rows,
        "advised_range_bits_per_key", json_number(advice.advised ? advice.advised->budget : 0),
        "advice", advice.text, "command", report->command);
}
