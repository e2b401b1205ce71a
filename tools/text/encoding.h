/* Recognising the encoding of a text file from its first bytes, and converting it to UTF-8. */
#ifndef TAMIS_TOOLS_TEXT_ENCODING_H
#define TAMIS_TOOLS_TEXT_ENCODING_H

#include <iconv.h>

#include "base/buffer.h"

/* iconv's name for the encoding of a file, or NULL if its bytes are to be taken as they are.
 *
 * A byte-order mark decides, then `declared` (which may be NULL), then the zeros that betray UTF-16
 * and UTF-32. A code page is never guessed. */
const char *encoding_of(tamis_slice start, const char *declared);

/* The form of UTF-16 or UTF-32 whose byte-order mark stands at the start, or NULL. */
const char *marked_encoding_of(tamis_slice start);

/* Whether a last line that was read as UTF-16 may be several lines in another encoding. */
bool looks_misconverted(tamis_slice line);

/* What the file is, such as "a 7z archive", if it is a common kind that is not text; else NULL. */
const char *binary_kind_of(tamis_slice start);

/* Whether there is a longer run of zero bytes than text has in any encoding. */
bool looks_binary(tamis_slice start);

/* Zeroed, it is closed. */
typedef struct {
    const char *encoding;
    iconv_t state;
    /* What iconv makes of a backslash and a tilde, where that must be undone. */
    char stand_ins[2][8];
} text_converter;

tamis_status converter_open(text_converter *converter, const char *encoding);

/* Takes the whole characters off `raw`, and appends them to `text`. */
tamis_status converter_run(text_converter *converter, tamis_buf *raw, bool is_last,
                           tamis_buf *text);

void converter_close(text_converter *converter);

#endif
