/* tamis import */
#include "tools/cli/input_flags.h"
#include "tools/store/staged_import.h"
#include "tools/store/store_source.h"
#include "tools/text/human.h"
#include "tools/text/interrupt.h"
#include "tools/text/json.h"
#include "tools/text/progress.h"

enum { PROGRESS_ENTRIES = 1024 };

typedef struct {
    staged_import store;
    text_reader *text; /* NULL if the source is a store */
    uint64_t entries;
} import_job;

static tamis_status read_options(const invocation *call, text_input *input) {
    TRY(flag_input(call, "key", call->operand_count > 1 ? call->operands[1] : "-", input));
    if (flag_once(call, "value", &input->import.value) != TAMIS_OK)
        return fail(TAMIS_INVALID, "%s; --whole-record keeps every column", tamis_last_error());
    input->import.spreadsheet = flag_value(call, "spreadsheet") != NULL;
    input->text.keeps_records = flag_value(call, "whole-record") != NULL;
    input->import.values = input->text.keeps_records ? VALUES_WHOLE : VALUES_PICKED;
    input->text.refuses_pages |= flag_value(call, "replace") != NULL;
    if (flag_value(call, "allow-empty") && !flag_value(call, "replace"))
        return fail(TAMIS_INVALID, "--allow-empty is for --replace");
    return flags_exclude(call, "value", "whole-record");
}

static tamis_status take_entry(void *context, tamis_slice key, tamis_slice value,
                               const entry_attributes *attributes) {
    import_job *job = context;
    if (++job->entries % PROGRESS_ENTRIES == 0) {
        TRY(interrupt_check());
        double share = job->text ? text_share_read(job->text) : -1;
        if (share < 0)
            progress_show("read %s entries", human_count(job->entries).text);
        else
            progress_show("read %s entries (%.0f%%)", human_count(job->entries).text, 100 * share);
    }
    /* In a store, a key that never expires is one that names no time, so --ttl applies to it. */
    entry_attributes own = *attributes;
    if (!job->text && job->store.ttl && own.unix_ms == TAMIS_NEVER)
        own.unix_ms = TAMIS_BY_TTL;
    return staged_import_add(&job->store, key, value, &own);
}

static tamis_status take_options(void *context, tamis_slice keyspace, tamis_slice options) {
    import_job *job = context;
    return staged_import_configure(&job->store, keyspace, options);
}

static tamis_status report(const invocation *call, const import_result *result, uint64_t repeats) {
    if (call->json)
        return json_print(json_pack("{ss so so so}", "format", result->format->name, "imported",
                                    json_count(result->entries), "skipped",
                                    json_count(result->skipped), "repeated", json_count(repeats)));
    printf("Imported %s %s (%s)", human_count(result->entries).text,
           result->entries == 1 ? "entry" : "entries", result->format->name);
    if (result->format == &adblock_format)
        printf(", skipped %s other rule%s", human_count(result->skipped).text,
               plural(result->skipped));
    else if (result->format == &hosts_format && result->skipped > 0)
        printf(", skipped %s (names without a dot%s)", human_count(result->skipped).text,
               flag_value(call, "skip-bad") ? ", or bad lines" : "");
    else if (flag_value(call, "skip-bad"))
        printf(", skipped %s bad line%s", human_count(result->skipped).text,
               plural(result->skipped));
    if (repeats > 0)
        printf("; %s repeated a key, and the last value of each is kept",
               human_count(repeats).text);
    printf("\n");
    return TAMIS_OK;
}

static tamis_status read_file(import_job *job, const text_input *input, import_result *result) {
    TRY(text_open(input->path, input->text, &job->text));
    job->store.may_pause = text_share_read(job->text) < 0;
    interrupt_catch();
    tamis_status status = import_text(job->text, &input->import, take_entry, job, result);
    text_close(job->text);
    return status;
}

static tamis_status read_store(import_job *job, const text_input *input, import_result *result) {
    static const text_format store_format = {.name = "store"};
    const import_options *options = &input->import;
    if (picks_columns(options) || options->format || options->values == VALUES_WHOLE)
        return fail(TAMIS_INVALID, "%s is a store, so it has no format or columns to pick",
                    input->path);
    job->store.keeps_later_expiry = !job->store.replaces;
    interrupt_catch();
    tamis_status status = import_store(input, take_entry, job);
    *result = (import_result){.format = &store_format, .entries = job->entries};
    return status;
}

static tamis_status run_import(const invocation *call) {
    text_input input;
    TRY(read_options(call, &input));
    input.import.on_options = take_options;
    import_job job = {.store.address = address_of(call, call->operands[0]),
                      .store.replaces = flag_value(call, "replace") != NULL,
                      .store.allows_empty = flag_value(call, "allow-empty") != NULL};
    TRY(flag_duration(call, "ttl", &job.store.ttl));
    import_result result = {.format = &keys_format};
    bool is_store = strcmp(input.path, "-") != 0 && store_exists(input.path);
    TRY(staged_import_finish(&job.store,
                             (is_store ? read_store : read_file)(&job, &input, &result)));
    if (job.store.expired > 0)
        print_notice("warning: %s of the entries had expired; times are in milliseconds since 1970",
                     human_count(job.store.expired).text);
    return report(call, &result, job.store.repeats);
}

static const flag flags[] = {
    INPUT_FLAGS("key"),
    {"value", "COLUMN", "the values' column, JSON member or /pointer"},
    {"whole-record", NULL, "the value is the whole row or object, as it is written"},
    {"spreadsheet", NULL, "take off the apostrophes that guard formulas"},
    {"replace", NULL, "swap the keyspace's contents for the input, in one write"},
    {"allow-empty", NULL, "let --replace leave the keyspace empty"},
    TTL_FLAG,
    HEX_FLAG,
    RAW_FLAG,
    {0},
};

const command import_command = {
    .name = "import",
    .operands = "DIR [FILE|STORE]",
    .summary = "Load a key list, a table, JSON Lines, a block list, a dump or another store",
    .flags = flags,
    .reports = true,
    .has_keyspace = true,
    .run = run_import,
};
