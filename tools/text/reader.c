#include "tools/text/reader.h"

#include <inttypes.h>
#include <stdlib.h>
#include <strings.h>

#include "base/option_table.h"
#include "tools/text/encoding.h"
#include "tools/text/human.h"
#include "tools/text/progress.h"
#include "tools/text/utf8.h"

enum { CHUNK_SIZE = 64 << 10, DEFAULT_MAX_LINE = 1 << 20, FIRST_CHECK_SIZE = 512 << 10 };

/* A sample grows to this size to hold the end of its first key, however that is spelled. */
enum { LONG_SAMPLE_SIZE = 7 * TAMIS_MAX_KEY_SIZE };

#define NUL_ADVICE                                                                                 \
    "if its records end in NUL, give -z, and if not, give --encoding bytes, or UTF-16LE or the "   \
    "like"

/* After a pause this long, a pipe's format is recognised from what it has sent so far. */
enum { SAMPLE_PAUSE_MILLIS = 20 };

struct text_reader {
    byte_source source;
    const char *name;
    text_options options;
    bool at_end;

    text_converter converter; /* its encoding is NULL when nothing is converted */
    tamis_buf raw;            /* read, and not yet converted */
    saved_error fault; /* what lies after `text`; reported once the lines before it are read */
    bool is_broken, checks_utf8, has_named_nul, has_named_page;
    bool is_text;  /* the encoding is not "bytes" */
    bool has_mark; /* a byte-order mark stood before the last record */

    tamis_buf text;
    size_t start, record_start; /* in `text`: of the next line, and of the last record */
    bool lone_cr_ends;          /* settled by the first line */
    bool keeps_cr;
    bool skips_line; /* the rest of one that was too long */
    size_t max_line, next_check_size;
    line_check check;
    const void *check_context;
    uint64_t line_number;
    const char *line_end;
};

static tamis_status read_chunk(text_reader *reader, tamis_buf *into, size_t most) {
    tamis_status status = source_read(&reader->source, into, most);
    reader->at_end = status == TAMIS_NOT_FOUND;
    return reader->at_end ? TAMIS_OK : status;
}

static tamis_status convert(text_reader *reader) {
    return converter_run(&reader->converter, &reader->raw, reader->at_end, &reader->text);
}

/* Drops the lines that have been read, and adds a chunk. */
static void refill(text_reader *reader) {
    tamis_buf *text = &reader->text;
    if (!reader->options.keeps_records || reader->skips_line)
        reader->record_start = reader->start;
    text->size -= reader->record_start;
    if (reader->record_start > 0)
        memmove(text->data, (char *)text->data + reader->record_start, text->size);
    reader->start -= reader->record_start;
    reader->record_start = 0;
    tamis_status status =
        read_chunk(reader, reader->converter.encoding ? &reader->raw : text, CHUNK_SIZE);
    if (status == TAMIS_OK && reader->converter.encoding)
        status = convert(reader);
    error_save(&reader->fault, status);
}

static tamis_slice unread(const text_reader *reader) {
    return slice_of((char *)reader->text.data + reader->start, reader->text.size - reader->start);
}

static bool has_byte(tamis_slice text, uint8_t byte) {
    return text.size > 0 && memchr(text.data, byte, text.size);
}

static uint8_t terminator_of(const text_reader *reader) {
    return reader->options.ends_in_nul ? '\0' : '\n';
}

/* Browsers unpack a download and keep its name. A failed one leaves an empty file, or a web page.
 */
static tamis_status check_name(const text_reader *reader) {
    tamis_slice name = tamis_text(reader->name);
    const packing *promised = packing_of_name(&name);
    bool may_follow;
    if (!promised || reader->source.unpacker)
        return TAMIS_OK;
    packing_of_start(unread(reader), false, &may_follow);
    if (may_follow)
        return fail(TAMIS_INVALID, "the %s file is empty or cut short", promised->name);
    print_warning("%s is not packed by %s, and is read as it is", reader->name, promised->name);
    return TAMIS_OK;
}

static tamis_slice without_marks(const text_reader *reader, tamis_slice text) {
    while (reader->is_text && slice_starts_with(text, tamis_text(UTF8_BYTE_ORDER_MARK)))
        text = slice_from(text, strlen(UTF8_BYTE_ORDER_MARK));
    return text;
}

