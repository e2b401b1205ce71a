#include "tools/exchange/importer.h"

#include <ctype.h>
#include <inttypes.h>

#include "base/words.h"
#include "tools/exchange/layout.h"
#include "tools/exchange/lookalikes.h"
#include "tools/text/entry_line.h"
#include "tools/text/human.h"
#include "tools/text/progress.h"

enum { SKIPS_NAMED = 10 };

/* ---- Comments ---- */

/* A comment fills a line. Where there are no quotes it may also follow a space, or any blank if
 * blanks part the cells. */
static tamis_slice without_comment(const importer *in, tamis_slice line) {
    tamis_slice mark = tamis_text(in->options->comment);
    if (slice_starts_with(trim_blanks(line), mark))
        return slice_of(line.data, 0);
    const text_format *format = in->result.format;
    bool by_blanks = in->options->separator == SEPARATOR_BLANKS;
    if (!by_blanks && format != &keys_format && (format != &tsv_format || in->options->separator))
        return line;
    const uint8_t *bytes = line.data;
    for (size_t at = 0; at < line.size; at++) {
        if ((bytes[at] != ' ' && !(by_blanks && bytes[at] == '\t')) ||
            !slice_starts_with(slice_from(line, at + 1), mark))
            continue;
        while (at > 0 && bytes[at - 1] == ' ')
            at--;
        return slice_of(bytes, at);
    }
    return line;
}

/* Comments become empty lines, so that the others keep their numbers. */
static tamis_status take_sample(importer *in) {
    tamis_slice rest = text_sample(in->text), line;
    const uint8_t *copied = rest.data;
    in->sample.size = 0;
    while (sample_next_line(&rest, &line)) {
        tamis_slice kept = in->options->comment ? without_comment(in, line) : line;
        TRY(buf_append(&in->sample, copied, (size_t)(slice_bytes(kept) + kept.size - copied)));
        copied = slice_bytes(line) + line.size;
        in->has_plain_lines |= slice_bytes(line)[0] != '#';
    }
    return buf_append(&in->sample, copied, (size_t)(slice_bytes(rest) + rest.size - copied));
}

/* A list of hashtags or colours has no comments. */
static bool looks_like_comment(const importer *in, tamis_slice line) {
    static const char *const others[] = {"! ", "; ", "// ", "-- ", "% "};
    const uint8_t *bytes = line.data;
    if (isalnum(bytes[0]))
        return false;
    for (size_t i = 0; i < COUNT_OF(others); i++)
        if (slice_starts_with(line, tamis_text(others[i])))
            return true;
    return slice_starts_with(trim_blanks(line), tamis_text("#")) &&
           (in->has_plain_lines || (line.size > 1 && bytes[1] == ' '));
}

/* ---- Choosing the format ---- */

static void choose_format(importer *in) {
    const import_options *options = in->options;
    tamis_slice sample = buf_slice(&in->sample);
    const text_format *found = format_of_name(text_content_name(in->text));
    if (!found)
        found = format_of_sample(sample);
    const text_format **format = &in->result.format;
    if (options->format || (found && (!options->assumes_keys || picks_columns(options)))) {
        *format = options->format ? options->format : found;
        return;
    }
    *format = &csv_format;
    if (picks_columns(options))
        return;
    *format = contains(sample, "\t") && !options->assumes_keys ? &tsv_format : &keys_format;
    if (found == &keys_format || found == &tsv_format)
        return;
    const char *lookalike = lookalike_of(sample, options);
    if (found)
        print_warning("%s: whole lines are read as keys; if this is %s, give --format %s, and if "
                      "not, --format keys",
                      text_name(in->text), found->name, found->name);
    else if (lookalike)
        print_warning("%s: whole lines are read as keys (--format keys says so); if this is %s",
                      text_name(in->text), lookalike);
}

/* The first lines of a slow pipe may be only comments or a title. */
static bool is_too_little(const importer *in) {
    tamis_slice sample = buf_slice(&in->sample), rest = sample, line;
    size_t lines = 0;
    while (lines <= MAX_TITLE_LINES && sample_next_line(&rest, &line))
        lines++;
    if (lines == 0 || lines > MAX_TITLE_LINES || !picks_columns(in->options) ||
        format_of_sample(sample) == &jsonl_format)
        return lines == 0;
    table_layout layout;
    return find_layout(sample, in->options, 0, &layout) != TAMIS_OK ||
           (lines == 1 && layout.width == 1 && !layout.header_line && !in->options->separator);
}

static tamis_status read_entries(importer *in) {
    do
        TRY(take_sample(in));
    while (!text_sample_is_whole(in->text) && is_too_little(in) && text_extend_sample(in->text));
    choose_format(in);
    const text_format *format = in->result.format;
    if ((picks_columns(in->options) || in->options->values == VALUES_WHOLE) && !format->has_columns)
        return fail(TAMIS_INVALID, "%s: the format %s has no columns to pick", text_name(in->text),
                    format->name);
    if (in->options->comment) /* the format says where else one may start */
        TRY(take_sample(in));
    return format->read(in);
}

tamis_status import_text(text_reader *text, const import_options *options, entry_sink sink,
                         void *context, import_result *result) {
    importer in = {text, options, sink, context, .attributes.unix_ms = TAMIS_BY_TTL};
    tamis_status status = read_entries(&in);
    *result = in.result;
    tamis_buf_free(&in.sample);
    tamis_buf_free(&in.key);
    tamis_buf_free(&in.value);
    return status;
}

/* ---- For the formats ---- */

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

void importer_note_left_out(importer *in) {
    if (in->options->values == VALUES_PICKED && !in->has_noted_left_out)
        print_notice("%s: only keys are kept, with empty values; --value picks one, and "
                     "--whole-record keeps it all",
                     text_name(in->text));
    in->has_noted_left_out = true;
}

tamis_status importer_next_line(importer *in, tamis_slice *line) {
    for (;;) {
        tamis_status status = text_read_line(in->text, line);
        in->line = text_line_number(in->text);
        TRY(skip_or_stop(in, status));
        if (status == TAMIS_OK && in->options->comment)
            *line = without_comment(in, *line);
        if (status != TAMIS_OK || text_is_blank(*line))
            continue;
        if (!in->options->comment && in->options->header != HEADER_ABSENT &&
            looks_like_comment(in, *line))
            importer_doubt(in, COMMENT_DOUBT);
        return TAMIS_OK;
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
    if (in->options->values != VALUES_PICKED) {
        value = in->options->values == VALUES_WHOLE ? text_record(in->text) : slice_of("", 0);
        value_how = SPELL_RAW;
    }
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
