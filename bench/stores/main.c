/* Tamis beside RocksDB, LevelDB and LMDB: one driver, the same operations, in turn. */
#include <errno.h>
#include <fnmatch.h>
#include <getopt.h>
#include <stdlib.h>
#include <strings.h>

#include "base/option_table.h"
#include "bench/stores/report.h"

static const char usage[] =
    "usage: bench_stores [FLAG...]\n\n"
    "  --stores LIST    of tamis, rocksdb, leveldb and lmdb (all); ratios are to the first\n"
    "  --cases LIST     cases, data sets or patterns such as 'hit*' (all but tenfold)\n"
    "  --keys N         in the main data set; the others are in proportion (1e7)\n"
    "  --quick          the same as --keys 1e6 --seconds 0.1\n"
    "  --rounds N       times that everything runs, the fills included (1)\n"
    "  --repeats N      samples of a case in each round (3)\n"
    "  --seconds S      the length of a sample that is bound by time (0.5)\n"
    "  -o OPTIONS       more options for Tamis, as tamis_open takes them\n"
    "  --dir DIR        where the stores are made (stores/, beside this program)\n"
    "  --keep           leave the stores there, and read them again instead of filling anew\n"
    "  --markdown FILE, --tsv FILE, --svg FILE\n"
    "                   also write the results in these forms\n\n"
    "example: bench_stores --stores tamis --cases miss,hit --keep\n";

static const store_adapter *const adapters[] = {
    &tamis_adapter,
#ifdef HAVE_ROCKSDB
    &rocksdb_adapter,
#endif
#ifdef HAVE_LEVELDB
    &leveldb_adapter,
#endif
    &lmdb_adapter,
};

typedef struct {
    report_writer write;
    const char *path;
} report_file;

enum { MARKDOWN, TSV, SVG, REPORT_FILE_COUNT };

static void print_help(const bench_plan *plan) {
    fputs(usage, stdout);
    for (size_t i = 0; i < case_count; i++) {
        const data_set *data = cases[i].data;
        if (i == 0 || data != cases[i - 1].data)
            printf("\n%s: %s records; %s\n", data->name,
                   human_count(data_set_records(data, plan)).text, data->help);
        printf("  %-21s%s\n", cases[i].name, cases[i].help);
    }
}

static double parse_between(const char *name, const char *text, double least, double most) {
    double value;
    if (parse_real(tamis_text(text), &value) != TAMIS_OK || value < least || value > most)
        die("--%s takes a number from %g to %g, not \"%s\"", name, least, most, text);
    return value;
}

static void choose_store(bench_plan *plan, const char *name) {
    if (plan->store_count == MAX_STORES)
        die("--stores takes at most %d", MAX_STORES);
    for (size_t i = 0; i < COUNT_OF(adapters); i++) {
        if (strcasecmp(name, adapters[i]->name) == 0) {
            plan->stores[plan->store_count++] = adapters[i];
            return;
        }
    }
    die("there is no store \"%s\" in this build", name);
}

static void choose_cases(bench_plan *plan, const char *pattern) {
    bool has_matched = false;
    for (size_t i = 0; i < case_count; i++) {
        const data_set *data = cases[i].data;
        if (strcmp(pattern, data->name) == 0 || strcmp(pattern, cases[i].name) == 0 ||
            (!data->on_request && fnmatch(pattern, cases[i].name, 0) == 0))
            plan->chosen[i] = has_matched = true;
    }
    if (!has_matched)
        die("there is no case \"%s\"; --help lists them", pattern);
}

static void choose_each(bench_plan *plan, char *list, void (*choose)(bench_plan *, const char *)) {
    for (const char *name; (name = strsep(&list, ","));)
        choose(plan, name);
}

