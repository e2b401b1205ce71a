#include "bench/filters/plot.h"

#include <math.h>
#include <stdlib.h>

#include "base/hash.h"
#include "base/slice.h"
#include "bench/filters/measure.h"
#include "tools/text/human.h"

enum {
    WIDTH = 860,
    HEIGHT = 560,
    LEFT = 76,
    RIGHT = 620,
    TOP = 56,
    BOTTOM = 504,
    LABEL_HEIGHT = 16,

    LEAST_BITS = 4,
    MOST_BITS = 16,
    DECADES = 5,
    MAX_POINTS = MOST_BITS - LEAST_BITS + 3,

    /* Queries go on until this many have passed, which gives a point to about 5%. */
    ENOUGH_FALSE_POSITIVES = 400,
    MAX_QUERIES = 1 << 25,
};

/* Okabe and Ito's palette, which the colour-blind can tell apart. */
static const char *const colours[] = {"#d55e00", "#0072b2", "#009e73", "#cc79a7",
                                      "#e69f00", "#56b4e9", "#666666"};

typedef struct {
    double bits, predicted, measured;
} point;

typedef struct {
    const char *name, *colour, *dashes;
    point points[MAX_POINTS];
    size_t count;
    double end_y; /* where its line leaves the plot */
} curve;

static double x_of(double bits) {
    return LEFT + (bits - LEAST_BITS) / (MOST_BITS - LEAST_BITS) * (RIGHT - LEFT);
}

static double y_of(double fpr) {
    return TOP - log10(fpr) / DECADES * (BOTTOM - TOP);
}

static double measure_fpr(const tamis_filter *filter, const workload *work) {
    uint64_t state = work->absent[0];
    size_t asked = 0, passed = 0;
    for (; passed < ENOUGH_FALSE_POSITIVES && asked < MAX_QUERIES; asked += work->query_count) {
        for (size_t i = 0; i < work->query_count; i++)
            work->absent[i] = random_next(&state);
        passed += tamis_filter_may_contain_many(filter, work->absent, work->query_count, NULL);
    }
    return (double)passed / (double)asked;
}

/* It goes a little past the right edge, since some kinds have few shapes. */
static tamis_status trace(const contender *who, const workload *work, curve *line) {
    for (unsigned bits = LEAST_BITS; bits < LEAST_BITS + MAX_POINTS; bits++) {
        char size[32];
        snprintf(size, sizeof size, "bits_per_key=%u", bits);
        tamis_filter *filter;
        tamis_filter_info info;
        tamis_status status = build_contender(who, size, work, &filter, &info);
        if (status == TAMIS_INVALID)
            continue; /* less than the kind needs */
        TRY(status);
        point here = {(double)info.memory * 8 / (double)work->key_count, info.predicted_fpr, 0};
        if (here.bits < MOST_BITS + 0.1)
            here.measured = measure_fpr(filter, work);
        if (line->count == 0 || here.bits > line->points[line->count - 1].bits)
            line->points[line->count++] = here;
        tamis_filter_free(filter);
    }
    return TAMIS_OK;
}

static double y_at_right_edge(const curve *line) {
    size_t i = 1;
    while (i + 1 < line->count && line->points[i].bits < MOST_BITS)
        i++;
    point before = line->points[i - 1], after = line->points[i];
    double share = (MOST_BITS - before.bits) / (after.bits - before.bits);
    return y_of(before.predicted) + share * (y_of(after.predicted) - y_of(before.predicted));
}

