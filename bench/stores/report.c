#include "bench/stores/report.h"

#include <inttypes.h>
#include <stdlib.h>

#include "bench/common/support.h"
#include "bench/common/system.h"
#include "tools/text/table.h"

summary summarise(const samples *taken) {
    size_t count = taken->count;
    if (count == 0)
        return (summary){0};
    samples sorted = *taken;
    double median = sort_for_median(sorted.values, count);
    return (summary){.median = median,
                     .least = sorted.values[0],
                     .most = sorted.values[count - 1],
                     .count = count};
}

human_text format_figure(double value, case_unit unit) {
    if (unit == UNIT_NANOS)
        return human_time(value);
    if (unit == UNIT_BYTES)
        return human_size((uint64_t)value);
    human_text factor;
    snprintf(factor.text, sizeof factor.text, "%.*fx", value < 10 ? 2 : 1, value);
    return factor;
}

/* ---- Tables, aligned or in Markdown ---- */

typedef struct {
    FILE *out;
    const bench_plan *plan;
    const bench_results *results;
    bool markdown;
    text_table table;
    char align[2 * MAX_STORES + 1];
    size_t cells;
} sheet;

static void sheet_begin(sheet *self, size_t figure_columns) {
    memset(self->align, 0, sizeof self->align);
    memset(self->align, 'r', 1 + figure_columns);
    self->align[0] = 'l';
    self->table = (text_table){.align = self->align};
    self->cells = 0;
}

static void sheet_cell(sheet *self, const char *text, const char *more) {
    if (!self->markdown) {
        table_cells(&self->table, "%s%s", text, more);
        return;
    }
    size_t columns = strlen(self->align);
    fprintf(self->out, "| %s%s ", text, more);
    if (++self->cells % columns == 0)
        fputs("|\n", self->out);
    for (size_t i = 0; self->cells == columns && i < columns; i++)
        fprintf(self->out, "%s%s", i ? "--:|" : "|---|", i + 1 == columns ? "\n" : "");
}

static tamis_status sheet_end(sheet *self) {
    tamis_status status = self->markdown ? TAMIS_OK : table_print(&self->table, self->out);
    fputc('\n', self->out);
    return status;
}

static summary summary_at(const sheet *self, size_t index, size_t store_index) {
    return summarise(&self->results->of[index][store_index]);
}

static void figure_cell(sheet *self, summary figure, case_unit unit) {
    char spread[32] = "";
    if (figure.count > 1)
        snprintf(spread, sizeof spread, " ±%.0f%%",
                 50 * (figure.most - figure.least) / figure.median);
    sheet_cell(self, figure.count ? format_figure(figure.median, unit).text : "-", spread);
}

static void ratio_cell(sheet *self, summary over, summary under) {
    bool is_known = over.count > 0 && under.count > 0;
    sheet_cell(self, is_known ? format_figure(over.median / under.median, UNIT_FACTOR).text : "-",
               "");
}

static void store_headings(sheet *self, const char *corner) {
    sheet_cell(self, corner, "");
    for (size_t i = 0; i < self->plan->store_count; i++)
        sheet_cell(self, self->plan->stores[i]->name, "");
}

static tamis_status print_figures(sheet *self) {
    const bench_plan *plan = self->plan;
    sheet_begin(self, 2 * plan->store_count - 1);
    store_headings(self, "case");
    for (size_t i = 1; i < plan->store_count; i++)
        sheet_cell(self, "vs ", plan->stores[i]->name);

    for (size_t index = 0; index < case_count; index++) {
        if (!plan->chosen[index])
            continue;
        sheet_cell(self, cases[index].name, "");
        for (size_t i = 0; i < plan->store_count; i++)
            figure_cell(self, summary_at(self, index, i), cases[index].unit);
        for (size_t i = 1; i < plan->store_count; i++)
            ratio_cell(self, summary_at(self, index, i), summary_at(self, index, 0));
    }
    return sheet_end(self);
}

