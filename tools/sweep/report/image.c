/* The main plot on its own. It has its own background, so it suits light and dark pages. */
#include "tools/sweep/report/plots.h"
#include "tools/sweep/report/report.h"

enum {
    WIDTH = 860,
    HEIGHT = 500,
    PLOT_LEFT = 80,
    PLOT_TOP = 104,
    PLOT_WIDTH = 600,
    PLOT_HEIGHT = 340,
    LEGEND_LEFT = 704,
    LEGEND_ROW = 24,
};

void report_write_image_legend(FILE *out, size_t row, series_style style, const char *name) {
    fprintf(out, "<g transform='translate(%d %zu)'>", LEGEND_LEFT, PLOT_TOP + row * LEGEND_ROW);
    chart_draw_swatch(out, style);
    fprintf(out, "<text x='36' y='11.5' font-size='13'>%s</text></g>\n", name);
}

void report_begin_image(FILE *out, const char *label, const char *title, const char *subtitle) {
    fprintf(out,
            "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' viewBox='0 0 %d %d' "
            "role='img' aria-label='%s' fill='#1c2430' "
            "font-family='system-ui, Segoe UI, Helvetica, Arial, sans-serif'>\n"
            "<rect width='100%%' height='100%%' rx='10' fill='#fff'/>\n"
            "<text x='28' y='36' font-size='18' font-weight='600'>%s</text>\n"
            "<text x='28' y='57' font-size='13' fill='#5b6675'>%s</text>\n",
            WIDTH, HEIGHT, WIDTH, HEIGHT, label, title, subtitle);
}

void report_begin_plot(FILE *out) {
    fprintf(out, "<svg x='%d' y='%d' width='%d' height='%d' overflow='visible'>\n", PLOT_LEFT,
            PLOT_TOP, PLOT_WIDTH, PLOT_HEIGHT);
}

void report_write_plot(FILE *out, const trial_set *found) {
    char about[SETTING_TEXT_SIZE];
    snprintf(about, sizeof about, "%s keys in %s run%s; misses %s; %s allocation",
             human_count(found->store.run_keys).text, human_count(found->store.runs).text,
             plural(found->store.runs), misses_text(found),
             allocation_names[featured_allocation(found)]);
    report_begin_image(out, "Disk reads per miss against filter memory", "What filter memory buys",
                       about);
    size_t row = 0;
    for (filter_kind kind = FILTER_NONE; kind < FILTER_KIND_COUNT; kind++)
        if (found->plan->kinds[kind])
            report_write_image_legend(out, row++, style_of_kind(kind), filter_kind_names[kind]);
    report_begin_plot(out);
    plot_kinds(out, found, PLOT_READS, false);
    fputs("</svg>\n</svg>\n", out);
}