static void draw_axes(FILE *out, size_t keys) {
    fprintf(out,
            "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 %d %d' font-family='sans-serif' "
            "font-size='13' role='img'>\n<title>False-positive rate against bits a key</title>\n"
            "<rect width='100%%' height='100%%' fill='white'/>\n"
            "<clipPath id='plot'><rect x='%d' y='%d' width='%d' height='%d'/></clipPath>\n",
            WIDTH, HEIGHT, LEFT, TOP, RIGHT - LEFT, BOTTOM - TOP);
    fprintf(out,
            "<text x='%d' y='32' font-size='15'>Filters of %s keys: lines are predicted, dots are "
            "measured</text>\n",
            LEFT, human_count(keys).text);
    for (int decade = 0; decade <= DECADES; decade++) {
        double fpr = pow(10, -decade);
        fprintf(out,
                "<path d='M%d %.1fH%d' stroke='#ddd'/>"
                "<text x='%d' y='%.1f' text-anchor='end'>%g%%</text>\n",
                LEFT, y_of(fpr), RIGHT, LEFT - 8, y_of(fpr) + 4, fpr * 100);
    }
    for (int bits = LEAST_BITS; bits <= MOST_BITS; bits += 2)
        fprintf(out,
                "<path d='M%.1f %dV%d' stroke='#ddd'/>"
                "<text x='%.1f' y='%d' text-anchor='middle'>%d</text>\n",
                x_of(bits), TOP, BOTTOM, x_of(bits), BOTTOM + 20, bits);
    fprintf(out,
            "<text x='%d' y='%d' text-anchor='middle'>bits a key, metadata included</text>\n"
            "<text transform='translate(16 %d) rotate(-90)' text-anchor='middle'>"
            "false-positive rate (log scale)</text>\n",
            (LEFT + RIGHT) / 2, BOTTOM + 44, (TOP + BOTTOM) / 2);
}

static void draw_curve(FILE *out, const curve *line, double label_y) {
    fprintf(out, "<g stroke='%s' fill='none' stroke-width='1.6' stroke-dasharray='%s'>",
            line->colour, line->dashes);
    fprintf(out, "<polyline clip-path='url(#plot)' points='");
    for (const point *at = line->points; at < line->points + line->count; at++)
        fprintf(out, "%.1f,%.1f ", x_of(at->bits), y_of(at->predicted));
    fprintf(out, "'/><path d='M%d %.1fL%d %.1fh14'/></g>\n<g fill='%s'>", RIGHT, line->end_y,
            RIGHT + 16, label_y, line->colour);
    for (const point *at = line->points; at < line->points + line->count; at++)
        if (at->measured > 0 && at->bits >= LEAST_BITS)
            fprintf(out, "<circle cx='%.1f' cy='%.1f' r='2.4'/>", x_of(at->bits),
                    y_of(at->measured));
    fprintf(out, "</g>\n<text x='%d' y='%.1f'>%s</text>\n", RIGHT + 36, label_y + 4, line->name);
}

static int compare_ends(const void *a, const void *b) {
    double first = ((const curve *)a)->end_y, second = ((const curve *)b)->end_y;
    return (first > second) - (first < second);
}

static tamis_status trace_all(size_t keys, curve curves[CONTENDER_COUNT]) {
    workload work;
    TRY(workload_new(keys, 1 << 16, &work));
    tamis_status status = TAMIS_OK;
    for (size_t i = 0; status == TAMIS_OK && i < CONTENDER_COUNT; i++) {
        curves[i] = (curve){.name = contenders[i].name,
                            .colour = colours[i % COUNT_OF(colours)],
                            .dashes = i < COUNT_OF(colours) ? "none" : "6 3"};
        status = trace(&contenders[i], &work, &curves[i]);
        if (status == TAMIS_OK && curves[i].count < 2)
            status = fail(TAMIS_INVALID, "%zu keys are too few for a plot", keys);
    }
    workload_free(&work);
    return status;
}

tamis_status plot_trade_off(FILE *out, size_t keys) {
    curve curves[CONTENDER_COUNT + 1];
    TRY(trace_all(keys, curves));
    curves[CONTENDER_COUNT] =
        (curve){.name = "the bound, log2(1 / FPR)",
                .colour = "black",
                .dashes = "2 3",
                .points = {{LEAST_BITS, exp2(-LEAST_BITS), 0}, {MOST_BITS, exp2(-MOST_BITS), 0}},
                .count = 2};
    for (size_t i = 0; i < COUNT_OF(curves); i++)
        curves[i].end_y = y_at_right_edge(&curves[i]);
    qsort(curves, COUNT_OF(curves), sizeof *curves, compare_ends);

    draw_axes(out, keys);
    double label_y = 0;
    for (size_t i = 0; i < COUNT_OF(curves); i++) {
        label_y = fmax(curves[i].end_y - LABEL_HEIGHT, label_y + LABEL_HEIGHT);
        draw_curve(out, &curves[i], label_y);
    }
    fputs("</svg>\n", out);
    return TAMIS_OK;
}