/* How each store compares with itself. */
static tamis_status print_scaling(sheet *self) {
    static const struct {
        const char *label, *over, *under;
    } rows[] = {
        {"misses a second, two threads over one", "miss", "miss_2_threads"},
        {"misses a second, multi-get over get", "miss", "miss_batch"},
        {"hits a second, two threads over one", "hit", "hit_2_threads"},
        {"synced puts a second, eight threads over one", "sync", "sync_8_threads"},
        {"direct hits a second, multi-get over get", "hit_direct", "multi_get_direct"},
        {"time of a miss, ten times the keys over one", "miss_tenfold", "miss"},
    };
    bool has_begun = false;
    for (size_t row = 0; row < COUNT_OF(rows); row++) {
        size_t over = case_named(rows[row].over), under = case_named(rows[row].under);
        if (!self->plan->chosen[over] || !self->plan->chosen[under])
            continue;
        if (!has_begun) {
            sheet_begin(self, self->plan->store_count);
            store_headings(self, "scaling");
            has_begun = true;
        }
        sheet_cell(self, rows[row].label, "");
        for (size_t i = 0; i < self->plan->store_count; i++)
            ratio_cell(self, summary_at(self, over, i), summary_at(self, under, i));
    }
    return has_begun ? sheet_end(self) : TAMIS_OK;
}

static void print_data_sets(FILE *out, const bench_plan *plan) {
    const data_set *last = NULL;
    for (size_t i = 0; i < case_count; i++) {
        if (!plan->chosen[i] || cases[i].data == last)
            continue;
        last = cases[i].data;
        fprintf(out, "- From %s on: %s records; %s.\n", cases[i].name,
                human_count(data_set_records(last, plan)).text, last->help);
    }
}

static tamis_status print_method(FILE *out, const bench_plan *plan) {
    tamis_buf machine = {0};
    TRY(describe_machine(&machine));
    fprintf(out, "- Machine: %s.\n", (const char *)machine.data);
    tamis_buf_free(&machine);
    fprintf(out,
            "- Medians per operation, ± half the range. Rounds: %" PRIu64
            ", each with one fill and "
            "%" PRIu64 " samples of every other case. Above 1x, \"vs\" is a win for %s.\n"
            "- Terms: a write survives a killed process; %d MiB of memtable and %d of cache; LZ4; "
            "checksums; %d bits a key; values compress by half; files are in the page cache.\n",
            plan->rounds, plan->repeats, plan->stores[0]->name, MEMTABLE_BYTES >> 20,
            CACHE_BYTES >> 20, FILTER_BITS_PER_KEY);
    print_data_sets(out, plan);
    for (size_t i = 0; i < plan->store_count; i++)
        fprintf(out, "- %s %s: %s.\n", plan->stores[i]->name, plan->stores[i]->version(),
                plan->stores[i]->terms);
    if (plan->options[0])
        fprintf(out, "- Tamis was also given `%s`.\n", plan->options);
    return TAMIS_OK;
}

static tamis_status print_sheets(sheet *self) {
    TRY(print_figures(self));
    TRY(print_scaling(self));
    return print_method(self->out, self->plan);
}

tamis_status report_table(FILE *out, const bench_plan *plan, const bench_results *results) {
    return print_sheets(&(sheet){.out = out, .plan = plan, .results = results});
}

tamis_status report_markdown(FILE *out, const bench_plan *plan, const bench_results *results) {
    return print_sheets(&(sheet){.out = out, .plan = plan, .results = results, .markdown = true});
}

tamis_status report_tsv(FILE *out, const bench_plan *plan, const bench_results *results) {
    static const char *const units[] = {"ns", "bytes", "factor"};
    fputs("case\tstore\trecords\tunit\tsamples\tmedian\tleast\tmost\n", out);
    for (size_t index = 0; index < case_count; index++) {
        const bench_case *row = &cases[index];
        for (size_t i = 0; i < plan->store_count; i++) {
            summary figure = summarise(&results->of[index][i]);
            if (figure.count > 0)
                fprintf(out, "%s\t%s\t%" PRIu64 "\t%s\t%zu\t%.2f\t%.2f\t%.2f\n", row->name,
                        plan->stores[i]->name, data_set_records(row->data, plan), units[row->unit],
                        figure.count, figure.median, figure.least, figure.most);
        }
    }
    return TAMIS_OK;
}
