/* The one way that the program reads text: line by line, as UTF-8, however it was saved.
 *
 * Compressed files are unpacked, byte-order marks are dropped before any line, and UTF-16 and
 * UTF-32 are converted. Lines end in LF or CRLF, and in a lone CR too if the first line does. Bytes
 * that are not UTF-8 pass unchanged, with one warning. Failures name the file, and the line where
 * there is one.
 */
#ifndef TAMIS_TOOLS_TEXT_READER_H
#define TAMIS_TOOLS_TEXT_READER_H

#include "tools/text/byte_source.h"

/* The row of a command's flags whose value goes into text_open. */
#define ENCODING_FLAG                                                                              \
    {                                                                                              \
        "encoding", "NAME",                                                                        \
            "the input's encoding if unmarked, such as cp1252; bytes to convert nothing"           \
    }

typedef struct text_reader text_reader;

typedef struct {
    const char *encoding; /* NULL, a name that iconv knows, or "bytes" */

    /* With a handler, lines are handed on as they come, so the sample may be short. */
    idle_handler on_idle;

    bool keeps_records; /* for text_record */
    bool ends_in_nul;   /* a zero byte ends each line, and nothing else does; needs the encoding
                           "bytes" */
    bool refuses_pages; /* a web page is an error, and not only a warning */

    /* The lines are not parsed, so they may hold any bytes. A lone CR ends lines only if the
     * sample has no LF, and with the encoding "bytes" no CR is part of a line's end. */
    bool is_verbatim;
} text_options;

/* `path` is "-" for standard input. */
tamis_status text_open(const char *path, text_options options, text_reader **reader);

/* The same for a copy of `bytes`, which are not unpacked. `name` stays the caller's. */
tamis_status text_open_bytes(tamis_slice bytes, const char *name, text_options options,
                             text_reader **reader);

void text_close(text_reader *reader);

#define SCOPED_READER SCOPED(release_reader) text_reader

static inline void release_reader(text_reader **reader) {
    text_close(*reader);
}

/* Checks the start of a very long line, so that an invalid one is refused before it is read whole.
 */
typedef tamis_status (*line_check)(const void *context, tamis_slice start);

/* The longest line to accept, 1 MiB at first. `check` may be NULL. */
void text_limit_line(text_reader *reader, size_t max_bytes, line_check check, const void *context);

/* The next line without its end, valid until the next call; TAMIS_NOT_FOUND after the last. A line
 * that is too long is TAMIS_INVALID, and reading can go on after it unless text_is_broken. */
tamis_status text_read_line(text_reader *reader, tamis_slice *line);

/* The same for a line that goes on with the last one's record, as within quotes. */
tamis_status text_continue_line(text_reader *reader, tamis_slice *line);

/* The lines since the last text_read_line, as they stand, without the last one's end. */
tamis_slice text_record(const text_reader *reader);

/* UTF-8's byte-order mark if one stood before that record, else "". */
const char *text_record_mark(const text_reader *reader);

/* What to print after that record: its own end or, as in awk, the end that a last line lacks. */
tamis_slice text_record_end(const text_reader *reader);

/* Appends the mark, the record and the end. */
tamis_status text_copy_record(const text_reader *reader, tamis_buf *out);

bool text_ends_in_nul(const text_reader *reader);

/* Whether reading or converting has failed for good. */
bool text_is_broken(const text_reader *reader);

/* The first 64 KiB, or more where a key could fill them, to recognise a format by. Valid until the
 * first line is read. */
tamis_slice text_sample(const text_reader *reader);

/* Whether the sample can still grow. */
bool text_sample_is_short(const text_reader *reader);

/* Whether there is more to read, after at most so long. */
bool text_is_ready(const text_reader *reader, int millis);

/* Waits for more of a short sample. False if there will be no more. */
bool text_extend_sample(text_reader *reader);

/* Whether the sample is all there is. */
bool text_sample_is_whole(const text_reader *reader);

const char *text_name(const text_reader *reader);

/* The name whose ending tells the format: without .gz and its like, or that in a zip archive. */
tamis_slice text_content_name(const text_reader *reader);

/* Of the line last read: its number from 1, and what ended it ("" at the end of the file, and
 * LF for a NUL). */
uint64_t text_line_number(const text_reader *reader);
const char *text_line_end(const text_reader *reader);

/* The share of the file read so far, or a negative number if its size is unknown. */
double text_share_read(const text_reader *reader);

/* Puts the file's name and `line` before the message of the failure `status`, and returns it. */
tamis_status text_blame(const text_reader *reader, uint64_t line, tamis_status status);

/* Whether a line is an empty row: nothing but spaces and tabs. */
bool text_is_blank(tamis_slice line);

#endif
