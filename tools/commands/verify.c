/* tamis verify and tamis repair */
#include "tools/cli/command.h"
#include "tools/cli/finding_printer.h"
#include "tools/text/human.h"
#include "tools/text/progress.h"

typedef tamis_status (*store_check)(const char *dir, const tamis_check_options *options,
                                    tamis_check_report *report);

/* JSON has the names of the public struct. */
static json_t *report_json(const tamis_check_report *report, const char *result, json_t *findings) {
    json_t *json =
        json_with_fields(json_pack("{ss}", "result", result), check_report_fields, report);
    return json_with(json, "findings", json_incref(findings));
}

static void print_summary(const tamis_check_report *report, tamis_status status, bool repairs) {
    printf("Checked %s file%s of %s; sound blocks: %s, entries: %s, filters: %s, log entries: %s\n",
           human_count(report->files).text, plural(report->files), human_size(report->bytes).text,
           human_count(report->blocks).text, human_count(report->entries).text,
           human_count(report->filters).text, human_count(report->log_entries).text);
    if (report->damaged_places == 0) {
        printf("No damage found%s\n", repairs ? ", and nothing changed" : "");
        return;
    }
    printf("%s %s damaged place%s; ", status == TAMIS_OK ? "Repaired" : "Found",
           human_count(report->damaged_places).text, plural(report->damaged_places));
    if (report->lost_ranges == 0)
        printf("no keys are known to be lost\n");
    else
        printf("keys in %s range%s may be lost or stale\n", human_count(report->lost_ranges).text,
               plural(report->lost_ranges));
}

static tamis_status check(const invocation *call, store_check checker) {
    spelling how;
    TRY(flag_spelling(call, &how));
    finding_printer printer;
    tamis_check_options options = finding_printer_start(&printer, call->json, how, stdout);
    options.options = call->options;
    options.dry_run = flag_value(call, "dry-run") != NULL;
    tamis_check_report report = {.size = sizeof report};
    tamis_status status = checker(call->operands[0], &options, &report);
    if (status == TAMIS_CORRUPT && (checker == tamis_verify || options.dry_run))
        error_set("%s (%s)", tamis_last_error(),
                  options.dry_run ? "a dry run changes nothing" : "see `tamis repair --help`");
    saved_error result;
    error_save(&result, status);

    progress_clear();
    bool has_ended = status == TAMIS_OK || status == TAMIS_CORRUPT;
    const char *outcome = report.damaged_places > 0 ? "repaired" : "sound";
    if (status != TAMIS_OK)
        outcome = has_ended ? "damaged" : "failed";
    if (call->json && (has_ended || report.damaged_places > 0))
        printer.status = json_print(report_json(&report, outcome, printer.list));
    else if (status == TAMIS_OK || (has_ended && report.damaged_places > 0))
        print_summary(&report, status, checker == tamis_repair);
    json_decref(printer.list);
    return status == TAMIS_OK ? printer.status : error_restore(&result);
}

static tamis_status run_verify(const invocation *call) {
    return check(call, tamis_verify);
}

static tamis_status run_repair(const invocation *call) {
    return check(call, tamis_repair);
}

const command verify_command = {
    .name = "verify",
    .operands = "DIR",
    .summary = "Check every stored byte, and name each damaged place",
    .flags = (const flag[]){HEX_FLAG, {0}},
    .reports = true,
    .run = run_verify,
};

const command repair_command = {
    .name = "repair",
    .operands = "DIR",
    .summary = "Make a damaged store sound, saving all that can be read",
    .flags =
        (const flag[]){{"dry-run", NULL, "only say what it would do; exit status 3 if anything"},
                       HEX_FLAG,
                       {0}},
    .reports = true,
    .run = run_repair,
};
