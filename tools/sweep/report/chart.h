/* Drawing in SVG, on a linear x axis and a logarithmic y axis.
 *
 * Positions are percentages of the enclosing <svg>, which is the plotting area and must let its
 * labels overflow. So a chart fits any width while its text and markers keep their size.
 */
#ifndef TAMIS_TOOLS_SWEEP_REPORT_CHART_H
#define TAMIS_TOOLS_SWEEP_REPORT_CHART_H

#include <stdio.h>

#include "tools/text/human.h"

typedef enum { X_BITS, X_BYTES, X_WRITTEN } x_quantity;
typedef enum { Y_READS, Y_SHARE, Y_NANOS } y_quantity;

typedef struct {
    double x, y;
} chart_point;

typedef struct {
    FILE *out;
    x_quantity x_kind;
    y_quantity y_kind;
    double x_max, y_min, y_max; /* x starts at 0 */
} chart;

typedef struct {
    const char *colour;
    const char *marker; /* a path around the origin */
    const char *dashes; /* "none" for a solid line; a dashed one has hollow markers */
} series_style;

/* Widens the axes to hold the point. Start with a chart whose ranges are zero. */
void chart_include(chart *self, chart_point point);

/* Rounds the ranges outwards, and draws the grid and the labels. Call it before what follows. */
void chart_draw_axes(chart *self, const char *y_title);

/* The line y = at_zero * 2^(-x / halving), and a shade below it. */
void chart_draw_bound(const chart *self, double at_zero, double halving, const char *label);

void chart_draw_level(const chart *self, double y, const char *label);
void chart_draw_line(const chart *self, chart_point from, chart_point to, series_style style);
void chart_draw_whisker(const chart *self, double x, double low, double high, series_style style);

/* `tip` is shown on hover. */
void chart_draw_marker(const chart *self, chart_point at, series_style style, const char *tip);

/* A ring around a point, with a word beside it. */
void chart_draw_callout(const chart *self, chart_point at, const char *label);

/* A sample of the style for a legend, 28 wide and 14 high, from the origin. */
void chart_draw_swatch(FILE *out, series_style style);

#endif