static tamis_status read_sample(text_reader *reader) {
    TRY(buf_reserve(&reader->text, CHUNK_SIZE));
    TRY(source_recognise(&reader->source));
    while (!reader->at_end && reader->text.size < CHUNK_SIZE) {
        if (reader->options.on_idle.call && has_byte(unread(reader), terminator_of(reader)) &&
            !source_is_ready(&reader->source, SAMPLE_PAUSE_MILLIS))
            break;
        TRY(read_chunk(reader, &reader->text, CHUNK_SIZE - reader->text.size));
    }
    return check_name(reader);
}

static tamis_status start_converting(text_reader *reader, const char *encoding) {
    TRY(converter_open(&reader->converter, encoding));
    reader->raw = reader->text;
    reader->text = (tamis_buf){0};
    TRY(buf_reserve(&reader->text, 0));
    error_save(&reader->fault, convert(reader));
    return TAMIS_OK;
}

static tamis_status recognise(text_reader *reader) {
    const char *declared = reader->options.encoding;
    bool is_verbatim = reader->options.is_verbatim;
    reader->keeps_cr = reader->options.ends_in_nul ||
                       (is_verbatim && declared && strcasecmp(declared, "bytes") == 0);
    reader->lone_cr_ends = !reader->keeps_cr && !(is_verbatim && has_byte(unread(reader), '\n'));
    reader->is_text = !declared || strcasecmp(declared, "bytes") != 0;
    if (!reader->is_text)
        return TAMIS_OK;
    const char *kind = binary_kind_of(unread(reader));
    if (kind)
        return fail(TAMIS_INVALID, "this is %s, not text: unpack it or save it as text", kind);
    if (looks_binary(unread(reader)))
        return fail(TAMIS_INVALID, "this is not text; to read its lines all the same, give "
                                   "--encoding bytes");
    const char *encoding = encoding_of(unread(reader), declared && *declared ? declared : NULL);
    if (encoding && !declared && !marked_encoding_of(unread(reader)))
        print_notice("%s is read as %s, by its zero bytes; --encoding names another", reader->name,
                     encoding);
    if (encoding)
        TRY(start_converting(reader, encoding));
    if (has_byte(unread(reader), 0) && !has_byte(unread(reader), '\n'))
        return fail(TAMIS_INVALID, "this has zero bytes and no lines; " NUL_ADVICE);
    reader->checks_utf8 = !encoding && !is_verbatim;
    return TAMIS_OK;
}

static tamis_status new_reader(const char *name, text_options options, text_reader **reader) {
    *reader = malloc(sizeof **reader);
    if (!*reader)
        return fail_no_memory();
    **reader = (text_reader){
        .name = name, .options = options, .max_line = DEFAULT_MAX_LINE, .line_end = ""};
    return TAMIS_OK;
}

static tamis_status abandon(text_reader **reader, tamis_status status) {
    text_close(*reader);
    *reader = NULL;
    return status;
}

/* `status` is that of reading the sample. */
static tamis_status finish_opening(text_reader **reader, tamis_status status) {
    if (status == TAMIS_OK)
        status = recognise(*reader);
    if (status == TAMIS_OK)
        return TAMIS_OK;
    return abandon(reader, fail(status, "%s: %s", (*reader)->name, tamis_last_error()));
}

tamis_status text_open_bytes(tamis_slice bytes, const char *name, text_options options,
                             text_reader **reader) {
    TRY(new_reader(name, options, reader));
    (*reader)->at_end = true;
    return finish_opening(reader, buf_assign(&(*reader)->text, bytes));
}

tamis_status text_open(const char *path, text_options options, text_reader **reader) {
    TRY(new_reader(strcmp(path, "-") == 0 ? "standard input" : path, options, reader));
    tamis_status status = source_open(&(*reader)->source, path, options.on_idle);
    return status == TAMIS_OK ? finish_opening(reader, read_sample(*reader))
                              : abandon(reader, status);
}

void text_close(text_reader *reader) {
    if (!reader)
        return;
    converter_close(&reader->converter);
    source_close(&reader->source);
    tamis_buf_free(&reader->raw);
    tamis_buf_free(&reader->text);
    free(reader);
}

void text_limit_line(text_reader *reader, size_t max_bytes, line_check check, const void *context) {
    reader->max_line = max_bytes;
    reader->check = check;
    reader->check_context = context;
}

/* The offset of the first line end in `text`, searching from `at`, or text.size. */
static size_t find_line_end(const text_reader *reader, tamis_slice text, size_t at) {
    const uint8_t *bytes = text.data;
    if (reader->lone_cr_ends) {
        while (at < text.size && bytes[at] != '\n' && bytes[at] != '\r')
            at++;
        return at;
    }
    const uint8_t *feed = memchr(bytes + at, terminator_of(reader), text.size - at);
    size_t end = feed ? (size_t)(feed - bytes) : text.size;
    return end > 0 && bytes[end - 1] == '\r' && !reader->keeps_cr ? end - 1 : end;
}

