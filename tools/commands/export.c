/* tamis export */
#include "tools/cli/key_range.h"
#include "tools/exchange/exporter.h"
#include "tools/store/store_files.h"
#include "tools/text/output_file.h"

typedef struct {
    export_options options;
    const char *path;
} export_request;

static tamis_status export_range(tamis_db *db, const key_range *range, const void *context) {
    const export_request *request = context;
    tamis_iter *iter;
    TRY(range_iterate(db, range, &iter));
    output_file out;
    tamis_status status = output_open(&out, request->path);
    if (status == TAMIS_OK)
        status = output_close(&out, export_entries(iter, &request->options, out.stream, out.name));
    tamis_iter_free(iter);
    return status;
}

static tamis_status choose_format(const invocation *call, export_request *request) {
    export_options *options = &request->options;
    const char *name = flag_value(call, "format");
    options->format = format_of_path(request->path);
    if (name)
        TRY(format_named(name, &options->format));
    if (!options->format && options->spreadsheet)
        options->format = &csv_format;
    if (!options->format)
        options->format = options->keys_only ? &keys_format : &tsv_format;
    if (options->spreadsheet && options->format != &csv_format)
        return fail(TAMIS_INVALID, "--spreadsheet is for the format csv, not %s",
                    options->format->name);
    return TAMIS_OK;
}

static tamis_status run_export(const invocation *call) {
    export_request request = {.options = {.keys_only = flag_value(call, "keys-only") != NULL,
                                          .spreadsheet = flag_value(call, "spreadsheet") != NULL,
                                          .limit = UINT64_MAX},
                              .path = call->operand_count > 1 ? call->operands[1] : "-"};
    TRY(flag_spelling(call, &request.options.how));
    TRY(choose_format(call, &request));
    TRY(check_outside_store(call->operands[0], request.path));
    return with_range(call, STORE_READ, export_range, &request);
}

const command export_command = {
    .name = "export",
    .operands = "DIR [FILE]",
    .min_operands = 1,
    .max_operands = 2,
    .summary = "Write entries as a key list, TSV, CSV, JSON Lines, or for ldb or mdb_load",
    .details = "The format follows the ending of FILE, and is otherwise tsv. Importing the output\n"
               "gives back every byte; a format that cannot hold an entry is refused. FILE is\n"
               "replaced only once it is complete. Without it, entries go to standard output.",
    .example = "tamis export ./db entries.jsonl\n"
               "mkdir lmdb && tamis export ./db --format mdb | mdb_load lmdb",
    .flags = (const flag[]){{"format", "FORMAT", FORMAT_NAMES},
                            RANGE_FLAGS,
                            {"keys-only", NULL, "leave the values out"},
                            {"spreadsheet", NULL, "write CSV in which no cell runs as a formula"},
                            HEX_FLAG,
                            {0}},
    .run = run_export,
};
