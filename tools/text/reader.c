#include "tools/text/reader.h"

#include <errno.h>
#include <iconv.h>
#include <inttypes.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/option_table.h"
#include "tools/text/encoding.h"
#include "tools/text/human.h"
#include "tools/text/interrupt.h"
#include "tools/text/progress.h"
#include "tools/text/utf8.h"

enum { CHUNK_SIZE = 64 << 10, MAX_EXPANSION = 12, DEFAULT_MAX_LINE = 1 << 20 };

struct text_reader {
    FILE *stream;
    const char *name;
    bool owns_stream, is_terminal, at_end;
    uint64_t file_bytes, bytes_read;

    const char *encoding; /* NULL when nothing is converted */
    iconv_t converter;
    tamis_buf raw;     /* read, and not yet converted */
    saved_error fault; /* what lies after `text`; reported once the lines before it are read */
    bool is_broken, checks_utf8;

    tamis_buf text;
    size_t start;      /* of the next line in `text` */
    bool lone_cr_ends; /* settled by the first line */
    bool skips_line;   /* the rest of one that was too long */
    size_t max_line, max_first_field;
    const char *separator;
    uint64_t line_number;
    const char *line_end;
};

/* From a terminal, a line is answered as soon as it is typed. */
static size_t read_typed_line(FILE *stream, uint8_t *to) {
    size_t size = 0;
    for (int byte = 0; size < CHUNK_SIZE && byte != '\n' && (byte = getc(stream)) != EOF;)
        to[size++] = (uint8_t)byte;
    return size;
}

static tamis_status read_chunk(text_reader *reader, tamis_buf *into) {
    TRY(interrupt_check());
    TRY(buf_reserve(into, CHUNK_SIZE));
    size_t size = reader->is_terminal ? read_typed_line(reader->stream, buf_end(into))
                                      : fread(buf_end(into), 1, CHUNK_SIZE, reader->stream);
    into->size += size;
    reader->bytes_read += size;
    TRY(interrupt_check());
    if (ferror(reader->stream))
        return fail_errno(errno, "cannot read");
    reader->at_end = feof(reader->stream);
    return TAMIS_OK;
}

static tamis_status convert(text_reader *reader) {
    size_t left = reader->raw.size, room = MAX_EXPANSION * (left + 1);
    TRY(buf_reserve(&reader->text, room));
    char *from = reader->raw.data, *to = (char *)buf_end(&reader->text);
    bool stopped = iconv(reader->converter, &from, &left, &to, &room) == (size_t)-1;
    bool awaits_more = stopped && errno == EINVAL && !reader->at_end;
    if (reader->at_end) /* some converters hold a letter back, in case an accent follows */
        iconv(reader->converter, NULL, NULL, &to, &room);
    reader->text.size = (size_t)(to - (char *)reader->text.data);
    memmove(reader->raw.data, from, left);
    reader->raw.size = left;
    if (stopped && !awaits_more)
        return fail(TAMIS_INVALID, "the text is not valid %s; name its encoding with --encoding",
                    reader->encoding);
    return TAMIS_OK;
}

/* Drops the lines that have been read, and adds a chunk. */
static void refill(text_reader *reader) {
    tamis_buf *text = &reader->text;
    text->size -= reader->start;
    if (reader->start > 0)
        memmove(text->data, (char *)text->data + reader->start, text->size);
    reader->start = 0;
    tamis_status status = read_chunk(reader, reader->encoding ? &reader->raw : text);
    if (status == TAMIS_OK && reader->encoding)
        status = convert(reader);
    error_save(&reader->fault, status);
}

static tamis_slice unread(const text_reader *reader) {
    return slice_of((char *)reader->text.data + reader->start, reader->text.size - reader->start);
}

static tamis_status start_converting(text_reader *reader, const char *encoding) {
    reader->converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)reader->converter == -1)
        return fail(TAMIS_INVALID, "unknown encoding \"%s\" (`iconv -l` lists them)", encoding);
    reader->encoding = encoding;
    reader->raw = reader->text;
    reader->text = (tamis_buf){0};
    TRY(buf_reserve(&reader->text, 0));
    error_save(&reader->fault, convert(reader));
    return TAMIS_OK;
}

static tamis_status recognise(text_reader *reader, const char *declared) {
    TRY(read_chunk(reader, &reader->text));
    if (declared && strcasecmp(declared, "bytes") == 0)
        return TAMIS_OK;
    const char *kind = binary_kind_of(unread(reader));
    if (kind)
        return fail(TAMIS_INVALID, "this is %s, not text: unpack it or save it as text", kind);
    if (looks_binary(unread(reader)))
        return fail(TAMIS_INVALID, "this is not text; to read its lines all the same, give "
                                   "--encoding bytes");
    const char *encoding = encoding_of(unread(reader), declared && *declared ? declared : NULL);
    if (encoding)
        TRY(start_converting(reader, encoding));
    reader->checks_utf8 = !encoding;
    while (slice_starts_with(unread(reader), tamis_text(UTF8_BYTE_ORDER_MARK)))
        reader->start += strlen(UTF8_BYTE_ORDER_MARK);
    return TAMIS_OK;
}

