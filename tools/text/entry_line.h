/* Limits and escapes for a key, or a key and its value, on a line of text. */
#ifndef TAMIS_TOOLS_TEXT_ENTRY_LINE_H
#define TAMIS_TOOLS_TEXT_ENTRY_LINE_H

#include "tools/text/escape.h"
#include "tools/text/reader.h"

/* Appends the key that starts a line, escaped further if with `value` the line would be blank. */
tamis_status spell_line_key(tamis_buf *text, tamis_slice key, tamis_slice value, spelling how);

/* Lets `text` have lines as long as a key, `separator` and a value can be when they are spelled. */
void limit_to_entries(text_reader *text, const char *separator);

/* Such blanks are kept like any other byte, but are easy to overlook. */
#define OUTER_BLANK_WARNING "a blank at the start or end of a key or value is kept as part of it"

static inline bool has_outer_blank(tamis_slice text) {
    return text.size > 0 &&
           (slice_bytes(text)[0] == ' ' || slice_bytes(text)[text.size - 1] == ' ');
}

/* TAMIS_INVALID for a key that no store can hold. */
tamis_status check_key_size(tamis_slice key);

/* The same for one that was not read to its end. */
tamis_status refuse_long_key(void);

#define MAX_SPELLED_KEY (ESCAPE_SIZE * TAMIS_MAX_KEY_SIZE)

#endif
