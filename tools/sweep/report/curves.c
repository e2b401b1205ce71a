#include "tools/sweep/report/curves.h"

#include "tools/sweep/report/markup.h"
#include "tools/sweep/report/plots.h"
#include "tools/sweep/report/report.h"
#include "tools/text/progress.h"
#include "tools/text/table.h"

tamis_status curves_print(const curve_report *report, bool is_json, bool is_csv) {
    if (is_json)
        return json_print(json_incref(report->json));
    if (is_csv) {
        TRY(report_print_csv(report->rows));
        fprintf(stderr, "%s\n", report->about.text);
        print_notice("%s", report->advice.text);
        if (report->command)
            print_notice("to set it: %s", report->command);
        return TAMIS_OK;
    }
    text_table table = {.align = report->align};
    table_cells(&table, "%s", report->headings);
    for (size_t i = 0; i < report->count; i++)
        table_cells(&table, "%s", report->points[i].cells);
    printf("%s\n\n", report->about.text);
    TRY(table_print(&table, stdout));
    printf("\n%s\n", report->advice.text);
    if (report->command)
        printf("    %s\n", report->command);
    return TAMIS_OK;
}

static void write_image(FILE *out, const curve_report *report, x_quantity x_kind) {
    static const filter_kind looks[STYLE_COUNT] = {FILTER_RIBBON, FILTER_XOR, FILTER_BLOCKED_BLOOM};
    const curve_point *first = report->points, *end = first + report->count;
    chart canvas = {.out = out, .x_kind = x_kind, .y_kind = Y_READS};
    report_begin_image(out, report->y_title, report->title, "Each point is a filter budget.");
    size_t curves = 0;
    for (const curve_point *point = first; point < end; point++) {
        chart_include(&canvas, (chart_point){point->x[x_kind], point->reads});
        if (curves < STYLE_COUNT && (point == first || point->curve != point[-1].curve)) {
            report_write_image_legend(out, curves, style_of_kind(looks[curves]), point->curve);
            curves++;
        }
    }
    report_begin_plot(out);
    chart_include(&canvas, (chart_point){1, report->plan->target_reads});
    chart_draw_axes(&canvas, report->y_title);
    chart_draw_level(&canvas, report->plan->target_reads, "target");
    for (const curve_point *point = first; point < end; point++) {
        series_style style = style_of_kind(looks[(size_t)(point - first) * curves / report->count]);
        chart_point at = {point->x[x_kind], point->reads};
        char tip[SETTING_TEXT_SIZE];
        snprintf(tip, sizeof tip, "%s: %.3g bits a key, %s, %.3g reads", point->curve,
                 point->x[X_BITS], human_size((uint64_t)point->x[X_BYTES]).text, point->reads);
        if (point + 1 < end && point[1].curve == point->curve)
            chart_draw_line(&canvas, at, (chart_point){point[1].x[x_kind], point[1].reads}, style);
        chart_draw_marker(&canvas, at, style, tip);
        if (point->is_advised)
            chart_draw_callout(&canvas, at, "advised");
    }
    fputs("</svg>\n</svg>\n", out);
}

void curves_write_plot(FILE *out, const curve_report *report) {
    write_image(out, report, report->plots[0]);
}

static void write_row(FILE *out, const char *cells, bool is_heading, bool is_advised) {
    fputs(is_advised ? "<tr class='advised'>" : "<tr>", out);
    size_t size;
    for (const char *cell = cells; *cell; cell += size + (cell[size] != 0)) {
        size = strcspn(cell, "\t");
        const char *tag = is_heading || cell == cells ? "th" : "td";
        fprintf(out, "<%s>%.*s</%s>", tag, (int)size, cell, tag);
    }
    fputs("</tr>\n", out);
}

void curves_write_page(FILE *out, const curve_report *report) {
    report_write_head(out, report->plan);
    /* Only the command holds any text of the user's. */
    fprintf(out,
            "<body>\n<main>\n<header>\n<p class='eyebrow'>Tamis sweep</p>\n<h1>%s</h1>\n<p>%s</p>\n"
            "</header>\n<section class='card advice'>\n<p>%s</p>\n",
            report->title, report->about.text, report->advice.text);
    if (report->command)
        markup_print(out, "<code>%s</code>\n", report->command);
    fputs("</section>\n<div class='cards images'>\n", out);
    for (size_t i = 0; i < report->plot_count; i++)
        write_image(out, report, report->plots[i]);
    fputs("<section class='card wide'><div class='scroll' tabindex='0'><table class='figures'>\n",
          out);
    write_row(out, report->headings, true, false);
    for (size_t i = 0; i < report->count; i++)
        write_row(out, report->points[i].cells, false, report->points[i].is_advised);
    fputs("</table></div></section>\n</div>\n</main>\n</body>\n</html>\n", out);
}