static void apply_flag(int flag, bench_plan *plan, report_file files[REPORT_FILE_COUNT]) {
    switch (flag) {
    case 's':
        choose_each(plan, optarg, choose_store);
        break;
    case 'c':
        choose_each(plan, optarg, choose_cases);
        break;
    case 'k':
        plan->keys = (uint64_t)parse_between("keys", optarg, 100, 1e10);
        break;
    case 'q':
        plan->keys = 1000000;
        plan->seconds = 0.1;
        break;
    case 'R':
        plan->rounds = (uint64_t)parse_between("rounds", optarg, 1, MAX_ROUNDS);
        break;
    case 'r':
        plan->repeats = (uint64_t)parse_between("repeats", optarg, 1, MAX_REPEATS);
        break;
    case 't':
        plan->seconds = parse_between("seconds", optarg, 0.001, 3600);
        break;
    case 'o':
        plan->options = optarg;
        break;
    case 'd':
        plan->dir = optarg;
        break;
    case 'K':
        plan->keep = true;
        break;
    case MARKDOWN:
    case TSV:
    case SVG:
        files[flag].path = optarg;
        break;
    case 'h':
        print_help(plan);
        exit(EXIT_SUCCESS);
    default:
        die("--help lists the flags");
    }
}

static bench_plan parse_flags(int argc, char **argv, report_file files[REPORT_FILE_COUNT]) {
    static const struct option flags[] = {
        {"stores", required_argument, NULL, 's'},  {"cases", required_argument, NULL, 'c'},
        {"keys", required_argument, NULL, 'k'},    {"quick", no_argument, NULL, 'q'},
        {"rounds", required_argument, NULL, 'R'},  {"repeats", required_argument, NULL, 'r'},
        {"seconds", required_argument, NULL, 't'}, {"dir", required_argument, NULL, 'd'},
        {"keep", no_argument, NULL, 'K'},          {"markdown", required_argument, NULL, MARKDOWN},
        {"tsv", required_argument, NULL, TSV},     {"svg", required_argument, NULL, SVG},
        {"help", no_argument, NULL, 'h'},          {0},
    };
    bench_plan plan = {.keys = 10000000,
                       .rounds = 1,
                       .repeats = 3,
                       .seconds = 0.5,
                       .dir = DEFAULT_DIR,
                       .options = ""};
    for (int flag; (flag = getopt_long(argc, argv, "ho:", flags, NULL)) != -1;)
        apply_flag(flag, &plan, files);
    if (optind < argc)
        die("\"%s\" is not a flag; --help lists them", argv[optind]);

    if (!memchr(plan.chosen, true, sizeof plan.chosen))
        choose_cases(&plan, "*");
    if (plan.store_count == 0) {
        memcpy(plan.stores, adapters, sizeof adapters);
        plan.store_count = COUNT_OF(adapters);
    }
    return plan;
}

static FILE *open_report(const char *path, const char *mode) {
    FILE *out = fopen(path, mode);
    if (!out)
        die("cannot write %s: %s", path, strerror(errno));
    return out;
}

static void write_report(report_file file, FILE *out, const bench_plan *plan,
                         const bench_results *results) {
    if (file.write(out, plan, results) != TAMIS_OK)
        die("%s", tamis_last_error());
    if (fclose(out) != 0)
        die("cannot write %s: %s", file.path, strerror(errno));
}

int main(int argc, char **argv) {
    report_file files[REPORT_FILE_COUNT] = {[MARKDOWN] = {.write = report_markdown},
                                            [TSV] = {.write = report_tsv},
                                            [SVG] = {.write = report_svg}};
    bench_plan plan = parse_flags(argc, argv, files);
    /* A wrong path is found before the run, not after it. */
    for (size_t i = 0; i < REPORT_FILE_COUNT; i++)
        if (files[i].path)
            fclose(open_report(files[i].path, "a"));

    const bench_results *results = run_plan(&plan);
    write_report((report_file){report_table, "the standard output"}, stdout, &plan, results);
    for (size_t i = 0; i < REPORT_FILE_COUNT; i++)
        if (files[i].path)
            write_report(files[i], open_report(files[i].path, "w"), &plan, results);
    return EXIT_SUCCESS;
}
