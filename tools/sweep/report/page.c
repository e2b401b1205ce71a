/* The HTML page. It is complete without its script, which adds the switch and better tips. */
#include <math.h>

#include "tools/common/assets.h"
#include "tools/sweep/report/markup.h"
#include "tools/sweep/report/plots.h"
#include "tools/sweep/report/report.h"
#include "tools/sweep/report/wording.h"

/* ---- The top of the page ---- */

void report_write_head(FILE *out, const sweep_plan *plan) {
    fputs("<!doctype html>\n<html lang='en'>\n<head>\n<meta charset='utf-8'>\n"
          "<meta name='viewport' content='width=device-width, initial-scale=1'>\n"
          "<meta http-equiv='Content-Security-Policy' content=\"default-src 'none'; "
          "style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n<title>Tamis sweep: ",
          out);
    markup_text(out, plan->dir ? plan->dir : "generated data");
    fprintf(out, "</title>\n<style>\n%s</style>\n</head>\n", asset_text("sweep.css"));
}

static void write_header(FILE *out, const trial_set *found) {
    const tamis_stats *store = &found->store;
    fputs("<header>\n<p class='eyebrow'>Tamis sweep</p>\n<h1>What filter memory buys</h1>\n<p>",
          out);
    if (found->plan->dir)
        markup_print(out, "The store <code>%s</code>", found->plan->dir);
    else
        fputs("A generated store", out);
    fprintf(out,
            " holds %s keys in %s run%s (%s). Each of %zu setting%s was measured with real lookups:"
            " misses %s, read %s.</p>\n</header>\n",
            human_count(store->run_keys).text, human_count(store->runs).text, plural(store->runs),
            human_size(store->run_bytes).text, found->trials.count, plural(found->trials.count),
            misses_text(found), io_text(found));
}

static void write_figure(FILE *out, const char *name, human_text value, const human_text *now) {
    markup_print(out, "<div><dt>%s</dt><dd>%s", name, value.text);
    if (now)
        markup_print(out, "<small>now %s</small>", now->text);
    fputs("</dd></div>\n", out);
}

enum { HEADLINE_COUNT = 4 };

static void headline_figures(const trial *row, human_text figures[HEADLINE_COUNT]) {
    figures[0] = human_size(row->filter_memory);
    figures[1] = estimate_text(row->reads, rate_text);
    figures[2] = estimate_text(row->fpr, share_text);
    figures[3] = human_time(row->miss.median);
}

static void write_advice(FILE *out, const trial_set *found) {
    static const char *const names[HEADLINE_COUNT] = {"filter memory", "disk reads per miss",
                                                      "false positives", "median miss"};
    const trial *best = best_trial(found);
    human_text advised[HEADLINE_COUNT], now[HEADLINE_COUNT];
    headline_figures(best, advised);
    headline_figures(&found->current, now);

    fprintf(out, "<section class='card advice%s'>\n<p>%s</p>\n<code>",
            meets_target(found, best) ? "" : " unmet", advice_lead(found).text);
    markup_text(out, best->options.text);
    fputs("</code>\n<dl>\n", out);
    for (size_t i = 0; i < HEADLINE_COUNT; i++)
        write_figure(out, names[i], advised[i], found->plan->dir ? &now[i] : NULL);
    fputs("</dl>\n", out);
    if (found->plan->dir) {
        fputs("<p class='note'>The store now has <code>", out);
        markup_text(out, found->current.options.text);
        fprintf(out, "</code>. %s</p>\n", command_lead(found).text);
    }
    if (found->command.data)
        markup_print(out, "<code>%s</code>\n", (const char *)found->command.data);
    fputs("</section>\n", out);
}

static void write_switch(FILE *out, const trial_set *found) {
    if (sweep_plan_count_allocations(found->plan) < 2)
        return;
    fputs("<form class='switch' autocomplete='off'><span>Allocation</span>\n", out);
    for (allocation_policy policy = 0; policy <= ALLOCATION_ADAPTIVE; policy++)
        if (found->plan->allocations[policy])
            fprintf(out, "<label><input type='radio' name='show' value='%s'%s><b>%s</b></label>\n",
                    allocation_names[policy],
                    policy == featured_allocation(found) ? " checked" : "",
                    allocation_names[policy]);
    fputs("</form>\n", out);
}

/* ---- Plots ---- */

static void write_legend_entry(FILE *out, series_style style, const char *name) {
    fputs("<li><svg width='28' height='14' aria-hidden='true'>", out);
    chart_draw_swatch(out, style);
    fprintf(out, "</svg>%s</li>\n", name);
}

