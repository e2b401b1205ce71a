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

/* Reads the entries only where one could be refused. */
static tamis_status check_keyspace_fits(tamis_db *db, const key_bounds *range,
                                        const export_options *options) {
    const text_format *format = options->format;
    if (hashing_seed(inspect_options(db)) && !format->has_attributes)
        return fail(TAMIS_INVALID,
                    HASHES_ONLY ", which the format %s cannot tell from keys: use jsonl, or give "
                                "-o keys_are_hashes=true for the bare hashes",
                    format->name);
    tamis_stats stats = {.size = sizeof stats};
    TRY(tamis_get_stats(db, &stats));
    bool may_expire = options->keeps_expiry && stats.expiring_entries > 0;
    if (!format->max_value_size && (!may_expire || format->has_expiry))
        return TAMIS_OK;
    SCOPED_ITER *iter = NULL;
    TRY(range_iterate(db, range, &iter));
    return export_check(iter, options);
}

static tamis_status export_keyspace(tamis_db *db, const key_bounds *range, export_options options,
                                    FILE *stream, const char *name) {
    options.names_never = options.keeps_expiry && inspect_options(db).ttl != 0;
    options.hash_seed = inspect_options(db).hash_seed;
    SCOPED_ITER *iter = NULL;
    TRY(range_iterate(db, range, &iter));
    SCOPED_BUF text = {0};
    TRY(store_changed_options(db, options.keeps_expiry, &text));
    /* A keyspace without entries needs a record of its own, or a restore would not make it. */
    if (text.size > 0 || (options.keyspace && tamis_iter_first(iter) != TAMIS_OK))
        options.remembered = text.size > 0 ? buf_slice(&text) : tamis_text("");
    TRY(export_entries(iter, &options, stream, name));
    if (text.size > 0 && !options.format->has_attributes)
        print_notice("the format %s leaves out the options (%.*s); jsonl holds them",
                     options.format->name, (int)text.size, (const char *)text.data);
    return TAMIS_OK;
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
static tamis_status export_range(tamis_db *db, const key_bounds *range, const void *context) {
    const export_request *request = context;
    SCOPED_KEYSPACES keyspaces = {0};
    if (request->is_whole)
        TRY(store_list_keyspaces(db, &keyspaces));
    else
        TRY(array_push(&keyspaces, db));
    const text_format *format = request->options.format;
    if (keyspaces.count > 1 && !format->has_attributes)
        return fail(TAMIS_INVALID,
                    "the format %s cannot hold keyspaces: use jsonl, or pick one with --keyspace "
                    "(\"\" is the unnamed one)",
                    format->name);
    for_each (keyspace, &keyspaces)
        TRY(check_keyspace_fits(*keyspace, range, &request->options));
    output_file out;
    TRY(output_open(&out, request->path));
    return output_close(&out, write_keyspaces(&keyspaces, range, request, &out));
}

/* Whether the ending names a format that cannot be written. Others, such as .txt or .bak, name
 * none. */
static bool has_foreign_ending(tamis_slice name) {
    static const char *const foreign[] = {
        "7z",     "arrow",   "avro", "br",   "bson",   "cbor",    "doc",  "docx",    "feather",
        "htm",    "html",    "lz",   "lzma", "lzo",    "msgpack", "npy",  "numbers", "ods",
        "orc",    "parquet", "pdf",  "pkl",  "pickle", "rar",     "rdb",  "snappy",  "sql",
        "sqlite", "sqlite3", "sst",  "tar",  "tbz2",   "tgz",     "toml", "txz",     "xls",
        "xlsx",   "xml",     "yaml", "yml",  "z",      "bz",      "sz",   "psv"};
    bool is_foreign = packing_of_name(&name) != NULL;
    for (size_t i = 0; i < COUNT_OF(foreign); i++)
        is_foreign |= has_ending(name, foreign[i]);
    return is_foreign;
}

static tamis_status choose_format(const invocation *call, export_request *request) {
    export_options *options = &request->options;
    const char *name = flag_value(call, "format");
    request->content_name = tamis_text(basename(request->path));
    request->packing = packing_of_name(&request->content_name);
    bool is_foreign = has_foreign_ending(request->content_name);
    if (is_foreign && !name)
        return fail(
            TAMIS_INVALID,
            "%s: a file of that kind cannot be written; the formats are " EXPORT_FORMAT_NAMES
            ", each also as .gz, .zst, .xz, .bz2, .lz4 or .zip",
            request->path);
    const text_format *by_name = options->format = format_of_name(request->content_name);
    if (name)
        TRY(format_named(name, true, &options->format));
    if (!options->format && options->spreadsheet)
        options->format = &csv_format;
    if (!options->format)
        options->format = options->keys_only ? &keys_format : &tsv_format;
    if (options->spreadsheet && options->format != &csv_format)
        return fail(TAMIS_INVALID, "--spreadsheet is for the format csv, not %s",
                    options->format->name);
    if (is_foreign)
        print_warning("%s is written as %s, which is not what its name says", request->path,
                      options->format->name);
    else if (by_name && by_name != options->format)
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
    .summary = "Write entries as a key list, TSV, CSV, JSON Lines, or for other stores",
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