static tamis_status check_length(text_reader *reader, tamis_slice line) {
    if (line.size > reader->max_line)
        return fail(TAMIS_INVALID, "the line is longer than %s", human_size(reader->max_line).text);
    if (line.size < reader->next_check_size || !reader->check)
        return TAMIS_OK;
    reader->next_check_size = 2 * line.size;
    return reader->check(reader->check_context, without_marks(reader, line));
}

static void pass_line_end(text_reader *reader) {
    tamis_slice rest = unread(reader);
    if (rest.size == 0)
        reader->line_end = "";
    else if (slice_bytes(rest)[0] == terminator_of(reader))
        reader->line_end = "\n";
    else
        reader->line_end = slice_starts_with(rest, tamis_text("\r\n")) ? "\r\n" : "\r";
    reader->start += strlen(reader->line_end);
    if (reader->line_number == 1)
        reader->lone_cr_ends = strcmp(reader->line_end, "\r") == 0;
}

static tamis_status take_line(text_reader *reader, tamis_slice *line) {
    reader->next_check_size = FIRST_CHECK_SIZE;
    for (size_t searched = 0;; refill(reader)) {
        tamis_slice rest = unread(reader);
        *line = slice_of(rest.data, find_line_end(reader, rest, searched));
        /* A CR at the very end may yet be followed by LF. */
        bool ended =
            line->size + 1 < rest.size ||
            (line->size < rest.size && slice_bytes(rest)[line->size] == terminator_of(reader));
        if (!ended && reader->fault.status != TAMIS_OK) {
            reader->is_broken = true;
            return error_restore(&reader->fault);
        }
        if (!reader->skips_line && check_length(reader, *line) != TAMIS_OK) {
            reader->skips_line = true;
            return TAMIS_INVALID;
        }
        if (ended || reader->at_end) {
            reader->start += line->size;
            pass_line_end(reader);
            return rest.size > 0 ? TAMIS_OK : TAMIS_NOT_FOUND;
        }
        searched = reader->skips_line ? 0 : line->size;
        reader->start += line->size - searched;
    }
}

static bool starts_page(tamis_slice line) {
    static const char *const starts[] = {"<!doctype html", "<html", "<head>", "<?xml "};
    for (size_t i = 0; line.size > 0 && slice_bytes(line)[0] == '<' && i < COUNT_OF(starts); i++)
        if (word_equal(slice_of(line.data, min_u64(line.size, strlen(starts[i]))), starts[i]))
            return true;
    return false;
}

static void warn_of_line(const text_reader *reader, const char *message) {
    print_warning("%s, line %" PRIu64 ": %s", reader->name, reader->line_number, message);
}

/* Files are joined with cat, so any line may be the start of something that is no list. */
static tamis_status check_text(text_reader *reader, tamis_slice line, bool starts_record) {
    bool has_nul = has_byte(line, 0), is_malformed = reader->checks_utf8 && !utf8_valid(line);
    if ((has_nul || is_malformed) && starts_record) {
        const char *kind =
            marked_encoding_of(line) ? marked_encoding_of(line) : binary_kind_of(line);
        reader->is_broken = kind != NULL;
        if (kind)
            return fail(TAMIS_INVALID, "%s starts here; give it apart from the text before it",
                        kind);
    }
    if (has_nul && !reader->has_named_nul)
        warn_of_line(reader, "this line has a zero byte; " NUL_ADVICE);
    if (is_malformed)
        warn_of_line(reader,
                     "the text is not UTF-8, and its bytes are kept as they are; to convert "
                     "them give --encoding, such as cp1252");
    reader->has_named_nul |= has_nul;
    reader->checks_utf8 &= !is_malformed;
    if (starts_record && !reader->has_named_page && starts_page(trim_blanks(line))) {
        reader->is_broken = reader->options.refuses_pages;
        if (reader->is_broken)
            return fail(TAMIS_INVALID, "a web page or XML starts here, as after a failed download");
        warn_of_line(
            reader,
            "a web page or XML starts here, as after a failed download, and is read as lines");
        reader->has_named_page = true;
    }
    if (!*reader->line_end && reader->line_number > 1 && reader->converter.encoding &&
        strncasecmp(reader->converter.encoding, "UTF-16", 6) == 0 && looks_misconverted(line))
        warn_of_line(
            reader,
            "this is read as UTF-16; if a file in another encoding starts here, give it apart");
    return TAMIS_OK;
}