static void begin_plot_area(FILE *out, const char *title) {
    fprintf(out, "<div class='plot'><svg role='img' aria-label='%s'>\n", title);
}

static void write_plot(FILE *out, const trial_set *found, plot_kind which) {
    static const char *const texts[][2] = {
        [PLOT_READS] = {"Disk reads per miss against memory",
                        "Lower and further left is better. No filter can enter the "
                        "shade, unless misses favour some keys and the store learns which."},
        [PLOT_FPR] = {"False positives against bits",
                      "The share of probes that a filter let through to a run without the key."},
        [PLOT_MISS_MEAN] =
            {"Miss latency against memory",
             "The mean, wasted reads included, in the median batch of misses. Whiskers "
             "span the middle half of the batches."},
        [PLOT_MISS_P99] =
            {"The slowest misses",
             "They become fast once fewer than one miss in a hundred reads the disk."},
    };
    fprintf(out, "<figure class='card%s'>\n<h2>%s</h2>\n<p>%s</p>\n",
            which == PLOT_READS ? " wide" : "", texts[which][0], texts[which][1]);
    begin_plot_area(out, texts[which][0]);
    plot_kinds(out, found, which, true);
    fputs("</svg></div>\n<ul class='legend'>\n", out);
    for (filter_kind kind = FILTER_NONE; kind < FILTER_KIND_COUNT; kind++)
        if (found->plan->kinds[kind])
            write_legend_entry(out, style_of_kind(kind), filter_kind_names[kind]);
    fputs("</ul>\n</figure>\n", out);
}

static void write_allocations(FILE *out, const trial_set *found) {
    if (sweep_plan_count_allocations(found->plan) < 2 || featured_kind(found) == FILTER_NONE)
        return;
    fprintf(out,
            "<figure class='card'>\n<h2>Allocations compared</h2>\n<p>The same memory of "
            "<code>%s</code> filters, shared out evenly, by run size, or by observed misses.</p>\n",
            filter_kind_names[featured_kind(found)]);
    begin_plot_area(out, "Disk reads per miss under each allocation");
    plot_allocations(out, found);
    fputs("</svg></div>\n<ul class='legend'>\n", out);
    for (allocation_policy policy = 0; policy <= ALLOCATION_ADAPTIVE; policy++)
        if (found->plan->allocations[policy])
            write_legend_entry(out, style_of_allocation(policy), allocation_names[policy]);
    fputs("</ul>\n</figure>\n", out);
}

/* ---- Levels ---- */

/* The featured kind's trial under this allocation whose budget is nearest to the advised one. */
static const trial *trial_for_levels(const trial_set *found, allocation_policy allocation) {
    const trial *best = best_trial(found), *nearest = NULL;
    double distance = INFINITY;
    for_each (row, &found->trials) {
        double apart = fabs(row->setting.bits_per_key - best->setting.bits_per_key);
        if (row->setting.kind == featured_kind(found) && row->setting.allocation == allocation &&
            apart < distance) {
            nearest = row;
            distance = apart;
        }
    }
    return nearest ? nearest : best;
}

static void write_bar(FILE *out, const char *class_name, double share, const char *label) {
    fprintf(out, "<td class='%s'>%s<i style='width:%.1f%%'></i></td>", class_name, label,
            100 * fmin(share, 1));
}

static void write_run(FILE *out, const trial_set *found, const run_summary *run, double most_bits) {
    double bits = bits_per_key_of(run->filter_memory, run->keys);
    fprintf(out, "<tr><th>L%u<small>%s file%s, %s</small></th>", (unsigned)run->level,
            human_count(run->files).text, plural(run->files), human_size(run->bytes).text);
    write_bar(out, "keys", (double)run->keys / (double)max_u64(found->store.run_keys, 1),
              human_count(run->keys).text);
    write_bar(out, "bits", bits / most_bits, rate_text(bits).text);
    fprintf(out, "<td>%s</td></tr>\n", share_text(run->predicted_fpr).text);
    if (!found->plan->dir)
        return;
    markup_print(out,
                 "<tr class='range'><td colspan='4'><code>%s</code> to <code>%s</code></td></tr>\n",
                 run->smallest_key.text, run->largest_key.text);
}

