/* The findings of `sweep --stream`. */
#include "tools/sweep/report/curves.h"

static void describe(const stream_findings *found, sentence *about) {
    snprintf(
        about->text, sizeof about->text,
        "%.10g inserts a second keep %s keys live, which fill %.4g memtables.\nScaled down, the "
        "replay keeps %s keys in %.4g memtables of %s,\nand %s.%s\nDisk and memory are scaled "
        "back up. Written is for each byte of keys and values.\nWasted reads are what the "
        "filters predict for each insert.",
        found->plan->rate, human_count((uint64_t)found->live).text, found->memtables,
        human_count(found->replayed_live).text, found->replayed_memtables,
        human_size(found->replayed_memtable_size).text,
        found->rests ? "rests after each flush, as so slow a stream does" : "never rests",
        found->replayed_memtables < 0.9 * found->memtables
            ? " With fewer memtables it writes less than the real stream; raise --records."
            : "");
}

static void add_trial(curve_report *report, const stream_trial *row, bool is_advised) {
    curve_point *point = &report->points[report->count++];
    *point = (curve_point){
        .curve = row->style,
        .x = {[X_BITS] = row->bits, [X_BYTES] = row->filter_memory, [X_WRITTEN] = row->written},
        .reads = row->wasted_reads,
        .is_advised = is_advised};
    uint64_t disk = (uint64_t)row->disk, memory = (uint64_t)row->filter_memory;
    snprintf(point->cells, sizeof point->cells, "%s\t%g\t%.2f\t%s\t%.1f\t%s\t%s", row->style,
             row->bits, row->written, human_size(disk).text, row->runs, human_size(memory).text,
             rate_text(row->wasted_reads).text);
    report->rows = json_with_element(
        report->rows,
        json_pack("{ss sf sf so sf so sf sb}", "compaction", row->style, "bits_per_key", row->bits,
                  "written_per_byte", row->written, "run_bytes", json_count(disk), "runs",
                  row->runs, "filter_memory", json_count(memory), "predicted_reads_per_miss",
                  row->wasted_reads, "advised", is_advised));
}

void curves_of_stream(const stream_findings *found, curve_report *report) {
    *report = (curve_report){
        .plan = found->plan,
        .title = "What a stream costs",
        .y_title = "wasted reads per insert",
        .headings = "compaction\tbits\twritten\tdisk\truns\tfilter memory\twasted reads",
        .align = "lrrrrrr",
        .advice = {"No setting meets --target-reads."},
        .plots = {X_WRITTEN, X_BYTES},
        .plot_count = 2,
        .rows = json_array()};
    describe(found, &report->about);
    const stream_trial *best = NULL, *end = found->trials + found->count;
    for (const stream_trial *row = found->trials; row < end; row++)
        if (row->wasted_reads <= found->plan->target_reads &&
            (!best || row->written < best->written))
            best = row;
    if (best)
        snprintf(
            report->advice.text, sizeof report->advice.text,
            "Within %g wasted reads an insert, this writes least: compaction=%s, bits_per_key=%g",
            found->plan->target_reads, best->style, best->bits);
    for (const stream_trial *row = found->trials; row < end; row++)
        add_trial(report, row, row == best);
    report->json =
        json_pack("{sf sf sf sf sb sO}", "live_keys", found->live, "memtables", found->memtables,
                  "replayed_live_keys", (double)found->replayed_live, "replayed_memtables",
                  found->replayed_memtables, "rests", found->rests, "settings", report->rows);
}
