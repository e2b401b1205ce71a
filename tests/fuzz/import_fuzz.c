/* The input is the bytes of `choices`, then text to import.
 *
 * The entries that come of it are exported, unless the format refuses them, and must come back.
 * Only resp must not: its import is refused.
 */
#include <stdio.h>

#include "tests/fuzz/target.h"
#include "tools/exchange/exporter.h"
#include "tools/exchange/importer.h"

typedef struct {
    uint8_t format; /* 0 leaves it to the importer */
    uint8_t how, columns, separator, header, encoding, spreadsheet, skip_bad;
    uint8_t export_format, export_as_hex;
} choices;

static size_t format_count(void) {
    size_t count = 1;
    while (text_formats[count])
        count++;
    return count;
}

static tamis_status list_entry(void *list, tamis_slice key, tamis_slice value,
                               const entry_attributes *attributes) {
    (void)attributes;
    require(key.size <= TAMIS_MAX_KEY_SIZE);
    list_add(list, key, value);
    return TAMIS_OK;
}

/* The importer's warnings go nowhere. */
static tamis_status import_bytes(tamis_slice bytes, const char *encoding,
                                 const import_options *options, tamis_buf *list) {
    static FILE *nowhere;
    if (!nowhere)
        nowhere = fopen("/dev/null", "we");

    FILE *errors = stderr;
    require(nowhere);
    stderr = nowhere;
    text_reader *text;
    tamis_status status = text_open_bytes(
        bytes, "-", (text_options){.encoding = encoding, .keeps_records = true}, &text);
    if (status == TAMIS_OK) {
        import_result result;
        status = import_text(text, options, list_entry, list, &result);
        text_close(text);
    }
    stderr = errors;

    return status;
}

static tamis_status export_pass(exporter *out, const tamis_buf *list,
                                tamis_status (*visit)(exporter *, tamis_slice, tamis_slice)) {
    out->entries = out->bytes = 0;
    for (decoder in = decoder_of(buf_slice(list)); in.left > 0; out->entries++) {
        tamis_slice key = decode_sized(&in), value = decode_sized(&in);
        TRY(visit(out, key, value));
        out->bytes += key.size + value.size;
    }
    return TAMIS_OK;
}

static tamis_status export_list(exporter *out, const tamis_buf *list) {
    const text_format *format = out->options->format;
    if (format->precheck)
        TRY(export_pass(out, list, format->precheck));
    if (format->begin)
        TRY(format->begin(out));
    TRY(export_pass(out, list, format->write));
    return format->end ? format->end(out) : TAMIS_OK;
}

static export_options export_options_of(const choices *chosen) {
    const text_format *format = text_formats[chosen->export_format % format_count()];
    if (!format->write)
        format = &tsv_format;
    return (export_options){.format = format,
                            .how = chosen->export_as_hex % 2 ? SPELL_HEX : SPELL_ESCAPED,
                            .spreadsheet = format == &csv_format && chosen->spreadsheet % 2};
}

static void round_trip(const choices *chosen, const tamis_buf *list) {
    export_options written = export_options_of(chosen);
    exporter out = {.options = &written};
    tamis_buf found = {0};
    if (is_accepted(export_list(&out, list))) {
        import_options options = {
            .format = written.format, .how = written.how, .spreadsheet = written.spreadsheet};
        /* Unlike a store's entries these are in no order, so one could pass for a header. */
        options.header = written.format == &tsv_format ? HEADER_ABSENT : HEADER_UNKNOWN;
        tamis_status status = import_bytes(buf_slice(&out.text), NULL, &options, &found);
        if (written.format == &resp_format) {
            require(status == TAMIS_INVALID && found.size == 0);
        } else {
            require_ok(status);
            require(slice_equal(buf_slice(&found), buf_slice(list)));
        }
    }
    tamis_buf_free(&found);
    tamis_buf_free(&out.text);
}

static import_options import_options_of(const choices *chosen) {
    static const char *const columns[] = {NULL, "1", "2", "id"};
    static const char separators[] = {0, ',', ';', '\t', '|', ' ', SEPARATOR_BLANKS};
    size_t format = chosen->format % (format_count() + 1);
    return (import_options){.format = format ? text_formats[format - 1] : NULL,
                            .key = columns[chosen->columns % 4],
                            .value = columns[chosen->columns / 4 % 4],
                            .separator = separators[chosen->separator % sizeof separators],
                            .header = chosen->header % 3,
                            .values = chosen->header / 3 % 3,
                            .comment = chosen->skip_bad / 2 % 2 ? "#" : NULL,
                            .how = chosen->how % 3,
                            .spreadsheet = chosen->spreadsheet % 2,
                            .skip_bad = chosen->skip_bad % 2};
}

static bool run(tamis_slice input) {
    static const char *const encodings[] = {NULL, "bytes", "UTF-16LE", "cp1252"};
    choices chosen = {0};
    decoder in = decoder_of(input);
    slice_copy(&chosen, decode_bytes(&in, sizeof chosen));
    import_options options = import_options_of(&chosen);
    tamis_buf list = {0};
    bool is_read = is_accepted(
        import_bytes(decode_bytes(&in, in.left), encodings[chosen.encoding % 4], &options, &list));
    round_trip(&chosen, &list);
    tamis_buf_free(&list);
    return is_read;
}

static void sink_exported(seed_sink sink, const choices *chosen, const tamis_buf *list) {
    export_options options = export_options_of(chosen);
    exporter out = {.options = &options};
    tamis_buf wide = {0};
    tamis_slice head = {chosen, sizeof *chosen};
    if (options.format != &resp_format && is_accepted(export_list(&out, list))) {
        sink_joined(sink, head, buf_slice(&out.text));
        require_ok(buf_append(&wide, "\xff\xfe", 2));
        for (size_t i = 0; i < out.text.size; i++)
            require_ok(buf_append(&wide, (char[]){((char *)out.text.data)[i], 0}, 2));
        sink_joined(sink, head, buf_slice(&wide));
    }
    tamis_buf_free(&wide);
    tamis_buf_free(&out.text);
}

/* Each format is given more and more awkward entries, for as long as it takes them. */
static void make_seeds(seed_sink sink) {
    static const char *const entries[][2] = {
        {"apple", ""}, {"b", "12"}, {"c, \"d\"", "=1;\t2"}, {"e", "two\nlines"}, {"f\\", "\x01"}};
    tamis_buf list = {0};
    for (size_t i = 0; i < COUNT_OF(entries); i++) {
        list_add(&list, tamis_text(entries[i][0]), tamis_text(entries[i][1]));
        for (size_t j = 0; j < 2 * format_count(); j++) {
            choices chosen = {.export_format = j / 2, .export_as_hex = j % 2};
            sink_exported(sink, &chosen, &list);
        }
    }
    tamis_buf_free(&list);
}

const fuzz_target import_target = {"import", 2 << 10, make_seeds, run};