static void write_tree(FILE *out, const trial_set *found, allocation_policy allocation) {
    const trial *row = trial_for_levels(found, allocation);
    double most_bits = fmax(2 * row->bits_per_key, 1);
    for_each (run, &row->runs)
        most_bits = fmax(most_bits, bits_per_key_of(run->filter_memory, run->keys));
    fprintf(out, "<div data-only='%s'>\n<p>The runs, newest first, under <code>",
            allocation_names[allocation]);
    markup_text(out, row->options.text);
    fputs("</code>. A miss meets every run, so bits save most where keys are "
          "fewest.</p>\n<table class='levels'>\n"
          "<tr><th>level</th><th>keys</th><th>bits a key</th><th>FPR</th></tr>\n",
          out);
    for_each (run, &row->runs)
        write_run(out, found, run, most_bits);
    fputs("</table>\n</div>\n", out);
}

static void write_levels(FILE *out, const trial_set *found) {
    fputs("<section class='card wide'>\n<h2>Where the bits go</h2>\n", out);
    for (allocation_policy policy = 0; policy <= ALLOCATION_ADAPTIVE; policy++)
        if (found->plan->allocations[policy])
            write_tree(out, found, policy);
    fputs("</section>\n", out);
}

/* ---- The table ---- */

static void write_estimate(FILE *out, estimate rate, human_text (*text_of)(double)) {
    markup_print(out, "<td>%s", estimate_text(rate, text_of).text);
    if (rate.value > 0)
        fprintf(out, " <small>&plusmn;%s</small>", margin_text(rate).text);
    fputs("</td>", out);
}

static void write_row(FILE *out, const trial_set *found, const trial *row) {
    bool is_advised = row == advised_trial(found);
    fprintf(out, "<tr%s", is_advised ? " class='advised'" : "");
    if (row->setting.kind != FILTER_NONE)
        fprintf(out, " data-only='%s'", allocation_text(row));
    fprintf(out, "><th>%s</th><td>%s</td><td>%s</td>", filter_kind_names[row->setting.kind],
            budget_text(row).text, human_size(row->filter_memory).text);
    write_estimate(out, row->reads, rate_text);
    write_estimate(out, row->fpr, share_text);
    fprintf(out, "<td>%s</td><td>%s</td>", share_text(row->predicted_fpr).text,
            rate_text(row->bytes_per_miss).text);
    const double times[] = {row->miss.median, row->miss.p99, row->hit.median, row->hit.p99};
    for (size_t i = 0; i < COUNT_OF(times); i++)
        fprintf(out, "<td>%s</td>", human_time(times[i]).text);
    fprintf(out, "<td>%s</td></tr>\n", build_text(row).text);
}

static void write_table(FILE *out, const trial_set *found) {
    fputs("<section class='card wide'>\n<h2>Every figure</h2>\n<p>Margins are 95% confidence "
          "intervals, and &lt; marks the upper limit where nothing was seen. Build is the time to "
          "rewrite the runs or, for a Ribbon already on disk, to load its columns.</p>\n"
          "<div class='scroll' tabindex='0'><table class='figures'>\n"
          "<tr><th>filter</th><th>bits</th><th>memory</th><th>reads/miss</th>"
          "<th>observed FPR</th><th>predicted FPR</th><th>bytes/miss</th><th>miss median</th>"
          "<th>miss p99</th><th>hit median</th><th>hit p99</th><th>build</th></tr>\n",
          out);
    for_each (row, &found->trials)
        write_row(out, found, row);
    fputs("</table></div>\n</section>\n", out);
}

void report_write_page(FILE *out, const trial_set *found) {
    report_write_head(out, found->plan);
    fprintf(out, "<body data-show='%s'>\n<main>\n", allocation_names[featured_allocation(found)]);
    write_header(out, found);
    write_advice(out, found);
    write_switch(out, found);
    fputs("<div class='cards'>\n", out);
    write_plot(out, found, PLOT_READS);
    write_plot(out, found, PLOT_FPR);
    write_allocations(out, found);
    write_plot(out, found, PLOT_MISS_MEAN);
    write_plot(out, found, PLOT_MISS_P99);
    write_levels(out, found);
    write_table(out, found);
    fprintf(out,
            "</div>\n<footer>Tamis %s, seed %llu, <code>cache_size</code> %s. Whiskers are 95%% "
            "confidence intervals for rates, drawn where they outgrow the marker.</footer>\n"
            "</main>\n<script>\n%s</script>\n</body>\n</html>\n",
            tamis_version(), (unsigned long long)found->plan->seed,
            human_size(found->options.cache_size).text, asset_text("sweep.js"));
}
