#include "tools/sweep/report/plots.h"

#include <math.h>

#include "tools/sweep/report/wording.h"

/* The palette of Okabe and Ito, which the colour-blind can tell apart. Shapes differ too. */
#define BLUE "#0072b2"
#define VERMILION "#d55e00"
#define GREEN "#009e73"
#define ORANGE "#e69f00"
#define SKY "#56b4e9"
#define PURPLE "#cc79a7"
#define GREY "#7a8494"

#define CIRCLE "M-3.8 0a3.8 3.8 0 1 0 7.6 0a3.8 3.8 0 1 0-7.6 0"
#define SQUARE "M-3.2-3.2h6.4v6.4h-6.4z"
#define DIAMOND "M0-4.3 4.3 0 0 4.3-4.3 0z"
#define TRIANGLE "M0-4.2 4 3h-8z"
#define WEDGE "M0 4.2 4-3h-8z"
#define PLUS "M-1-4h2v3h3v2h-3v3h-2v-3h-3v-2h3z"
#define CROSS "M-4-4 4 4M4-4-4 4"

#define SOLID "none"
#define DASHED "5 5"

series_style style_of_kind(filter_kind kind) {
    static const series_style styles[FILTER_KIND_COUNT] = {
        [FILTER_NONE] = {GREY, CROSS, SOLID},
        [FILTER_RIBBON] = {BLUE, CIRCLE, SOLID},
        [FILTER_XOR] = {GREEN, DIAMOND, SOLID},
        [FILTER_BLOCKED_BLOOM] = {VERMILION, SQUARE, SOLID},
        [FILTER_SPLIT_BLOCK] = {VERMILION, SQUARE, DASHED},
        [FILTER_BLOOM] = {ORANGE, TRIANGLE, SOLID},
        [FILTER_COUNTING_BLOOM] = {ORANGE, TRIANGLE, DASHED},
        [FILTER_FUSE3] = {SKY, WEDGE, DASHED},
        [FILTER_FUSE4] = {SKY, WEDGE, SOLID},
        [FILTER_CUCKOO] = {PURPLE, PLUS, SOLID},
        [FILTER_FINGERPRINT] = {PURPLE, CIRCLE, DASHED},
    };
    return styles[kind].colour ? styles[kind] : (series_style){GREY, CIRCLE, DASHED};
}

series_style style_of_allocation(allocation_policy allocation) {
    static const series_style styles[ALLOCATION_COUNT] = {
        {ORANGE, SQUARE, SOLID}, {BLUE, CIRCLE, SOLID}, {GREEN, DIAMOND, DASHED}};
    return styles[allocation];
}

allocation_policy featured_allocation(const trial_set *found) {
    filter_setting best = best_trial(found)->setting;
    allocation_policy last = ALLOCATION_ADAPTIVE;
    while (!found->plan->allocations[last])
        last--;
    return best.kind == FILTER_NONE ? last : best.allocation;
}

filter_kind featured_kind(const trial_set *found) {
    filter_kind best = best_trial(found)->setting.kind;
    return best == FILTER_NONE && found->trials.count > 1 ? found->trials.items[1].setting.kind
                                                          : best;
}

/* ---- From trials to points ---- */

static const struct {
    x_quantity x_kind;
    y_quantity y_kind;
    const char *y_title;
} axes[] = {
    [PLOT_READS] = {X_BYTES, Y_READS, "disk reads per miss"},
    [PLOT_FPR] = {X_BITS, Y_SHARE, "observed false-positive rate"},
    [PLOT_MISS_MEAN] = {X_BYTES, Y_NANOS, "typical mean time of a miss"},
    [PLOT_MISS_P99] = {X_BYTES, Y_NANOS, "99th percentile of misses"},
};

typedef struct {
    chart canvas;
    const trial_set *found;
    plot_kind which;
} plot;

static estimate figure_of(const trial *row, plot_kind which) {
    if (which == PLOT_READS || which == PLOT_FPR)
        return which == PLOT_READS ? row->reads : row->fpr;
    return which == PLOT_MISS_MEAN ? row->miss.typical
                                   : (estimate){row->miss.p99, row->miss.p99, row->miss.p99};
}

/* A logarithmic axis has no place for zero, so a rate of zero stands at its upper limit. */
static chart_point point_of(const plot *self, const trial *row) {
    estimate figure = figure_of(row, self->which);
    double x = self->canvas.x_kind == X_BITS ? row->bits_per_key : (double)row->filter_memory;
    return (chart_point){x, figure.value > 0 ? figure.value : figure.high};
}

static void draw_trial(const plot *self, const trial *row, series_style style) {
    chart_point at = point_of(self, row);
    estimate figure = figure_of(row, self->which);
    if (!(at.y > 0))
        return;
    if (figure.high > 1.15 * figure.value || figure.low < figure.value / 1.15)
        chart_draw_whisker(&self->canvas, at.x, figure.low, figure.high, style);
    char tip[2 * SETTING_TEXT_SIZE];
    snprintf(tip, sizeof tip,
             "%s | memory: %s, %.2f bits a key | disk reads per miss: %s | false positives: %s, "
             "predicted %s | miss: mean %s, median %s, p99 %s | hit: median %s, p99 %s",
             row->options.text, human_size(row->filter_memory).text, row->bits_per_key,
             estimate_text(row->reads, rate_text).text, estimate_text(row->fpr, share_text).text,
             share_text(row->predicted_fpr).text, human_time(row->miss.mean).text,
             human_time(row->miss.median).text, human_time(row->miss.p99).text,
             human_time(row->hit.median).text, human_time(row->hit.p99).text);
    chart_draw_marker(&self->canvas, at, style, tip);
}