static tamis_status next_line(text_reader *reader, bool starts_record, tamis_slice *line) {
    tamis_status status = reader->skips_line ? take_line(reader, line) : TAMIS_OK;
    reader->skips_line = false;
    if (status == TAMIS_OK) {
        reader->line_number++;
        if (starts_record)
            reader->record_start = reader->start;
        status = take_line(reader, line);
        reader->line_number -= status == TAMIS_NOT_FOUND;
    }
    if (status == TAMIS_OK && starts_record) {
        size_t marks = line->size - without_marks(reader, *line).size;
        *line = slice_from(*line, marks);
        reader->record_start = (size_t)(slice_bytes(*line) - (uint8_t *)reader->text.data);
        reader->has_mark = marks > 0 && !reader->converter.encoding;
        if (line->size == 0 && !*reader->line_end)
            return TAMIS_NOT_FOUND;
    }
    if (status == TAMIS_OK && reader->is_text)
        status = check_text(reader, *line, starts_record);
    return status == TAMIS_OK || status == TAMIS_NOT_FOUND
               ? status
               : text_blame(reader, reader->line_number, status);
}

tamis_status text_read_line(text_reader *reader, tamis_slice *line) {
    return next_line(reader, true, line);
}

tamis_status text_continue_line(text_reader *reader, tamis_slice *line) {
    return next_line(reader, false, line);
}

tamis_slice text_record(const text_reader *reader) {
    size_t end = reader->start - strlen(reader->line_end);
    return slice_from(slice_of(reader->text.data, end), reader->record_start);
}

const char *text_record_mark(const text_reader *reader) {
    return reader->has_mark ? UTF8_BYTE_ORDER_MARK : "";
}

tamis_slice text_record_end(const text_reader *reader) {
    if (reader->options.ends_in_nul)
        return slice_of("", 1);
    return tamis_text(*reader->line_end ? reader->line_end : "\n");
}

tamis_status text_copy_record(const text_reader *reader, tamis_buf *out) {
    const tamis_slice parts[] = {tamis_text(text_record_mark(reader)), text_record(reader),
                                 text_record_end(reader)};
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        TRY(buf_append(out, parts[i].data, parts[i].size));
    return TAMIS_OK;
}

bool text_ends_in_nul(const text_reader *reader) {
    return reader->options.ends_in_nul;
}

bool text_is_broken(const text_reader *reader) {
    return reader->is_broken;
}

static size_t full_sample_size(const text_reader *reader) {
    tamis_slice start = slice_of(reader->text.data, min_u64(reader->text.size, CHUNK_SIZE));
    return has_byte(start, terminator_of(reader)) || has_byte(start, '\r') ? CHUNK_SIZE
                                                                           : LONG_SAMPLE_SIZE;
}

tamis_slice text_sample(const text_reader *reader) {
    size_t size = min_u64(reader->text.size, full_sample_size(reader));
    return without_marks(reader, slice_of(reader->text.data, size));
}

bool text_sample_is_short(const text_reader *reader) {
    return !reader->at_end && reader->fault.status == TAMIS_OK &&
           reader->text.size < full_sample_size(reader);
}

bool text_is_ready(const text_reader *reader, int millis) {
    return source_is_ready(&reader->source, millis);
}

bool text_extend_sample(text_reader *reader) {
    if (!text_sample_is_short(reader))
        return false;
    refill(reader);
    return true;
}

bool text_sample_is_whole(const text_reader *reader) {
    return reader->at_end && reader->fault.status == TAMIS_OK &&
           reader->text.size <= full_sample_size(reader);
}

const char *text_name(const text_reader *reader) {
    return reader->name;
}

tamis_slice text_content_name(const text_reader *reader) {
    const unpacker *packed = reader->source.unpacker;
    const char *entry = packed ? unpacker_entry_name(packed) : NULL;
    tamis_slice name = tamis_text(entry && strchr(entry, '.') ? entry : reader->name);
    packing_of_name(&name);
    return name;
}

uint64_t text_line_number(const text_reader *reader) {
    return reader->line_number;
}

const char *text_line_end(const text_reader *reader) {
    return reader->line_end;
}

double text_share_read(const text_reader *reader) {
    const byte_source *source = &reader->source;
    return source->file_bytes ? (double)source->bytes_read / (double)source->file_bytes : -1;
}

tamis_status text_blame(const text_reader *reader, uint64_t line, tamis_status status) {
    return fail(status, "%s, line %" PRIu64 ": %s", reader->name, line, tamis_last_error());
}

bool text_is_blank(tamis_slice line) {
    return trim_blanks(line).size == 0;
}
