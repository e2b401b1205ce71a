/* tamis export */
#include <errno.h>

#include "tools/cli/key_range.h"
#include "tools/exchange/exporter.h"
#include "tools/store/store_files.h"
#include "tools/text/output_file.h"
#include "tools/text/packing.h"
#include "tools/text/progress.h"

typedef struct {
    export_options options;
    const char *path;
    const packing *packing;   /* or NULL */
    tamis_slice content_name; /* the file's, without its folder and the packing's ending */
    bool is_whole;            /* no keyspace was named */
} export_request;

static tamis_status export_keyspace(tamis_db *db, const key_bounds *range, export_options options,
                                    FILE *stream, const char *name) {
    tamis_buf text = {0};
    tamis_status status = tamis_get_options(db, &text);
    options.names_never =
        options.keeps_expiry && status == TAMIS_OK && !strstr(text.data, "ttl=unset");
    tamis_buf_free(&text);
    TRY(status);
    tamis_iter *iter;
    TRY(range_iterate(db, range, &iter));
    status = export_entries(iter, &options, stream, name);
    tamis_iter_free(iter);
    return status;
}

static tamis_status write_keyspaces(const keyspace_list *keyspaces, const key_bounds *range,
                                    const export_request *request, const output_file *out) {
    FILE *stream = out->stream;
    if (request->packing)
        TRY(pack_into(out->stream, request->packing, request->content_name, &stream));
    export_options options = request->options;
    tamis_status status = TAMIS_OK;
    for (size_t i = 0; status == TAMIS_OK && i < keyspaces->count; i++) {
        options.keyspace = i > 0 ? tamis_keyspace_name(keyspaces->items[i]) : NULL;
        status = export_keyspace(keyspaces->items[i], range, options, stream, out->name);
    }
    if (request->packing && fclose(stream) != 0 && status == TAMIS_OK)
        return fail_errno(errno, "cannot write to %s", out->name);
    return status;
}

/* The store is open read-only, so all keyspaces are of one moment. */
static tamis_status export_keyspaces(const keyspace_list *keyspaces, const key_bounds *range,
                                     const export_request *request) {
    const text_format *format = request->options.format;
    if (keyspaces->count > 1 && !format->has_attributes)
        return fail(TAMIS_INVALID,
                    "the format %s cannot hold keyspaces: use jsonl, or pick one with --keyspace "
                    "(\"\" is the unnamed one)",
                    format->name);
    if (keyspaces->count > 1)
        print_notice("the keyspaces' options are not exported, nor empty ones; `tamis keyspaces` "
                     "lists them");
    output_file out;
    TRY(output_open(&out, request->path));
    return output_close(&out, write_keyspaces(keyspaces, range, request, &out));
}

static tamis_status export_range(tamis_db *db, const key_bounds *range, const void *context) {
    const export_request *request = context;
    keyspace_list keyspaces = {0};
    tamis_status status = TAMIS_OK;
    if (request->is_whole)
        status = store_list_keyspaces(db, &keyspaces);
    else
        status = array_push(&keyspaces, db);
    if (status == TAMIS_OK)
        status = export_keyspaces(&keyspaces, range, request);
    array_free(&keyspaces);
    return status;
}

/* Endings that promise what no format here keeps. Any other, such as .txt or .bak, promises
 * nothing. */
static tamis_status check_ending(const export_request *request) {
    static const char *const foreign[] = {
        "7z",     "arrow",   "avro", "br",   "bson",   "cbor",    "doc",  "docx",    "feather",
        "htm",    "html",    "lz",   "lzma", "lzo",    "msgpack", "npy",  "numbers", "ods",
        "orc",    "parquet", "pdf",  "pkl",  "pickle", "rar",     "rdb",  "snappy",  "sql",
        "sqlite", "sqlite3", "sst",  "tar",  "tbz2",   "tgz",     "toml", "txz",     "xls",
        "xlsx",   "xml",     "yaml", "yml",  "z",      "bz",      "sz",   "psv"};
    tamis_slice name = request->content_name;
    bool is_foreign = packing_of_name(&name) != NULL;
    for (size_t i = 0; i < COUNT_OF(foreign); i++)
        is_foreign |= has_ending(name, foreign[i]);
    if (is_foreign)
        return fail(
            TAMIS_INVALID,
            "%s: a file of that kind cannot be written; the formats are " EXPORT_FORMAT_NAMES
            ", each also as .gz, .zst, .xz, .bz2, .lz4 or .zip",
            request->path);
    return TAMIS_OK;
}

static tamis_status choose_format(const invocation *call, export_request *request) {
    export_options *options = &request->options;
    const char *name = flag_value(call, "format");
    request->content_name = tamis_text(basename(request->path));
    request->packing = packing_of_name(&request->content_name);
    TRY(check_ending(request));
    const text_format *by_name = options->format = format_of_name(request->content_name);
    if (name)
        TRY(format_named(name, &options->format));
    if (!options->format && options->spreadsheet)
        options->format = &csv_format;
    if (!options->format)
        options->format = options->keys_only ? &keys_format : &tsv_format;
    if (options->spreadsheet && options->format != &csv_format)
        return fail(TAMIS_INVALID, "--spreadsheet is for the format csv, not %s",
                    options->format->name);
    if (by_name && by_name != options->format)
        print_warning("%s is written as %s, so an import of it needs --format too", request->path,
                      options->format->name);
    else if (has_ending(request->content_name, "json"))
        print_notice("%s gets an object on each line; `jq -s .` makes them one array",
                     request->path);
    return TAMIS_OK;
}

static tamis_status run_export(const invocation *call) {
    export_request request = {.options = {.keys_only = flag_value(call, "keys-only") != NULL,
                                          .spreadsheet = flag_value(call, "spreadsheet") != NULL,
                                          .keeps_expiry = !flag_value(call, "no-expiry"),
                                          .limit = UINT64_MAX},
                              .is_whole = !flag_value(call, "keyspace"),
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
    .summary = "Write entries as a key list, TSV, CSV, JSON Lines, or for other stores",
    .details = "The format follows the ending of FILE, and is otherwise tsv. Importing the output\n"
               "gives back every byte; a format that cannot hold an entry is refused. FILE is\n"
               "replaced only once it is complete. Without it, entries go to standard output.\n"
               "Only jsonl holds more than one keyspace. It holds expiry times, and so does\n"
               "resp, which is commands for a server and not for import. An ending of .gz,\n"
               ".zst, .xz, .bz2, .lz4 or .zip packs the file so.",
    .example = "tamis export ./db entries.jsonl.gz\n"
               "mkdir lmdb && tamis export ./db --format mdb | mdb_load lmdb\n"
               "tamis export ./db --format resp | redis-cli --pipe",
    .flags = (const flag[]){{"format", "FORMAT", EXPORT_FORMAT_NAMES},
                            RANGE_FLAGS,
                            {"keys-only", NULL, "leave the values out"},
                            {"no-expiry", NULL, "leave the expiry times out"},
                            {"spreadsheet", NULL, "write CSV in which no cell runs as a formula"},
                            HEX_FLAG,
                            {0}},
    .has_keyspace = true,
    .run = run_export,
};
