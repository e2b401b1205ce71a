#include "tools/sweep/report/chart.h"

#include <math.h>

#include "base/slice.h"
#include "tools/sweep/report/markup.h"

/* The page's style sheet replaces these in dark mode. */
#define INK "#1c2430"
#define FAINT_INK "#5b6675"
#define GRID "#e3e7ed"

enum { MOST_X_STEPS = 7 };

static double x_percent(const chart *self, double x) {
    return 100 * x / self->x_max;
}

static double y_percent(const chart *self, double y) {
    return 100 * log(self->y_max / fmax(y, self->y_min)) / log(self->y_max / self->y_min);
}

void chart_include(chart *self, chart_point point) {
    self->x_max = fmax(self->x_max, point.x);
    if (point.y > 0) {
        self->y_min = self->y_min > 0 ? fmin(self->y_min, point.y) : point.y;
        self->y_max = fmax(self->y_max, point.y);
    }
}

/* ---- Axes ---- */

/* The series ... 0.5, 1, 2, 5, 10 ..., with 1 at index 0. */
static double round_number(int index) {
    static const double leading[] = {1, 2, 5};
    int decade = (int)floor(index / 3.0);
    return leading[index - 3 * decade] * pow(10, decade);
}

static int round_index_above(double value) {
    int index = 3 * (int)floor(log10(value));
    while (round_number(index) < value)
        index++;
    return index;
}

static void draw_segment(const chart *self, chart_point from, chart_point to) {
    fprintf(self->out, "<line x1='%.2f%%' y1='%.2f%%' x2='%.2f%%' y2='%.2f%%' ",
            x_percent(self, from.x), y_percent(self, from.y), x_percent(self, to.x),
            y_percent(self, to.y));
}

static void draw_grid_line(const chart *self, chart_point from, chart_point to) {
    draw_segment(self, from, to);
    fputs("class='grid' stroke='" GRID "'/>\n", self->out);
}

static void draw_x_axis(chart *self) {
    static const char *const units[] = {"bytes", "KiB", "MiB", "GiB", "TiB"};
    double unit = 1;
    size_t power = 0;
    for (; self->x_kind == X_BYTES && self->x_max >= 1024 * unit && power + 1 < COUNT_OF(units);
         power++)
        unit *= 1024;
    double reach = fmax(1.02 * self->x_max, 1) / unit;
    double step = round_number(round_index_above(reach / MOST_X_STEPS));
    self->x_max = reach * unit;

    for (int i = 0; i * step <= reach; i++) {
        double x = i * step * unit;
        draw_grid_line(self, (chart_point){x, self->y_min}, (chart_point){x, self->y_max});
        fprintf(self->out, "<text x='%.2f%%' y='100%%' dy='18' text-anchor='middle'>%g</text>\n",
                x_percent(self, x), i * step);
    }
    fputs("<text x='50%' y='100%' dy='38' text-anchor='middle'>", self->out);
    if (self->x_kind == X_BYTES)
        fprintf(self->out, "filter memory, %s</text>\n", units[power]);
    else
        fprintf(self->out, "%s</text>\n",
                self->x_kind == X_BITS ? "filter memory, bits a key"
                                       : "bytes written for each byte");
}

static human_text y_label(y_quantity kind, double y) {
    static const char *const time_units[] = {" ns", " \xc2\xb5s", " ms", " s"};
    const char *unit = kind == Y_SHARE ? "%" : "";
    if (kind == Y_SHARE)
        y *= 100;
    for (size_t i = 0; kind == Y_NANOS && i < COUNT_OF(time_units); i++) {
        unit = time_units[i];
        if (y < 999 || i + 1 == COUNT_OF(time_units))
            break;
        y /= 1000;
    }
    human_text label;
    if (y < 0.99e-5) {
        snprintf(label.text, sizeof label.text, "%.0e%s", y, unit);
        return label;
    }
    snprintf(label.text, sizeof label.text, "%.*f%s", (int)fmax(0, ceil(-log10(y * 1.001))), y,
             unit);
    return label;
}

void chart_draw_axes(chart *self, const char *y_title) {
    int top = round_index_above(self->y_max > 0 ? self->y_max : 1);
    int bottom = self->y_min > 0 ? round_index_above(self->y_min) - 1 : top - 1;
    self->y_max = round_number(top);
    self->y_min = round_number(bottom);

    fputs("<g class='faint' fill='" FAINT_INK "' font-size='12'>\n", self->out);
    draw_x_axis(self);
    for (int index = bottom; index <= top; index++) {
        double y = round_number(index);
        if (top - bottom > 7 && index % 3 != 0)
            continue;
        draw_grid_line(self, (chart_point){0, y}, (chart_point){self->x_max, y});
        fprintf(self->out, "<text x='-10' y='%.2f%%' dy='4' text-anchor='end'>%s</text>\n",
                y_percent(self, y), y_label(self->y_kind, y).text);
    }
    fprintf(self->out,
            "<line x2='100%%' y1='100%%' y2='100%%' stroke='#8a94a3'/>\n"
            "<text x='-52' y='-16'>%s, log scale</text>\n</g>\n",
            y_title);
}