static bool is_in_series(const trial *row, filter_kind kind, allocation_policy allocation) {
    return row->setting.kind == kind &&
           (kind == FILTER_NONE || row->setting.allocation == allocation);
}

static void draw_series(const plot *self, filter_kind kind, allocation_policy allocation,
                        series_style style) {
    chart_point last = {0, 0};
    for_each (row, &self->found->trials) {
        chart_point next = point_of(self, row);
        if (!is_in_series(row, kind, allocation) || !(next.y > 0))
            continue;
        if (last.y > 0)
            chart_draw_line(&self->canvas, last, next, style);
        last = next;
    }
    for_each (row, &self->found->trials)
        if (is_in_series(row, kind, allocation))
            draw_trial(self, row, style);
}

/* ---- The bound ---- */

static const trial *largest_trial(const trial_set *found) {
    const trial *largest = found->trials.items;
    for_each (row, &found->trials)
        if (row->filter_memory > largest->filter_memory)
            largest = row;
    return largest;
}

/* The store's bound on reads halves with each bit a key, so any one trial gives the whole line. One
 * filter's rate is at least 2^-bits; only unequal shares can bring the mean rate below that. */
static void draw_bound(const plot *self, allocation_policy allocation) {
    const trial *known = largest_trial(self->found);
    double at_zero = known->bound_reads * exp2(known->bits_per_key);
    if (self->which == PLOT_FPR && allocation == ALLOCATION_UNIFORM)
        chart_draw_bound(&self->canvas, 1, 1, "below the bound for one filter");
    else if (self->which == PLOT_FPR && known->probes > 0)
        chart_draw_bound(&self->canvas, at_zero * (double)known->misses / (double)known->probes, 1,
                         "below the bound for uniform misses");
    else if (self->which == PLOT_READS && known->filter_memory > 0)
        chart_draw_bound(&self->canvas, at_zero, (double)known->filter_memory / known->bits_per_key,
                         "below the bound for uniform misses");
}

/* ---- Whole plots ---- */

/* The axes hold the trials of `only`, or with FILTER_KIND_COUNT all of them. */
static plot begin_plot(FILE *out, const trial_set *found, plot_kind which, filter_kind only) {
    plot self = {
        {.out = out, .x_kind = axes[which].x_kind, .y_kind = axes[which].y_kind}, found, which};
    for_each (row, &found->trials)
        if (only == FILTER_KIND_COUNT || row->setting.kind == only)
            chart_include(&self.canvas, point_of(&self, row));
    if (which == PLOT_MISS_MEAN)
        for_each (row, &found->trials)
            chart_include(&self.canvas, (chart_point){0, row->miss.typical.high});
    if (found->plan->dir && only == FILTER_KIND_COUNT && which == PLOT_READS)
        chart_include(&self.canvas, point_of(&self, &found->current));
    if (axes[which].y_kind == Y_NANOS) /* a narrow axis would make noise look like a trend */
        chart_include(&self.canvas, (chart_point){0, 4 * self.canvas.y_min});
    chart_draw_axes(&self.canvas, axes[which].y_title);
    return self;
}

static void draw_advice(const plot *self, allocation_policy allocation) {
    const trial_set *found = self->found;
    const trial *best = best_trial(found);
    chart_draw_level(&self->canvas, found->plan->target_reads, "target");
    if (found->plan->dir) {
        draw_trial(self, &found->current, (series_style){GREY, CIRCLE, DASHED});
        chart_draw_callout(&self->canvas, point_of(self, &found->current), "now");
    }
    if (advised_trial(found) && is_in_series(best, best->setting.kind, allocation))
        chart_draw_callout(&self->canvas, point_of(self, best), "advised");
}

void plot_kinds(FILE *out, const trial_set *found, plot_kind which, bool switchable) {
    plot self = begin_plot(out, found, which, FILTER_KIND_COUNT);
    for (allocation_policy policy = 0; policy <= ALLOCATION_ADAPTIVE; policy++) {
        if (switchable ? !found->plan->allocations[policy] : policy != featured_allocation(found))
            continue;
        fprintf(out, "<g data-only='%s'>\n", allocation_names[policy]);
        draw_bound(&self, policy);
        for (filter_kind kind = FILTER_KIND_COUNT; kind-- > FILTER_NONE;)
            draw_series(&self, kind, policy, style_of_kind(kind));
        if (which == PLOT_READS)
            draw_advice(&self, policy);
        fputs("</g>\n", out);
    }
}

void plot_allocations(FILE *out, const trial_set *found) {
    filter_kind kind = featured_kind(found);
    plot self = begin_plot(out, found, PLOT_READS, kind);
    draw_bound(&self, ALLOCATION_OPTIMAL);
    for (allocation_policy policy = 0; policy <= ALLOCATION_ADAPTIVE; policy++)
        draw_series(&self, kind, policy, style_of_allocation(policy));
}
