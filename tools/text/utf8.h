/* Telling UTF-8 text from other bytes. */
#ifndef TAMIS_TOOLS_TEXT_UTF8_H
#define TAMIS_TOOLS_TEXT_UTF8_H

#include <locale.h>

#include "base/slice.h"

#define UTF8_BYTE_ORDER_MARK "\xef\xbb\xbf"

/* The size of the well-formed character at text[at], or 0. `at` is below text.size. */
size_t utf8_decode(tamis_slice text, size_t at, uint32_t *character);

/* The offset of the first byte from `at` on that is a backslash or not printable ASCII, or
 * text.size. Most text is passed eight bytes at a time. */
size_t skip_plain_ascii(tamis_slice text, size_t at);

bool utf8_valid(tamis_slice text);

/* Whether bytes are UTF-8 with no control characters but those in `allowed`. */
bool is_plain_text(tamis_slice bytes, const char *allowed);

/* Whether two names are the same but for letter case, in any script. */
bool same_name(tamis_slice text, const char *name);

/* A locale that knows the case and width of every character, or 0 if the system has none. */
locale_t unicode_locale(void);

/* C0, DEL and C1: what a terminal obeys rather than shows. */
static inline bool is_control(uint32_t character) {
    return character < 0x20 || (character >= 0x7f && character < 0xa0);
}

#endif
