/* tamis import */
#include "base/clock.h"
#include "base/option_table.h"
#include "tools/cli/command.h"
#include "tools/exchange/importer.h"
#include "tools/store/staged_import.h"
#include "tools/text/human.h"
#include "tools/text/interrupt.h"
#include "tools/text/json.h"
#include "tools/text/progress.h"

enum { PROGRESS_ENTRIES = 1024 };

typedef struct {
    staged_import store;
    text_reader *text;
    uint64_t entries, expired, start;
    uint64_t unix_ms; /* for those that name no time */
} import_job;

static tamis_status read_separator(const char *text, char *separator) {
    if (strcmp(text, "\\t") == 0 || word_equal(tamis_text(text), "tab"))
        text = "\t";
    if (strlen(text) != 1 || strchr("\"\r\n", text[0]))
        return fail(TAMIS_INVALID, "--separator %s: expected one character such as ; or |, or tab",
                    text);
    *separator = text[0];
    return TAMIS_OK;
}

static tamis_status read_options(const invocation *call, import_options *options) {
    *options = (import_options){.key = flag_value(call, "key"),
                                .value = flag_value(call, "value"),
                                .spreadsheet = flag_value(call, "spreadsheet") != NULL,
                                .skip_bad = flag_value(call, "skip-bad") != NULL};
    const char *format = flag_value(call, "format"), *separator = flag_value(call, "separator");
    if (format)
        TRY(format_named(format, &options->format));
    if (separator)
        TRY(read_separator(separator, &options->separator));
    TRY(flags_exclude(call, "header", "no-header"));
    if (flag_value(call, "header"))
        options->header = HEADER_PRESENT;
    if (flag_value(call, "no-header"))
        options->header = HEADER_ABSENT;
    return flag_spelling(call, &options->how);
}

static tamis_status take_entry(void *context, tamis_slice key, tamis_slice value,
                               const entry_attributes *attributes) {
    import_job *job = context;
    if (++job->entries % PROGRESS_ENTRIES == 0) {
        double share = text_share_read(job->text);
        if (share < 0)
            progress_show("read %s entries", human_count(job->entries).text);
        else
            progress_show("read %s entries (%.0f%%)", human_count(job->entries).text, 100 * share);
    }
    job->expired += attributes->unix_ms <= job->start;
    return staged_import_add(&job->store, attributes->keyspace, key, value,
                             attributes->unix_ms == TAMIS_BY_TTL ? job->unix_ms
                                                                 : attributes->unix_ms);
}

static tamis_status report(const invocation *call, const import_result *result) {
    if (call->json)
        return json_print(json_pack("{ss so so}", "format", result->format->name, "imported",
                                    json_count(result->entries), "skipped",
                                    json_count(result->skipped)));
    printf("Imported %s %s (%s)", human_count(result->entries).text,
           result->entries == 1 ? "entry" : "entries", result->format->name);
    if (flag_value(call, "skip-bad"))
        printf(", skipped %s bad line%s", human_count(result->skipped).text,
               plural(result->skipped));
    printf("\n");
    return TAMIS_OK;
}

static tamis_status run_import(const invocation *call) {
    import_options options;
    TRY(read_options(call, &options));
    import_job job = {.store.address = address_of(call, call->operands[0]),
                      .start = clock_unix_millis()};
    TRY(flag_expiry(call, &job.unix_ms));
    const char *path = call->operand_count > 1 ? call->operands[1] : "-";
    TRY(text_open(path, flag_value(call, "encoding"), &job.text));
    interrupt_catch();
    import_result result;
    tamis_status status = import_text(job.text, &options, take_entry, &job, &result);
    text_close(job.text);
    TRY(staged_import_finish(&job.store, status));
    if (job.expired > 0)
        print_notice("warning: %s of the entries had expired; times are in milliseconds since 1970",
                     human_count(job.expired).text);
    return report(call, &result);
}

static const flag flags[] = {
    {"format", "FORMAT", FORMAT_NAMES},
    {"key", "COLUMN", "the keys' column, by name or from 1; or a JSON member"},
    {"value", "COLUMN", "the same for the values"},
    {"header", NULL, "the table's first row names its columns"},
    {"no-header", NULL, "the table's first row is an entry"},
    {"separator", "CHAR", "what parts the cells, such as ; or tab"},
    {"spreadsheet", NULL, "take off the apostrophes that guard formulas"},
    {"skip-bad", NULL, "count malformed lines and go on"},
    TTL_FLAG,
    ENCODING_FLAG,
    HEX_FLAG,
    RAW_FLAG,
    {0},
};

const command import_command = {
    .name = "import",
    .operands = "DIR [FILE]",
    .min_operands = 1,
    .max_operands = 2,
    .summary = "Load a key list, TSV, CSV, JSON Lines, or a dump from ldb or mdb_dump",
    .details = "The format is recognised from the file's name or content; otherwise a line is KEY\n"
               "or KEY<TAB>VALUE. Without FILE, or with -, it reads standard input. Keys may come\n"
               "in any order, and the last value of a key wins. All entries are imported or none;\n"
               "where a large file names keyspaces, that holds for each of them.",
    .example = "tamis import ./db /usr/share/dict/words\n"
               "tamis import ./db people.csv --key email --value name",
    .flags = flags,
    .reports = true,
    .has_keyspace = true,
    .run = run_import,
};
