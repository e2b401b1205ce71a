/* The one way that the program reads text: line by line, as UTF-8, however it was saved.
 *
 * Byte-order marks are dropped, and UTF-16 and UTF-32 are converted. Lines end in LF or CRLF, and
 * in a lone CR too if the first line does. Bytes that are not UTF-8 pass unchanged, with one
 * warning. Failures name the file, and the line where there is one.
 */
#ifndef TAMIS_TOOLS_TEXT_READER_H
#define TAMIS_TOOLS_TEXT_READER_H

#include <stdio.h>

#include "base/buffer.h"

/* The row of a command's flags whose value goes into text_open. */
#define ENCODING_FLAG                                                                              \
    {                                                                                              \
        "encoding", "NAME",                                                                        \
            "the input's encoding if unmarked, such as cp1252; bytes to convert nothing"           \
    }

typedef struct text_reader text_reader;

/* `path` is "-" for standard input. `encoding` is NULL, a name that iconv knows, or "bytes". */
tamis_status text_open(const char *path, const char *encoding, text_reader **reader);

/* The same for a stream, such as one from fmemopen. It and `name` stay the caller's. */
tamis_status text_open_stream(FILE *stream, const char *name, const char *encoding,
                              text_reader **reader);

void text_close(text_reader *reader);

/* The longest line to accept, 1 MiB at first. */
void text_limit_line(text_reader *reader, size_t max_bytes);

/* Also refuses, without reading it all, a line with no `separator` in its first `max_bytes`. */
void text_limit_first_field(text_reader *reader, const char *separator, size_t max_bytes);

/* The next line without its end, valid until the next call; TAMIS_NOT_FOUND after the last. A line
 * that is too long is TAMIS_INVALID, and reading can go on after it unless text_is_broken. */
tamis_status text_read_line(text_reader *reader, tamis_slice *line);

/* Whether reading or converting has failed for good. */
bool text_is_broken(const text_reader *reader);

/* The first 64 KiB or so, to recognise a format by. Valid until the first line is read. */
tamis_slice text_sample(const text_reader *reader);

const char *text_name(const text_reader *reader);

/* Of the line last read: its number from 1, and what ended it ("" at the end of the file). */
uint64_t text_line_number(const text_reader *reader);
const char *text_line_end(const text_reader *reader);

/* The share of the file read so far, or a negative number if its size is unknown. */
double text_share_read(const text_reader *reader);

/* Puts the file's name and `line` before the message of the failure `status`, and returns it. */
tamis_status text_blame(const text_reader *reader, uint64_t line, tamis_status status);

/* Whether a line is an empty row: nothing but spaces and tabs. */
bool text_is_blank(tamis_slice line);

#endif
