#include "tools/ycsb/results.h"

#include <float.h>
#include <math.h>
#include <stdarg.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/slice.h"

typedef struct {
    json_t *sections, *lines;
    bool failed;
} builder;

static void begin_section(builder *out, const char *name) {
    out->lines = json_object();
    if (json_object_set_new(out->sections, name, out->lines) != 0)
        out->lines = NULL;
}

static void add_line(builder *out, json_t *value, const char *name_format, ...) PRINTF_LIKE(3);

static void add_line(builder *out, json_t *value, const char *name_format, ...) {
    char name[100];
    va_list arguments;
    va_start(arguments, name_format);
    vsnprintf(name, sizeof name, name_format, arguments);
    va_end(arguments);
    out->failed |= json_object_set_new(out->lines, name, value) != 0;
}

static json_t *ratio(double part, uint64_t whole) {
    return json_real(whole ? part / (double)whole : 0);
}

static const char *ordinal_ending(double percent) {
    static const char *const endings[] = {"th", "st", "nd", "rd"};
    unsigned whole = (unsigned)percent;
    if (whole != percent)
        return "";
    return endings[whole % 10 > 3 || whole / 10 == 1 ? 0 : whole % 10];
}

static void add_latencies(builder *out, const workload *work, const latency_histogram *latencies) {
    latency_summary summary = latency_summarize(latencies);
    add_line(out, json_count(summary.count), "Operations");
    add_line(out, json_real(summary.mean), "AverageLatency(us)");
    if (work->measurement == MEASURE_HISTOGRAM)
        add_line(out, json_real(summary.variance), "LatencyVariance(us)");
    add_line(out, json_count(summary.min), "MinLatency(us)");
    add_line(out, json_count(summary.max), "MaxLatency(us)");
    for (size_t i = 0; i < work->percentiles.count; i++) {
        double percent = work->percentiles.values[i];
        add_line(out, json_count(latency_percentile(latencies, percent)),
                 "%.12g%sPercentileLatency(us)", percent, ordinal_ending(percent));
    }
}

/* The count of each millisecond that has any, and of all from `limit` on. */
static void add_millisecond_counts(builder *out, const latency_histogram *latencies,
                                   uint64_t limit) {
    uint64_t count = 0;
    for (size_t i = 0; i < LATENCY_BUCKETS; i++) {
        uint64_t millis = latency_bucket_start(i) / 1000;
        count += latencies->buckets[i];
        if (count > 0 && millis < limit && latency_bucket_start(i + 1) / 1000 > millis) {
            add_line(out, json_count(count), "%llu", (unsigned long long)millis);
            count = 0;
        }
    }
    add_line(out, json_count(count), ">%llu", (unsigned long long)limit);
}

static void add_series(builder *out, const section_timing *timing, uint64_t window_millis) {
    const series_window *windows = timing->series.items;
    for (size_t i = 0; i < timing->series.count; i++)
        if (windows[i].count > 0)
            add_line(out, ratio((double)windows[i].total_nanos / NANOS_PER_MICRO, windows[i].count),
                     "%llu", (unsigned long long)i * window_millis);
}

static void add_section(builder *out, const measurements *measured, size_t section) {
    static section_timing nothing;
    const workload *work = measured->work;
    const section_timing *timing = measured->sections[section];
    const uint64_t *results = section_results(measured, section);
    if (!timing && !results)
        return;
    timing = timing ? timing : &nothing;

    begin_section(out, name_of_section(section).text);
    add_latencies(out, work, &timing->latencies);
    for (ycsb_result result = RESULT_OK; results && result < RESULT_COUNT; result++)
        if (results[result] > 0)
            add_line(out, json_count(results[result]), "Return=%s", name_of_result(result));
    if (work->measurement == MEASURE_HISTOGRAM)
        add_millisecond_counts(out, &timing->latencies, work->histogram_buckets);
    add_series(out, timing, work->series_millis);
}

/* The finer histogram ends at 68 seconds, and the coarser one is as good there. */
static uint64_t percentile_nanos(const section_timing *timing, double percent) {
    return max_u64(latency_percentile(&timing->nanos, percent),
                   latency_percentile(&timing->latencies, percent) * NANOS_PER_MICRO);
}

/* These stand in a section of their own, so that those of YCSB keep just YCSB's lines. */
static void add_nanoseconds(builder *out, const measurements *measured) {
    const workload *work = measured->work;
    begin_section(out, "NANOSECONDS");
    for (size_t section = 0; section < SECTION_COUNT; section++) {
        const section_timing *timing = measured->sections[section];
        if (!timing || section / SECTIONS_PER_STEP == STEP_CLEANUP)
            continue;
        section_name name = name_of_section(section);
        uint64_t count = latency_summarize(&timing->latencies).count;
        add_line(out, ratio((double)timing->latencies.total_nanos, count), "%s-Average", name.text);
        add_line(out, json_count(percentile_nanos(timing, 0)), "%s-Min", name.text);
        for (size_t i = 0; i < work->percentiles.count; i++) {
            double percent = work->percentiles.values[i];
            add_line(out, json_count(percentile_nanos(timing, percent)), "%s-p%.12g", name.text,
                     percent);
        }
    }
}

