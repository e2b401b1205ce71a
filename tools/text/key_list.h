/* Lists of keys, one on each line.
 *
 * Empty rows are skipped. A tab ends the key, so what `tamis scan` prints is a key list too.
 */
#ifndef TAMIS_TOOLS_TEXT_KEY_LIST_H
#define TAMIS_TOOLS_TEXT_KEY_LIST_H

#include "tools/text/escape.h"
#include "tools/text/reader.h"

/* `key` is valid during the call only. Any result but TAMIS_OK ends the reading. */
typedef tamis_status (*key_visitor)(void *context, tamis_slice key);

/* Visits the keys in the file's order. `path` and `encoding` are as for text_open. */
tamis_status key_list_read(const char *path, const char *encoding, spelling how, key_visitor visit,
                           void *context);

/* Appends the key that starts a line, escaped further if with `value` the line would be blank. */
tamis_status spell_line_key(tamis_buf *text, tamis_slice key, tamis_slice value, spelling how);

/* Lets `text` have lines as long as a key, `separator` and a value can be when they are spelled. */
void limit_to_entries(text_reader *text, const char *separator);

/* A blank that ends a line is part of the key, but nobody sees it there. */
#define TRAILING_BLANK_WARNING "the blank at the end of the line is kept as part of the key"

static inline bool ends_in_blank(tamis_slice line) {
    return line.size > 0 && slice_bytes(line)[line.size - 1] == ' ';
}

/* TAMIS_INVALID for a key that no store can hold. */
tamis_status check_key_size(tamis_slice key);

#endif
