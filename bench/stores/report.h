/* The results, for people, documents and programs. */
#ifndef TAMIS_BENCH_STORES_REPORT_H
#define TAMIS_BENCH_STORES_REPORT_H

#include <stdio.h>

#include "bench/stores/cases.h"
#include "tools/text/human.h"

/* All zero where there is no sample. */
typedef struct {
    double median, least, most;
    size_t count;
} summary;

summary summarise(const samples *taken);
human_text format_figure(double value, case_unit unit);

typedef tamis_status (*report_writer)(FILE *out, const bench_plan *plan,
                                      const bench_results *results);

tamis_status report_table(FILE *out, const bench_plan *plan, const bench_results *results);
tamis_status report_markdown(FILE *out, const bench_plan *plan, const bench_results *results);
tamis_status report_tsv(FILE *out, const bench_plan *plan, const bench_results *results);
tamis_status report_svg(FILE *out, const bench_plan *plan, const bench_results *results);

#endif
