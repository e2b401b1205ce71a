/* The timed cases as an SVG dot plot: a row for each case, on one logarithmic axis of time. */
#include <math.h>

#include "bench/stores/report.h"

enum { WIDTH = 760, LEFT = 140, RIGHT = 40, TOP = 64, BOTTOM = 48, ROW_HEIGHT = 20 };

/* Okabe and Ito's colours, which the colour-blind can tell apart, and a shape for each. */
static const struct {
    const char *colour, *outline;
} marks[MAX_STORES] = {
    {"#0072b2", "m-6 0a6 6 0 1 0 12 0a6 6 0 1 0-12 0"},
    {"#d55e00", "m-4.5-4.5h9v9h-9z"},
    {"#009e73", "m0-6l5.5 10h-11z"},
    {"#cc79a7", "m0-6l6 6-6 6-6-6z"},
};

typedef struct {
    int least_power, most_power; /* of ten */
    int rows;
} plot_frame;

static bool is_plotted(const bench_plan *plan, size_t index) {
    return plan->chosen[index] && cases[index].unit == UNIT_NANOS &&
           !(cases[index].source == FROM_FILL && cases[index].figure == FILL_STALL);
}

static plot_frame frame_of(const bench_plan *plan, const bench_results *results) {
    double least = 100, most = 1000;
    int rows = 0;
    for (size_t index = 0; index < case_count; index++) {
        if (!is_plotted(plan, index))
            continue;
        rows++;
        for (size_t i = 0; i < plan->store_count; i++) {
            summary figure = summarise(&results->of[index][i]);
            least = figure.count > 0 ? fmin(least, figure.least) : least;
            most = fmax(most, figure.most);
        }
    }
    return (plot_frame){(int)floor(log10(least)), (int)ceil(log10(most)), rows};
}

static double x_of(const plot_frame *frame, double nanos) {
    return LEFT + (log10(nanos) - frame->least_power) / (frame->most_power - frame->least_power) *
                      (WIDTH - LEFT - RIGHT);
}

static void draw_mark(FILE *out, size_t store_index, double x, int y, const char *title) {
    fprintf(out, "<path d='M%.1f %d%s' fill='%s' stroke='#fff'><title>%s</title></path>\n", x, y,
            marks[store_index].outline, marks[store_index].colour, title);
}

static void draw_legend(FILE *out, const bench_plan *plan) {
    fprintf(out, "<text x='%d' y='20' font-weight='bold'>%s keys in the main cases</text>\n", LEFT,
            human_count(plan->keys).text);
    for (size_t i = 0; i < plan->store_count; i++) {
        int x = LEFT + 6 + 145 * (int)i;
        draw_mark(out, i, x, 42, plan->stores[i]->name);
        fprintf(out, "<text x='%d' y='46'>%s %s</text>\n", x + 12, plan->stores[i]->name,
                plan->stores[i]->version());
    }
}

static void draw_axis(FILE *out, const plot_frame *frame) {
    static const char *const units[] = {"ns", "µs", "ms", "s"};
    int bottom = TOP + frame->rows * ROW_HEIGHT;
    for (int power = frame->least_power; power <= frame->most_power; power++) {
        double x = x_of(frame, pow(10, power));
        int unit = power < 0 ? 0 : (int)min_u64((uint64_t)power / 3, COUNT_OF(units) - 1);
        fprintf(out, "<path d='M%.1f %dV%d' stroke='#ccc'/>\n", x, TOP, bottom);
        fprintf(out, "<text x='%.1f' y='%d' text-anchor='middle'>%g %s</text>\n", x, bottom + 16,
                pow(10, power - 3 * unit), units[unit]);
    }
    fprintf(out,
            "<text x='%d' y='%d' text-anchor='middle'>time per operation, logarithmic: median and "
            "range; further left is faster</text>\n",
            (LEFT + WIDTH - RIGHT) / 2, bottom + 36);
}

static void draw_row(FILE *out, const plot_frame *frame, const bench_plan *plan,
                     const samples taken[MAX_STORES], int y) {
    for (size_t i = plan->store_count; i-- > 0;) {
        summary figure = summarise(&taken[i]);
        if (figure.count == 0)
            continue;
        fprintf(out, "<path d='M%.1f %dH%.1f' stroke='%s' stroke-width='2'/>\n",
                x_of(frame, figure.least), y, x_of(frame, figure.most), marks[i].colour);
        draw_mark(out, i, x_of(frame, figure.median), y, human_time(figure.median).text);
    }
}

tamis_status report_svg(FILE *out, const bench_plan *plan, const bench_results *results) {
    plot_frame frame = frame_of(plan, results);
    int height = TOP + frame.rows * ROW_HEIGHT + BOTTOM;
    fprintf(out,
            "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 %d %d' width='%d' "
            "font-family='sans-serif' font-size='13' fill='#222'>\n"
            "<rect width='100%%' height='100%%' fill='#fff'/>\n",
            WIDTH, height, WIDTH);
    for (int row = 0; row < frame.rows; row += 2)
        fprintf(out, "<rect y='%d' width='100%%' height='%d' fill='#f4f4f4'/>\n",
                TOP + row * ROW_HEIGHT, ROW_HEIGHT);
    draw_legend(out, plan);
    draw_axis(out, &frame);

    int y = TOP + ROW_HEIGHT / 2;
    for (size_t index = 0; index < case_count; index++) {
        if (!is_plotted(plan, index))
            continue;
        fprintf(out, "<text x='%d' y='%d' text-anchor='end'>%s</text>\n", LEFT - 12, y + 4,
                cases[index].name);
        draw_row(out, &frame, plan, results->of[index], y);
        y += ROW_HEIGHT;
    }
    fputs("</svg>\n", out);
    return TAMIS_OK;
}
