/* Lists of keys, one on each line.
 *
 * Empty rows are skipped. A tab ends the key, so what `tamis scan` prints is a key list too.
 */
#ifndef TAMIS_TOOLS_TEXT_KEY_LIST_H
#define TAMIS_TOOLS_TEXT_KEY_LIST_H

#include "tools/text/escape.h"
#include "tools/text/reader.h"

typedef tamis_status (*key_visitor)(void *context, tamis_slice key);

/* Visits the keys in the file's order. `path` and `encoding` are as for text_open. */
tamis_status key_list_read(const char *path, const char *encoding, spelling how, key_visitor visit,
                           void *context);

/* Appends the key that starts a line, escaped further if with `value` the line would be blank. */
tamis_status spell_line_key(tamis_buf *text, tamis_slice key, tamis_slice value, spelling how);

/* Lets `text` have lines as long as a key, `separator` and a value can be when they are spelled. */
void limit_to_entries(text_reader *text, const char *separator);

/* They are bytes like any other, but nobody sees them there. */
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