/* ---- What lies on them ---- */

void chart_draw_bound(const chart *self, double at_zero, double halving, const char *label) {
    double first = fmax(0, halving * log2(at_zero / self->y_max));
    double last = fmin(self->x_max, halving * log2(at_zero / self->y_min));
    if (!(first < last))
        return;
    chart_point from = {first, at_zero * exp2(-first / halving)};
    chart_point to = {last, at_zero * exp2(-last / halving)};
    fprintf(self->out,
            "<svg viewBox='0 0 100 100' preserveAspectRatio='none'><path fill='#8a94a3' "
            "opacity='.13' d='M0 100V%.2fH%.2fL%.2f %.2fV100z'/></svg>\n",
            y_percent(self, from.y), x_percent(self, from.x), x_percent(self, to.x),
            y_percent(self, to.y));
    draw_segment(self, from, to);
    fprintf(self->out,
            "stroke='#8a94a3' stroke-width='1.5'/>\n"
            "<text class='faint' fill='" FAINT_INK "' font-size='12' font-style='italic' x='10' "
            "y='100%%' dy='-10'>%s</text>\n",
            label);
}

void chart_draw_level(const chart *self, double y, const char *label) {
    if (y < self->y_min || y > self->y_max)
        return;
    draw_segment(self, (chart_point){0, y}, (chart_point){self->x_max, y});
    fprintf(self->out,
            "class='ink-line' stroke='" INK "' stroke-dasharray='2 4'/>\n"
            "<text class='ink' fill='" INK "' font-size='12' x='10' y='%.2f%%' dy='-6'>%s</text>\n",
            y_percent(self, y), label);
}

static void end_stroke(FILE *out, series_style style) {
    fprintf(out, "stroke='%s' stroke-width='2' stroke-linecap='round' stroke-dasharray='%s'/>\n",
            style.colour, style.dashes);
}

void chart_draw_line(const chart *self, chart_point from, chart_point to, series_style style) {
    draw_segment(self, from, to);
    end_stroke(self->out, style);
}

void chart_draw_whisker(const chart *self, double x, double low, double high, series_style style) {
    draw_segment(self, (chart_point){x, low}, (chart_point){x, high});
    fprintf(self->out, "stroke='%s' stroke-width='1.5' opacity='.6'/>\n", style.colour);
}

static void draw_shape(FILE *out, series_style style) {
    bool is_hollow = strcmp(style.dashes, "none") != 0;
    fprintf(out, "<path d='%s' stroke='%s' stroke-width='1.5' fill='%s'%s/>", style.marker,
            style.colour, is_hollow ? "#fff" : style.colour, is_hollow ? " class='hollow'" : "");
}

static void begin_at(const chart *self, chart_point at, const char *class_name) {
    fprintf(self->out, "<svg class='%s' x='%.2f%%' y='%.2f%%' overflow='visible'>", class_name,
            x_percent(self, at.x), y_percent(self, at.y));
}

void chart_draw_marker(const chart *self, chart_point at, series_style style, const char *tip) {
    begin_at(self, at, "point");
    markup_print(self->out, "<g><title>%s</title>", tip);
    draw_shape(self->out, style);
    fputs("</g></svg>\n", self->out);
}

void chart_draw_callout(const chart *self, chart_point at, const char *label) {
    bool has_room_left = x_percent(self, at.x) > 20;
    begin_at(self, at, "callout");
    fprintf(self->out,
            "<circle r='9' fill='none' class='ink-line' stroke='" INK "' stroke-width='1.5'/>"
            "<text class='ink' fill='" INK "' font-size='12' font-weight='600' x='%d' y='19' "
            "text-anchor='%s'>%s</text></svg>\n",
            has_room_left ? -10 : 10, has_room_left ? "end" : "start", label);
}

void chart_draw_swatch(FILE *out, series_style style) {
    fputs("<line x1='1' x2='27' y1='7' y2='7' ", out);
    end_stroke(out, style);
    fputs("<g transform='translate(14 7)'>", out);
    draw_shape(out, style);
    fputs("</g>", out);
}
