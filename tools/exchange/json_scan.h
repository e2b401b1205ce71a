/* Finding where a JSON value (RFC 8259) ends, without building it.
 *
 * Jansson refuses some valid JSON: numbers beyond a double, a zero in a name, half a surrogate pair
 * and deep nesting. Values are stored as they were written, so none of that matters here.
 */
#ifndef TAMIS_TOOLS_EXCHANGE_JSON_SCAN_H
#define TAMIS_TOOLS_EXCHANGE_JSON_SCAN_H

#include "base/buffer.h"

/* Takes blanks and `mark` off the front of `rest`, and the blanks after it. False if it is not
 * there. */
bool json_take_mark(tamis_slice *rest, char mark);

/* Takes one value off the front of `rest`. It does not check that strings are UTF-8. After a
 * failure, `rest` starts at the fault. */
tamis_status json_take_value(tamis_slice *rest, tamis_slice *source);

/* Takes a member's name in its quotes, and the colon. */
tamis_status json_take_name(tamis_slice *rest, tamis_slice *source);

/* What a string that was taken says. That lies in `source` or, if it has escapes, in `space`. */
tamis_status json_string_text(tamis_slice source, tamis_buf *space, tamis_slice *text);

/* Narrows `source`, a valid value, to what a JSON Pointer (RFC 6901) names in it. TAMIS_NOT_FOUND
 * if there is no such thing. */
tamis_status json_follow(tamis_slice *source, const char *pointer);

#endif
