/* The trials for programs. A CSV row has the plain members of a setting's JSON object. */
#include <stdio.h>

#include "tools/sweep/report/report.h"
#include "tools/sweep/report/wording.h"
#include "tools/text/csv_cell.h"
#include "tools/text/json.h"
#include "tools/text/progress.h"

static json_t *run_json(const run_summary *run) {
    return json_pack("{so so so so so so so}", "level", json_count(run->level), "files",
                     json_count(run->files), "keys", json_count(run->keys), "bytes",
                     json_count(run->bytes), "filter_memory", json_count(run->filter_memory),
                     "loaded_bits_per_key",
                     json_number(bits_per_key_of(run->filter_memory, run->keys)), "predicted_fpr",
                     json_number(run->predicted_fpr));
}

static json_t *trial_json(const trial_set *found, const trial *row) {
    filter_setting setting = row->setting;
    json_t *runs = json_array();
    for_each (run, &row->runs)
        runs = json_with_element(runs, run_json(run));
    const struct {
        const char *name;
        json_t *value;
    } members[] = {
        {"filter", json_string(filter_kind_names[setting.kind])},
        {"bits_per_key", json_number(setting.bits_per_key)},
        {"filter_allocation",
         setting.kind == FILTER_NONE ? json_null() : json_string(allocation_text(row))},
        {"filter_memory", json_count(row->filter_memory)},
        {"loaded_bits_per_key", json_number(row->bits_per_key)},
        {"misses", json_count(row->misses)},
        {"probes", json_count(row->probes)},
        {"false_positives", json_count(row->false_positives)},
        {"predicted_fpr", json_number(row->predicted_fpr)},
        {"observed_fpr", json_number(row->fpr.value)},
        {"observed_fpr_low", json_number(row->fpr.low)},
        {"observed_fpr_high", json_number(row->fpr.high)},
        {"reads_per_miss", json_number(row->reads.value)},
        {"reads_per_miss_low", json_number(row->reads.low)},
        {"reads_per_miss_high", json_number(row->reads.high)},
        {"predicted_reads_per_miss", json_number(row->predicted_reads)},
        {"bound_reads_per_miss", json_number(row->bound_reads)},
        {"bytes_per_miss", json_number(row->bytes_per_miss)},
        {"miss_mean_ns", json_number(row->miss.mean)},
        {"miss_median_ns", json_number(row->miss.median)},
        {"miss_p99_ns", json_number(row->miss.p99)},
        {"hit_mean_ns", json_number(row->hit.mean)},
        {"hit_median_ns", json_number(row->hit.median)},
        {"hit_p99_ns", json_number(row->hit.p99)},
        {"build_seconds", json_number(row->build_seconds)},
        {"rebuilt", json_boolean(row->rebuilt)},
        {"meets_target", json_boolean(meets_target(found, row))},
        {"options", json_text(row->options.text)},
        {"miss_typical_ns", json_number(row->miss.typical.value)},
        {"miss_typical_ns_low", json_number(row->miss.typical.low)},
        {"miss_typical_ns_high", json_number(row->miss.typical.high)},
        {"runs", runs},
    };
    json_t *object = json_object();
    for (size_t i = 0; i < COUNT_OF(members); i++)
        object = json_with(object, members[i].name, members[i].value);
    return object;
}

static json_t *settings_json(const trial_set *found) {
    json_t *settings = json_array();
    for_each (row, &found->trials)
        settings = json_with_element(settings, trial_json(found, row));
    return settings;
}

static json_t *store_json(const trial_set *found) {
    static const char *const io_names[] = {"buffered", "direct", "mmap"};
    const tamis_stats *store = &found->store;
    return json_pack("{so so so so ss so}", "dir",
                     found->plan->dir ? json_text(found->plan->dir) : json_null(), "run_keys",
                     json_count(store->run_keys), "runs", json_count(store->runs), "run_bytes",
                     json_count(store->run_bytes), "io", io_names[found->options.io], "cache_size",
                     json_count(found->options.cache_size));
}

tamis_status sweep_print_json(const trial_set *found) {
    const sweep_plan *plan = found->plan;
    const trial *best = best_trial(found);
    return json_print(
        json_pack("{so ss so so so so so so ss?}", "store", store_json(found), "misses",
                  plan->misses == MISSES_LISTED ? "listed" : miss_pattern_names[plan->misses],
                  "seed", json_count(plan->seed), "target_reads", json_number(plan->target_reads),
                  "current", plan->dir ? trial_json(found, &found->current) : json_null(),
                  "settings", settings_json(found), "advice",
                  meets_target(found, best) ? trial_json(found, best) : json_null(),
                  "advises_change", plan->dir ? json_boolean(advises_change(found)) : json_null(),
                  "command", (const char *)found->command.data));
}

static tamis_status append_cell(tamis_buf *line, const json_t *value) {
    if (json_is_string(value))
        return csv_append_cell(line, tamis_text(json_string_value(value)), true);
    if (json_is_boolean(value))
        return buf_printf(line, "%s", json_is_true(value) ? "true" : "false");
    if (json_is_integer(value))
        return buf_printf(line, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    return json_is_real(value) ? buf_printf(line, "%.10g", json_real_value(value)) : TAMIS_OK;
}

static tamis_status append_line(tamis_buf *text, json_t *row, bool is_header) {
    const char *name, *before = "";
    json_t *value;
    json_object_foreach(row, name, value) {
        if (json_is_array(value))
            continue;
        TRY(buf_printf(text, "%s%s", before, is_header ? name : ""));
        if (!is_header)
            TRY(append_cell(text, value));
        before = ",";
    }
    return buf_printf(text, "\n");
}

tamis_status report_print_csv(const json_t *rows) {
    SCOPED_BUF text = {0};
    TRY(rows ? append_line(&text, json_array_get(rows, 0), true) : fail_no_memory());
    for (size_t i = 0; i < json_array_size(rows); i++)
        TRY(append_line(&text, json_array_get(rows, i), false));
    fwrite(text.data, 1, text.size, stdout);
    fflush(stdout);
    return TAMIS_OK;
}

tamis_status sweep_print_csv(const trial_set *found) {
    json_auto_t *rows = settings_json(found);
    TRY(report_print_csv(rows));
    print_notice("%s %s", advice_lead(found).text, best_trial(found)->options.text);
    if (found->command.data)
        print_notice("to set it: %s", (const char *)found->command.data);
    else if (found->plan->dir)
        print_notice("%s", command_lead(found).text);
    return TAMIS_OK;
}
