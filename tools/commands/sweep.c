/* `tamis sweep`: what each filter setting costs and saves. */
#include "tools/store/store_files.h"
#include "tools/sweep/report/curves.h"
#include "tools/sweep/report/report.h"
#include "tools/sweep/run_trials.h"
#include "tools/text/interrupt.h"
#include "tools/text/output_file.h"
#include "tools/text/progress.h"

static const struct {
    const char *flag;
    void (*write)(FILE *out, const trial_set *found);
    void (*write_curves)(FILE *out, const curve_report *report);
} documents[] = {{"html", report_write_page, curves_write_page},
                 {"svg", report_write_plot, curves_write_plot}};

/* Either `lookups` or `curves` is filled in. */
typedef struct {
    trial_set lookups;
    curve_report curves;
    scan_findings scans; /* the curves point into it */
} sweep_findings;

enum { DOCUMENT_COUNT = COUNT_OF(documents) };

/* The documents are opened first, so that a wrong path is known before the long work. */
static tamis_status open_documents(const invocation *call, output_file *files) {
    for (size_t i = 0; i < DOCUMENT_COUNT; i++) {
        const char *path = flag_value(call, documents[i].flag);
        output_file opened;
        if (!path)
            continue;
        if (!*path)
            return fail(TAMIS_INVALID, "--%s needs a file's name", documents[i].flag);
        if (call->operand_count > 0)
            TRY(check_outside_store(call->operands[0], path));
        TRY(output_open(&opened, path));
        files[i] = opened;
    }
    return TAMIS_OK;
}

/* Writes the documents if `status` is TAMIS_OK, and otherwise discards them. */
static tamis_status close_documents(output_file *files, const sweep_findings *found,
                                    tamis_status status) {
    for (size_t i = 0; i < DOCUMENT_COUNT; i++) {
        if (files[i].stream && status == TAMIS_OK && found->curves.plan)
            documents[i].write_curves(files[i].stream, &found->curves);
        else if (files[i].stream && status == TAMIS_OK)
            documents[i].write(files[i].stream, &found->lookups);
        if (files[i].stream)
            status = output_close(&files[i], status);
    }
    return status;
}

static void findings_free(sweep_findings *found) {
    trial_set_free(&found->lookups);
    tamis_buf_free(&found->scans.command);
    json_decref(found->curves.json);
    json_decref(found->curves.rows);
}

static tamis_status measure(const sweep_plan *plan, sweep_findings *found) {
    if (plan->rate > 0) {
        stream_findings stream;
        TRY(replay_stream(plan, &stream));
        curves_of_stream(&stream, &found->curves);
    } else if (plan->scans) {
        TRY(empty_scans_measure(plan, &found->scans));
        curves_of_scans(&found->scans, &found->curves);
    }
    return found->curves.plan ? TAMIS_OK : run_trials(plan, &found->lookups);
}

static tamis_status print_findings(const invocation *call, const sweep_findings *found) {
    if (found->curves.plan)
        return curves_print(&found->curves, call->json, flag_value(call, "csv"));
    if (call->json)
        return sweep_print_json(&found->lookups);
    return flag_value(call, "csv") ? sweep_print_csv(&found->lookups)
                                   : sweep_print_table(&found->lookups, flag_value(call, "brief"));
}

static tamis_status run(const invocation *call) {
    SCOPED(sweep_plan_free) sweep_plan plan = {0};
    SCOPED(findings_free) sweep_findings found = {0};
    TRY(sweep_plan_read(call, &plan));
    TRY(flags_exclude(call, "json", "csv"));
    TRY(flags_exclude(call, "json", "brief"));
    TRY(flags_exclude(call, "csv", "brief"));
    interrupt_catch();
    output_file files[DOCUMENT_COUNT] = {0};
    tamis_status status = open_documents(call, files);
    if (status == TAMIS_OK)
        status = measure(&plan, &found);
    progress_clear();

    /* The files are written first, so that a closed pipe cannot lose them. If they fail, the table
     * is still printed. */
    bool has_stdout = files[0].stream != stdout && files[1].stream != stdout;
    saved_error written;
    error_save(&written, close_documents(files, &found, status));
    if (status == TAMIS_OK && has_stdout)
        TRY(print_findings(call, &found));
    return error_restore(&written);
}

static const flag flags[] = {
    {"scans", NULL, "measure range filters on empty scans; --keys then lists prefixes"},
    {"stream", "RATE", "replay so many inserts a second under each compaction style"},
    {"ttl", "TIME", "with --stream, how long keys live, such as 90s or 30d"},
    {"filters", "LIST", "kinds to measure, or all (default: six of them)"},
    {"bits", "LIST", "budgets in bits a key (default 4,7,10,14, and as the target needs)"},
    {"allocations", "LIST", "any of uniform, optimal and adaptive (default all)"},
    {"target-reads", "RATE", "the disk reads per miss to advise for (default 0.01)"},
    {"misses", "PATTERN", "uniform (the default), skewed or zipfian"},
    {"keys", "FILE", "take the absent keys from a list, one on each line"},
    HEX_FLAG,
    RAW_FLAG,
    INPUT_FLAGS("key"),
    {"lookups", "N", "misses for each setting (default: until the rates are precise)"},
    {"records", "N", "without DIR, records to generate (500000; live in a stream, 200000)"},
    {"value-size", "BYTES", "without DIR, their values' size (default 16; 0 in a stream)"},
    {"seed", "N", "of the generated records and misses (default 1)"},
    {"scratch", "DIR", "where the scratch store goes (default $TMPDIR or /tmp)"},
    {"brief", NULL, "show only memory, false positives and disk reads"},
    {"csv", NULL, "print CSV"},
    {"html", "FILE", "also write a self-contained page with plots"},
    {"svg", "FILE", "also write the plot of disk reads against memory"},
    {0},
};

const command sweep_command = {
    .name = "sweep",
    .operands = "[DIR]",
    .summary = "Measure what each filter kind, budget and allocation costs and saves",
    .flags = flags,
    .reports = true,
    .has_keyspace = true,
    .run = run,
};
