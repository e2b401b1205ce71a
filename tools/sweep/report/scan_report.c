/* The findings of `sweep --scans`, in each of its forms. */
#include <inttypes.h>

#include "tools/sweep/report/markup.h"
#include "tools/sweep/report/plots.h"
#include "tools/sweep/report/report.h"
#include "tools/text/json.h"
#include "tools/text/progress.h"
#include "tools/text/table.h"

static setting_text describe(const scan_findings *found) {
    setting_text about;
    snprintf(about.text, sizeof about.text, "%s keys in %s run%s; %s empty scans, of %s",
             human_count(found->store.run_keys).text, human_count(found->store.runs).text,
             plural(found->store.runs), human_count(found->scans).text,
             found->plan->keys.path ? "the listed prefixes" : "keys that a merge left out");
    return about;
}

tamis_status scan_report_print_table(const scan_findings *found) {
    text_table table = {.align = "rrrrrr"};
    table_cells(&table, "budget\tbits/key\tmemory\treads per empty scan\t+/-\ttime");
    for (const scan_trial *row = found->trials; row < found->trials + found->count; row++)
        table_cells(&table, "%g\t%.2f\t%s\t%.3g\t%.2g\t%s", row->budget, row->bits_per_key,
                    human_size(row->memory).text, row->reads.value,
                    (row->reads.high - row->reads.low) / 2, human_time(row->mean_nanos).text);
    printf("%s\n\n", describe(found).text);
    TRY(table_print(&table, stdout));
    printf("\n%s\n", empty_scans_advise(found).text);
    if (found->command.data)
        printf("    %s\n", (const char *)found->command.data);
    return TAMIS_OK;
}

tamis_status scan_report_print_json(const scan_findings *found) {
    json_t *rows = json_array();
    for (const scan_trial *row = found->trials; row < found->trials + found->count; row++)
        rows = json_with_element(
            rows,
            json_pack("{so so so so so so so}", "range_bits_per_key", json_number(row->budget),
                      "bits_per_key", json_number(row->bits_per_key), "memory",
                      json_count(row->memory), "reads_per_scan", json_number(row->reads.value),
                      "reads_per_scan_low", json_number(row->reads.low), "reads_per_scan_high",
                      json_number(row->reads.high), "mean_nanos", json_number(row->mean_nanos)));
    scan_advice advice = empty_scans_advise(found);
    return json_print(json_pack(
        "{so so so so so ss ss?}", "run_keys", json_count(found->store.run_keys), "runs",
        json_count(found->store.runs), "scans", json_count(found->scans), "trials", rows,
        "advised_range_bits_per_key", json_number(advice.advised ? advice.advised->budget : 0),
        "advice", advice.text, "command", (const char *)found->command.data));
}

tamis_status scan_report_print_csv(const scan_findings *found) {
    printf("range_bits_per_key,bits_per_key,memory,reads_per_scan,reads_per_scan_low,reads_per_"
           "scan_high,mean_nanos\n");
    for (const scan_trial *row = found->trials; row < found->trials + found->count; row++)
        printf("%g,%.6g,%" PRIu64 ",%.6g,%.6g,%.6g,%.0f\n", row->budget, row->bits_per_key,
               row->memory, row->reads.value, row->reads.low, row->reads.high, row->mean_nanos);
    fflush(stdout);
    print_notice("%s", empty_scans_advise(found).text);
    if (found->command.data)
        print_notice("to set it: %s", (const char *)found->command.data);
    return TAMIS_OK;
}

/* Where no read was seen, it is the most that the scans leave possible. */
static chart_point point_of(const scan_trial *row) {
    return (chart_point){row->bits_per_key,
                         row->reads.value > 0 ? row->reads.value : row->reads.high};
}

void scan_report_write_plot(FILE *out, const scan_findings *found) {
    report_begin_image(out, "Disk reads per empty scan against range filter memory",
                       "What range filter memory buys", describe(found).text);
    report_begin_plot(out);
    chart canvas = {.out = out, .x_kind = X_BITS, .y_kind = Y_READS};
    const scan_trial *end = found->trials + found->count,
                     *advised = empty_scans_advise(found).advised;
    for (const scan_trial *row = found->trials; row < end; row++)
        chart_include(&canvas, point_of(row));
    chart_include(&canvas, (chart_point){1, found->plan->target_reads});
    chart_draw_axes(&canvas, "disk reads per empty scan");
    chart_draw_level(&canvas, found->plan->target_reads, "target");
    series_style style = style_of_kind(FILTER_RIBBON);
    for (const scan_trial *row = found->trials; row < end; row++) {
        char tip[SETTING_TEXT_SIZE];
        snprintf(tip, sizeof tip, "%s: %s%.3g reads, %s", human_size(row->memory).text,
                 row->reads.value > 0 ? "" : "under ", point_of(row).y,
                 human_time(row->mean_nanos).text);
        if (row + 1 < end)
            chart_draw_line(&canvas, point_of(row), point_of(row + 1), style);
        chart_draw_marker(&canvas, point_of(row), style, tip);
    }
    if (advised)
        chart_draw_callout(&canvas, point_of(advised), "advised");
    fputs("</svg>\n</svg>\n", out);
}

void scan_report_write_page(FILE *out, const scan_findings *found) {
    report_write_head(out, found->plan);
    fputs("<body>\n<main>\n<header>\n<p class='eyebrow'>Tamis sweep</p>\n<h1>Empty scans</h1>\n<p>",
          out);
    markup_text(out, empty_scans_advise(found).text);
    if (found->command.data) {
        markup_print(out, "</p>\n<p><code>%s</code>", (const char *)found->command.data);
    }
    fputs("</p>\n</header>\n", out);
    scan_report_write_plot(out, found);
    fputs("</main>\n</body>\n</html>\n", out);
}