static void add_filters(builder *out, const store_figures *figures) {
    const tamis_stats *stats = &figures->stats;
    uint64_t false_positives = stats->filter_false_positives;
    begin_section(out, "FILTER");
    add_line(out, json_count(stats->runs), "Runs");
    add_line(out, json_count(stats->filter_memory), "Memory(bytes)");
    add_line(out, ratio(8 * (double)stats->filter_memory, stats->run_keys), "BitsPerKey");
    add_line(out, json_count(stats->filter_probes), "Probes");
    add_line(out, json_count(stats->filter_negatives), "Negatives");
    add_line(out, json_count(false_positives), "FalsePositives");
    add_line(out, ratio((double)false_positives, false_positives + stats->filter_negatives),
             "ObservedFPR");
    add_line(out, json_count(stats->misses), "Misses");
    add_line(out, ratio((double)stats->miss_block_reads, stats->misses), "DiskReadsPerMiss");
    for (filter_kind kind = FILTER_NONE; kind < FILTER_KIND_COUNT; kind++)
        if (figures->kinds.keys[kind] > 0)
            add_line(out, json_count(figures->kinds.keys[kind]), "Kind=%s",
                     filter_kind_names[kind]);
}

static void add_range_filters(builder *out, const tamis_stats *stats) {
    uint64_t false_positives = stats->range_filter_false_positives;
    begin_section(out, "RANGE-FILTER");
    add_line(out, json_count(stats->range_filter_memory), "Memory(bytes)");
    add_line(out, ratio(8 * (double)stats->range_filter_memory, stats->run_keys), "BitsPerKey");
    add_line(out, json_count(stats->range_filter_negatives), "Negatives");
    add_line(out, json_count(false_positives), "FalsePositives");
    add_line(out, ratio((double)false_positives, false_positives + stats->range_filter_negatives),
             "ObservedFPR");
}

json_t *results_of(const client_totals *totals, const store_figures *figures) {
    const tamis_stats *stats = &figures->stats;
    builder out = {.sections = json_object()};
    begin_section(&out, "OVERALL");
    add_line(&out, json_count(totals->nanos / NANOS_PER_MILLI), "RunTime(ms)");
    add_line(&out, ratio((double)totals->operations * NANOS_PER_SECOND, totals->nanos),
             "Throughput(ops/sec)");
    add_line(&out, json_count(totals->measured.work->seed), "Seed");
    for (size_t section = 0; section < SECTION_COUNT; section++)
        add_section(&out, &totals->measured, section);
    add_nanoseconds(&out, &totals->measured);
    add_filters(&out, figures);
    if (stats->range_filter_memory > 0 || stats->range_filter_false_positives > 0)
        add_range_filters(&out, stats);
    if (!out.failed)
        return out.sections;
    json_decref(out.sections);
    return NULL;
}

java_number java_double(double value) {
    char shortest[32];
    int decimals = 0;
    do
        snprintf(shortest, sizeof shortest, "%.*e", ++decimals, value);
    while (decimals < DBL_DECIMAL_DIG - 1 && strtod(shortest, NULL) != value);
    const char *mark = strchr(shortest, 'e');
    int exponent = (int)strtol(mark + 1, NULL, 10);

    java_number number;
    if (exponent < -3 || exponent >= 7) {
        snprintf(number.text, sizeof number.text, "%.*sE%d", (int)(mark - shortest), shortest,
                 exponent);
        return number;
    }
    int places = decimals - (mark[-1] == '0') - exponent;
    snprintf(number.text, sizeof number.text, "%.*f", places > 1 ? places : 1, value);
    return number;
}

static java_number number_of(const json_t *value) {
    if (json_is_real(value))
        return java_double(json_real_value(value));
    java_number number;
    snprintf(number.text, sizeof number.text, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    return number;
}

/* The names are the program's own, so they need no escapes. */
void results_export(json_t *results, exporter_kind exporter, FILE *out) {
    const char *section, *name, *before = exporter == EXPORT_JSON_ARRAY ? "[\n" : "";
    json_t *lines, *value;
    json_object_foreach(results, section, lines) {
        json_object_foreach(lines, name, value) {
            if (exporter == EXPORT_TEXT)
                fprintf(out, "%s[%s], %s, %s", before, section, name, number_of(value).text);
            else
                fprintf(out, "%s{\"metric\": \"%s\", \"measurement\": \"%s\", \"value\": %s}",
                        before, section, name, number_of(value).text);
            before = exporter == EXPORT_JSON_ARRAY ? ",\n" : "\n";
        }
    }
    fputs(exporter == EXPORT_JSON_ARRAY ? "\n]\n" : "\n", out);
}
