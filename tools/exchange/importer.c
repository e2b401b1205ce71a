#include "tools/exchange/importer.h"

#include <ctype.h>
#include <inttypes.h>

#include "tools/text/human.h"
#include "tools/text/key_list.h"
#include "tools/text/progress.h"

enum { SKIPS_NAMED = 10 };

bool picks_columns(const import_options *options) {
    return options->key || options->value || options->separator ||
           options->header == HEADER_PRESENT;
}

static const text_format *choose_format(const text_reader *text, const import_options *options) {
    const text_format *format = options->format ? options->format : format_of_path(text_name(text));
    if (!format)
        format = format_of_sample(text_sample(text));
    if (format)
        return format;
    if (picks_columns(options))
        return &csv_format;
    return contains(text_sample(text), "\t") ? &tsv_format : &keys_format;
}

tamis_status import_text(text_reader *text, const import_options *options, entry_sink sink,
                         void *context, import_result *result) {
    const text_format *format = choose_format(text, options);
    *result = (import_result){.format = format};
    if (picks_columns(options) && !format->has_columns)
        return fail(TAMIS_INVALID, "%s: the format %s has no columns to pick", text_name(text),
                    format->name);
    importer in = {text,    options,           sink,
                   context, .result = *result, .attributes.unix_ms = TAMIS_BY_TTL};
    tamis_status status = format->read(&in);
    *result = in.result;
    tamis_buf_free(&in.key);
    tamis_buf_free(&in.value);
    return status;
}

/* `status` already names its line. */
static tamis_status skip_or_stop(importer *in, tamis_status status) {
    if (status != TAMIS_INVALID || !in->options->skip_bad || text_is_broken(in->text))
        return status;
    if (++in->result.skipped <= SKIPS_NAMED)
        print_notice("skipped %s", tamis_last_error());
    return TAMIS_OK;
}

tamis_status importer_reject(importer *in, tamis_status status) {
    return status == TAMIS_INVALID ? skip_or_stop(in, text_blame(in->text, in->line, status))
                                   : status;
}

void importer_doubt(importer *in, const char *message) {
    const char **said = in->doubts, **end = said + MAX_DOUBTS;
    while (said < end && *said && *said != message)
        said++;
    if (said == end || *said)
        return;
    *said = message;
    print_warning("%s, line %" PRIu64 ": %s", text_name(in->text), in->line, message);
}

tamis_status importer_next_line(importer *in, tamis_slice *line) {
    for (;;) {
        tamis_status status = text_read_line(in->text, line);
        in->line = text_line_number(in->text);
        if (status == TAMIS_OK && !text_is_blank(*line))
            return TAMIS_OK;
        TRY(skip_or_stop(in, status));
    }
}

tamis_status importer_each_line(importer *in,
                                tamis_status (*read_line)(importer *in, void *state,
                                                          tamis_slice line),
                                void *state) {
    tamis_slice line;
    tamis_status status;
    while ((status = importer_next_line(in, &line)) == TAMIS_OK)
        TRY(read_line(in, state, line));
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

/* Tamis never escapes a letter or a digit, so the \x64 of a path was probably not meant as one. */
static bool has_needless_escape(tamis_slice text) {
    for (size_t at = 0; at < text.size; at++)
        if (slice_bytes(text)[at] == '\\' && isalnum(escape_at(text, at)))
            return true;
    return false;
}

static tamis_status read_field(importer *in, tamis_slice *field, spelling how, tamis_buf *bytes) {
    if (how == SPELL_RAW || (how == SPELL_ESCAPED && !memchr(field->data, '\\', field->size)))
        return TAMIS_OK;
    if (how == SPELL_ESCAPED && has_needless_escape(*field))
        importer_doubt(in, "\\x and two hex digits are read as one byte; --raw keeps them as text");
    TRY(unspell(bytes, *field, how));
    *field = buf_slice(bytes);
    return TAMIS_OK;
}

tamis_status importer_add(importer *in, tamis_slice key, spelling key_how, tamis_slice value,
                          spelling value_how) {
    tamis_status status = read_field(in, &key, key_how, &in->key);
    if (status == TAMIS_OK)
        status = read_field(in, &value, value_how, &in->value);
    if (status == TAMIS_OK)
        status = check_key_size(key);
    if (status == TAMIS_OK && value.size > TAMIS_MAX_VALUE_SIZE)
        status = fail(TAMIS_INVALID, "the value is longer than %s",
                      human_size(TAMIS_MAX_VALUE_SIZE).text);
    if (status != TAMIS_OK)
        return importer_reject(in, status);
    in->result.entries++;
    return in->sink(in->context, key, value, &in->attributes);
}
