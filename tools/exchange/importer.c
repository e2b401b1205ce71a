#include "tools/exchange/importer.h"

#include <ctype.h>
#include <inttypes.h>

#include "base/words.h"
#include "tools/exchange/layout.h"
#include "tools/exchange/lookalikes.h"
#include "tools/text/entry_line.h"
#include "tools/text/human.h"
#include "tools/text/progress.h"

enum { SKIPS_NAMED = 10, PATIENCE_MILLIS = 1000 };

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

/* Formats are recognised from lines, so each record that ends in NUL is shown to them as one. */
static tamis_status records_as_lines(tamis_slice *sample, tamis_buf *lines) {
    TRY(buf_assign(lines, *sample));
    for (char *byte = lines->data; byte < (char *)buf_end(lines); byte++)
        *byte = (char)(*byte == '\0' ? '\n' : *byte == '\n' || *byte == '\r' ? ' ' : *byte);
    *sample = buf_slice(lines);
    return TAMIS_OK;
}

/* Comments become empty lines, so that the others keep their numbers. */
static tamis_status take_sample(importer *in) {
    tamis_slice rest = text_sample(in->text), line;
    SCOPED_BUF lines = {0};
    if (text_ends_in_nul(in->text))
        TRY(records_as_lines(&rest, &lines));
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

/* If every line starts with #, as in a list of hashtags or colours, that is no comment mark. */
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
    *format = &keys_format;
    if (text_ends_in_nul(in->text) && !options->format && !picks_columns(options))
        return;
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
    in->has_named_lookalike = found || lookalike;
    if (found)
        print_warning("%s: whole lines are read as keys; if this is %s, give --format %s, and if "
                      "not, --format keys",
                      text_name(in->text), found->name, found->name);
    else if (lookalike)
        print_warning("%s: whole lines are read as keys (--format keys says so); if this is %s",
                      text_name(in->text), lookalike);
}

/* ---- How much of the input to sample ----
 *
 * A command that only reads keys answers a slow pipe as it goes, so it samples only the fewest
 * lines that settle the format. It does the same for a file, so that the result never depends on
 * when the bytes arrived. */

static bool is_table(const importer *in) {
    const text_format *named = in->options->format;
    if (!named && !in->options->assumes_keys)
        named = format_of_name(text_content_name(in->text));
    return picks_columns(in->options) || named == &csv_format;
}

static bool settles(const importer *in, tamis_slice start, tamis_slice last_line) {
    const text_format *format = in->options->format ? in->options->format : format_of_sample(start);
    if (format == &jsonl_format)
        return true;
    if (!is_table(in))
        return !may_start_other_format(last_line);
    table_layout layout;
    return find_layout(start, in->options, format == &tsv_format ? '\t' : 0, &layout) == TAMIS_OK &&
           layout.is_certain;
}

/* Returns whether the sample is enough, and if so cuts that of a table to the lines that count. */
static bool settle_sample(importer *in) {
    tamis_slice rest = buf_slice(&in->sample), line;
    for (size_t lines = 1; sample_next_line(&rest, &line); lines++) {
        if (slice_bytes(line) + line.size == rest.data) /* it has not ended */
            return false;
        tamis_slice start = slice_of(in->sample.data, in->sample.size - rest.size);
        in->is_settled_early = in->options->values == VALUES_UNUSED &&
                               lines <= MAX_TITLE_LINES + 1 && settles(in, start, line);
        if (!is_table(in))
            return in->is_settled_early;
        if (in->is_settled_early || lines == SAMPLE_LINES) {
            in->sample.size = start.size;
            return true;
        }
    }
    return false;
}

static tamis_status await_sample(importer *in) {
    bool may_explain = in->options->values == VALUES_UNUSED;
    do {
        TRY(take_sample(in));
        if (settle_sample(in))
            break;
        if (may_explain && is_table(in) &&
            sample_next_line(&(tamis_slice){in->sample.data, in->sample.size}, &(tamis_slice){0}) &&
            text_sample_is_short(in->text) && !text_is_ready(in->text, PATIENCE_MILLIS)) {
            print_notice("%s: waiting for more rows to tell the separator and the header by; "
                         "--separator with --header or --no-header starts at once",
                         text_name(in->text));
            may_explain = false;
        }
    } while (text_extend_sample(in->text));
    return TAMIS_OK;
}

static tamis_status read_entries(importer *in) {
    TRY(await_sample(in));
    choose_format(in);
    const text_format *format = in->result.format;
    if ((picks_columns(in->options) || in->options->values == VALUES_WHOLE) && !format->has_columns)
        return fail(TAMIS_INVALID, "%s: the format %s has no columns to pick", text_name(in->text),
                    format->name);
    if (in->options->comment) { /* the format says where else one may start */
        TRY(take_sample(in));
        settle_sample(in);
    }
    return format->read(in);
}

tamis_status import_text(text_reader *text, const import_options *options, entry_sink sink,
                         void *context, import_result *result) {
    importer in = {.text = text,
                   .options = options,
                   .sink = sink,
                   .context = context,
                   .attributes.unix_ms = TAMIS_BY_TTL};
    tamis_status status = read_entries(&in);
    *result = in.result;
    tamis_buf_free(&in.sample);
    tamis_buf_free(&in.key);
    tamis_buf_free(&in.value);
    tamis_buf_free(&in.joined_key);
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
        if (status != TAMIS_OK ||
            (takes_whole_records(in) ? line->size == 0 : text_is_blank(*line)))
            continue;
        if (!in->options->comment && in->options->header != HEADER_ABSENT &&
            !in->result.format->has_comments && !takes_whole_records(in) &&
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

/* A zero byte stands between the parts. Within a part, the bytes 0 and 1 become 1 1 and 1 2. So
 * different parts never give one key, and keys sort as their parts do. */
static tamis_status join_key(importer *in, tamis_slice *key, spelling how) {
    tamis_buf *joined = &in->joined_key;
    joined->size = 0;
    for (size_t i = 0; i <= in->options->further_key_count; i++) {
        key_part part = i > 0 ? in->further_keys[i - 1] : (key_part){.text = *key, .how = how};
        TRY(read_field(in, &part.text, part.how, &in->key));
        TRY(check_key_size(part.text));
        TRY(buf_reserve(joined, 2 * part.text.size + 1));
        uint8_t *bytes = joined->data;
        if (i > 0)
            bytes[joined->size++] = 0;
        for (size_t at = 0; at < part.text.size; at++) {
            uint8_t byte = slice_bytes(part.text)[at];
            if (byte <= 1)
                bytes[joined->size++] = 1;
            bytes[joined->size++] = byte <= 1 ? byte + 1 : byte;
        }
    }
    *key = buf_slice(joined);
    return TAMIS_OK;
}

tamis_status importer_add(importer *in, tamis_slice key, spelling key_how, tamis_slice value,
                          spelling value_how) {
    if (in->options->values != VALUES_PICKED) {
        value = in->options->values == VALUES_WHOLE ? text_record(in->text) : slice_of("", 0);
        value_how = SPELL_RAW;
    }
    tamis_status status = in->options->further_key_count > 0
                              ? join_key(in, &key, key_how)
                              : read_field(in, &key, key_how, &in->key);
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
