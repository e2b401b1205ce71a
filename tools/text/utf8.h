/* Telling UTF-8 text from other bytes. */
#ifndef TAMIS_TOOLS_TEXT_UTF8_H
#define TAMIS_TOOLS_TEXT_UTF8_H

#include "base/slice.h"

#define UTF8_BYTE_ORDER_MARK "\xef\xbb\xbf"

/* The size of the well-formed character at text[at], or 0. `at` is below text.size. */
size_t utf8_decode(tamis_slice text, size_t at, uint32_t *character);

bool utf8_valid(tamis_slice text);

/* C0, DEL and C1: what a terminal obeys rather than shows. */
static inline bool is_control(uint32_t character) {
    return character < 0x20 || (character >= 0x7f && character < 0xa0);
}

#endif
