/* Every kind of filter on the same keys, in turn: size, FPR, build and query. */
#include <fnmatch.h>
#include <getopt.h>
#include <math.h>
#include <stdlib.h>

#include "base/words.h"
#include "bench/filters/measure.h"
#include "bench/filters/plot.h"
#include "tools/text/human.h"

static const char usage[] =
    "usage: bench_filters [FLAG...]\n\n"
    "  --keys N       one size of set, in place of each power of ten from 1e3 to 1e8\n"
    "  --kinds GLOB   only the kinds that match, such as '@(ribbon|fuse3)' or '*bloom*'\n"
    "  --size OPTION  how the filters are sized (fpr=0.00390625, which is 8 bits of precision)\n"
    "  --queries N    in each timed loop (1e6)\n"
    "  --repeats N    the least time counts (5, and 1 above ten million keys)\n"
    "  --plot         write no table, but FPR against bits as SVG, for --keys or a million\n\n"
    "The output is Markdown. 1e8 keys take 4 GiB. TAMIS_KERNEL=portable forces a kernel.\n";

typedef struct {
    size_t keys, queries, repeats; /* 0 where the default depends on other things */
    const char *kinds, *size;
    bool plots, helps;
} bench_plan;

static tamis_status parse_count(const char *name, size_t *count) {
    double value;
    if (parse_real(tamis_text(optarg), &value) != TAMIS_OK || value < 1 ||
        value > TAMIS_FILTER_MAX_KEYS)
        return fail(TAMIS_INVALID, "--%s takes a number from 1 to 2e9, not \"%s\"", name, optarg);
    *count = (size_t)value;
    return TAMIS_OK;
}

static tamis_status parse_flags(int argc, char **argv, bench_plan *plan) {
    static const struct option flags[] = {
        {"keys", required_argument, NULL, 'n'},    {"kinds", required_argument, NULL, 'k'},
        {"size", required_argument, NULL, 's'},    {"queries", required_argument, NULL, 'q'},
        {"repeats", required_argument, NULL, 'r'}, {"plot", no_argument, NULL, 'p'},
        {"help", no_argument, NULL, 'h'},          {0}};
    for (int flag; (flag = getopt_long(argc, argv, "h", flags, NULL)) != -1;) {
        if (flag == 'n')
            TRY(parse_count("keys", &plan->keys));
        else if (flag == 'q')
            TRY(parse_count("queries", &plan->queries));
        else if (flag == 'r')
            TRY(parse_count("repeats", &plan->repeats));
        else if (flag == 'k' || flag == 's')
            *(flag == 'k' ? &plan->kinds : &plan->size) = optarg;
        else if (flag == 'p' || flag == 'h')
            *(flag == 'p' ? &plan->plots : &plan->helps) = true;
        else
            return fail(TAMIS_INVALID, "see bench_filters --help");
    }
    return optind < argc ? fail(TAMIS_INVALID, "unexpected \"%s\"", argv[optind]) : TAMIS_OK;
}

static void print_table(size_t keys, const measurement results[CONTENDER_COUNT]) {
    printf("%s keys, %s kernels; sizes are for one key, and times in ns:\n\n",
           human_count(keys).text, tamis_kernel_name());
    printf("| %-28s |  bits |  zstd |     FPR | predicted | overhead | build | peak bytes "
           "| absent | present | absent, batched | present, batched |\n"
           "|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|--:|\n",
           "kind");
    for (size_t i = 0; i < CONTENDER_COUNT; i++) {
        const measurement *row = &results[i];
        if (row->repeats == 0)
            continue;
        double overhead = row->bits / -log2(row->predicted_fpr) - 1;
        printf("| %-28s | %5.2f | %5.2f | %6.3f%% | %8.3f%% | %7.*f%% | %5.0f | %10.1f "
               "| %6.1f | %7.1f | %15.1f | %16.1f |\n",
               contenders[i].name, row->bits, row->zstd_bits, row->fpr * 100,
               row->predicted_fpr * 100, overhead < 0.1 ? 2 : 0, overhead * 100,
               row->nanos[TIME_BUILD], row->peak_bytes, row->nanos[TIME_ABSENT],
               row->nanos[TIME_PRESENT], row->nanos[TIME_ABSENT_BATCH],
               row->nanos[TIME_PRESENT_BATCH]);
    }
    printf("\n");
    fflush(stdout);
}

/* The kinds take turns, so that a machine whose speed drifts treats them alike. */
static tamis_status run_size(const bench_plan *plan, size_t keys) {
    workload work;
    TRY(workload_new(keys, plan->queries, &work));
    size_t usual_repeats = keys > 10000000 ? 1 : 5, runs = 0;
    measurement results[CONTENDER_COUNT] = {0};
    tamis_status status = TAMIS_OK;
    for (size_t repeat = 0; repeat < (plan->repeats ? plan->repeats : usual_repeats); repeat++)
        for (size_t i = 0; status == TAMIS_OK && i < CONTENDER_COUNT; i++)
            if (fnmatch(plan->kinds, contenders[i].name, FNM_EXTMATCH) == 0) {
                status = measure(&contenders[i], plan->size, &work, &results[i]);
                runs++;
            }
    workload_free(&work);
    if (runs == 0)
        return fail(TAMIS_INVALID, "no kind matches \"%s\"", plan->kinds);
    if (status == TAMIS_OK)
        print_table(keys, results);
    return status;
}

static tamis_status run(int argc, char **argv) {
    bench_plan plan = {.queries = 1000000, .kinds = "*", .size = "fpr=0.00390625"};
    TRY(parse_flags(argc, argv, &plan));
    if (plan.helps) {
        fputs(usage, stdout);
        return TAMIS_OK;
    }
    if (plan.plots)
        return plot_trade_off(stdout, plan.keys ? plan.keys : 1000000);
    if (plan.keys)
        return run_size(&plan, plan.keys);
    for (size_t keys = 1000; keys <= 100000000; keys *= 10)
        TRY(run_size(&plan, keys));
    return TAMIS_OK;
}

int main(int argc, char **argv) {
    tamis_status status = run(argc, argv);
    if (status == TAMIS_OK && (fflush(stdout) != 0 || ferror(stdout)))
        status = fail(TAMIS_IO, "cannot write the standard output");
    if (status != TAMIS_OK)
        fprintf(stderr, "bench_filters: %s\n", tamis_last_error());
    return status == TAMIS_OK ? EXIT_SUCCESS : EXIT_FAILURE;
}
