/* FPR against bits a key for every contender, beside the bound, as SVG. */
#ifndef TAMIS_BENCH_FILTERS_PLOT_H
#define TAMIS_BENCH_FILTERS_PLOT_H

#include <stdio.h>

#include "base/status.h"

tamis_status plot_trade_off(FILE *out, size_t keys);

#endif