tamis_status text_open_stream(FILE *stream, const char *name, const char *encoding,
                              text_reader **reader) {
    *reader = NULL;
    struct stat info = {0};
    if (fstat(fileno(stream), &info) == 0 && S_ISDIR(info.st_mode))
        return fail(TAMIS_INVALID, "%s is a folder, not a file", name);
    text_reader *made = malloc(sizeof *made);
    if (!made)
        return fail_no_memory();
    *made = (text_reader){.stream = stream,
                          .name = name,
                          .is_terminal = isatty(fileno(stream)),
                          .file_bytes = S_ISREG(info.st_mode) ? (uint64_t)info.st_size : 0,
                          .lone_cr_ends = true,
                          .max_line = DEFAULT_MAX_LINE,
                          .line_end = ""};
    tamis_status status = recognise(made, encoding);
    if (status != TAMIS_OK) {
        text_close(made);
        return fail(status, "%s: %s", name, tamis_last_error());
    }
    *reader = made;
    return TAMIS_OK;
}

tamis_status text_open(const char *path, const char *encoding, text_reader **reader) {
    if (strcmp(path, "-") == 0)
        return text_open_stream(stdin, "standard input", encoding, reader);
    *reader = NULL;
    FILE *stream = fopen(path, "rbe");
    if (!stream) {
        error_set_errno(errno, "cannot open %s", path);
        return TAMIS_INVALID;
    }
    tamis_status status = text_open_stream(stream, path, encoding, reader);
    if (*reader)
        (*reader)->owns_stream = true;
    else
        fclose(stream);
    return status;
}

void text_close(text_reader *reader) {
    if (!reader)
        return;
    if (reader->encoding)
        iconv_close(reader->converter);
    if (reader->owns_stream)
        fclose(reader->stream);
    tamis_buf_free(&reader->raw);
    tamis_buf_free(&reader->text);
    free(reader);
}

void text_limit_line(text_reader *reader, size_t max_bytes) {
    reader->max_line = max_bytes;
}

void text_limit_first_field(text_reader *reader, const char *separator, size_t max_bytes) {
    reader->separator = separator;
    reader->max_first_field = max_bytes;
}

/* The offset of the first line end in `text`, searching from `at`, or text.size. */
static size_t find_line_end(const text_reader *reader, tamis_slice text, size_t at) {
    const uint8_t *bytes = text.data;
    if (reader->lone_cr_ends) {
        while (at < text.size && bytes[at] != '\n' && bytes[at] != '\r')
            at++;
        return at;
    }
    const uint8_t *feed = memchr(bytes + at, '\n', text.size - at);
    size_t end = feed ? (size_t)(feed - bytes) : text.size;
    return end > 0 && bytes[end - 1] == '\r' ? end - 1 : end;
}

static tamis_status check_length(const text_reader *reader, tamis_slice line) {
    if (line.size > reader->max_line)
        return fail(TAMIS_INVALID, "the line is longer than %s", human_size(reader->max_line).text);
    if (!reader->separator)
        return TAMIS_OK;
    size_t size = strlen(reader->separator), reach = reader->max_first_field + size;
    if (line.size > reach && !memmem(line.data, reach, reader->separator, size))
        return fail(TAMIS_INVALID, "the key is longer than %s",
                    human_size(TAMIS_MAX_KEY_SIZE).text);
    return TAMIS_OK;
}

static void pass_line_end(text_reader *reader) {
    tamis_slice rest = unread(reader);
    if (rest.size == 0)
        reader->line_end = "";
    else if (slice_bytes(rest)[0] == '\n')
        reader->line_end = "\n";
    else
        reader->line_end = slice_starts_with(rest, tamis_text("\r\n")) ? "\r\n" : "\r";
    reader->start += strlen(reader->line_end);
    if (reader->line_number == 1)
        reader->lone_cr_ends = strcmp(reader->line_end, "\r") == 0;
}

static tamis_status take_line(text_reader *reader, tamis_slice *line) {
    for (size_t searched = 0;; refill(reader)) {
        tamis_slice rest = unread(reader);
        *line = slice_of(rest.data, find_line_end(reader, rest, searched));
        /* A CR at the very end may yet be followed by LF. */
        bool ended = line->size + 1 < rest.size ||
                     (line->size < rest.size && slice_bytes(rest)[line->size] == '\n');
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

tamis_status text_read_line(text_reader *reader, tamis_slice *line) {
    tamis_status status = reader->skips_line ? take_line(reader, line) : TAMIS_OK;
    reader->skips_line = false;
    if (status == TAMIS_OK) {
        reader->line_number++;
        status = take_line(reader, line);
        reader->line_number -= status == TAMIS_NOT_FOUND;
    }
    if (status != TAMIS_OK)
        return status == TAMIS_NOT_FOUND ? status : text_blame(reader, reader->line_number, status);
    if (reader->checks_utf8 && !utf8_valid(*line)) {
        print_warning("%s, line %" PRIu64 ": the text is not UTF-8, and its bytes are kept as they "
                      "are; to convert them give --encoding, such as cp1252",
                      reader->name, reader->line_number);
        reader->checks_utf8 = false;
    }
    return TAMIS_OK;
}

bool text_is_broken(const text_reader *reader) {
    return reader->is_broken;
}

tamis_slice text_sample(const text_reader *reader) {
    return unread(reader);
}

const char *text_name(const text_reader *reader) {
    return reader->name;
}

uint64_t text_line_number(const text_reader *reader) {
    return reader->line_number;
}

const char *text_line_end(const text_reader *reader) {
    return reader->line_end;
}

double text_share_read(const text_reader *reader) {
    return reader->file_bytes ? (double)reader->bytes_read / (double)reader->file_bytes : -1;
}

tamis_status text_blame(const text_reader *reader, uint64_t line, tamis_status status) {
    return fail(status, "%s, line %" PRIu64 ": %s", reader->name, line, tamis_last_error());
}

bool text_is_blank(tamis_slice line) {
    return trim_blanks(line).size == 0;
}
