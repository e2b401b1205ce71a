/* The trials for people at a terminal. */
#include "tools/sweep/report/report.h"
#include "tools/sweep/report/wording.h"
#include "tools/text/table.h"

static void add_headings(text_table *table, bool is_brief) {
    if (is_brief) {
        table_cells(table, "filter\tbits\tallocation\tmemory\tFPR\tdisk reads per miss");
        return;
    }
    table_cells(table, "\t\t\t\tFPR\tFPR\t\treads\t\tbytes\tmiss\tmiss\thit\thit\t");
    table_cells(table, "filter\tbits\tallocation\tmemory\tpredicted\tobserved\t+/-\tper miss\t+/-\t"
                       "per miss\tmedian\tp99\tmedian\tp99\tbuild");
}

static void add_row(text_table *table, const trial *row, bool is_brief) {
    human_text fpr = estimate_text(row->fpr, share_text);
    human_text reads = estimate_text(row->reads, rate_text);
    table_cells(table, "%s\t%s\t%s\t%s", filter_kind_names[row->setting.kind],
                budget_text(row).text, allocation_text(row), human_size(row->filter_memory).text);
    if (is_brief) {
        table_cells(table, "%s\t%s", fpr.text, reads.text);
        return;
    }
    table_cells(table, "%s\t%s\t%s\t%s\t%s\t%s", share_text(row->predicted_fpr).text, fpr.text,
                margin_text(row->fpr).text, reads.text, margin_text(row->reads).text,
                rate_text(row->bytes_per_miss).text);
    table_cells(table, "%s\t%s\t%s\t%s\t%s", human_time(row->miss.median).text,
                human_time(row->miss.p99).text, human_time(row->hit.median).text,
                human_time(row->hit.p99).text, build_text(row).text);
}

static void print_advice(const trial_set *found) {
    const trial *best = best_trial(found);
    if (found->plan->dir)
        printf("\nThe store now has\n    %s\n    %s\n", found->current.options.text,
               cost_sentence(&found->current).text);
    printf("\n%s\n    %s\n    %s\n", advice_lead(found).text, best->options.text,
           cost_sentence(best).text);
    if (found->plan->dir)
        printf("\n%s\n", command_lead(found).text);
    if (found->command.data)
        printf("    %s\n", (const char *)found->command.data);
}

tamis_status sweep_print_table(const trial_set *found, bool is_brief) {
    printf("%s %s in %s run%s; misses %s, read %s\n\n", human_count(found->store.run_keys).text,
           found->plan->dir ? "keys" : "generated keys", human_count(found->store.runs).text,
           plural(found->store.runs), misses_text(found), io_text(found));
    text_table table = {.align = is_brief ? "lrlrrr" : "lrlrrrrrrrrrrrr"};
    add_headings(&table, is_brief);
    for_each (row, &found->trials)
        add_row(&table, row, is_brief);
    TRY(table_print(&table, stdout));
    print_advice(found);
    return TAMIS_OK;
}
