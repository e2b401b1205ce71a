/* Keys and values as text, and back.
 *
 * UTF-8 text stands for itself. Any other byte, and each byte of a control or of a character that
 * reorders a line, is written \xHH. That is the only escape, so a backslash in a path or in JSON
 * needs none: only one that would be read as an escape is written \x5c. A field that is just \x
 * is empty. That form is for places where a blank line would be skipped.
 */
#ifndef TAMIS_TOOLS_TEXT_ESCAPE_H
#define TAMIS_TOOLS_TEXT_ESCAPE_H

#include "tools/common/scoped.h"

#define ESCAPED_NOTHING "\\x"

enum { ESCAPE_SIZE = 4, BRIEF_SIZE = 64 };

typedef enum {
    SPELL_ESCAPED,
    SPELL_HEX, /* read in either case, with or without 0x */
    SPELL_RAW, /* the bytes themselves */
} spelling;

/* Appends `bytes` as text, and keeps a terminating zero just past text->size. */
tamis_status spell(tamis_buf *text, tamis_slice bytes, spelling how);

/* Fills `bytes` with what `text` spells; bytes->data is then never NULL. Only hex can be wrong. */
tamis_status unspell(tamis_buf *bytes, tamis_slice text, spelling how);

/* The byte that the two hex digits at text[at] stand for, or -1. */
int hex_byte_at(tamis_slice text, size_t at);

/* The byte that the escape at text[at] stands for, or -1. */
int escape_at(tamis_slice text, size_t at);

/* For messages and tables: escaped, and cut short with "...". Use it as brief(key).text. */
typedef struct {
    char text[BRIEF_SIZE];
} brief_text;

brief_text brief(tamis_slice bytes);

/* The same, but in hex if `how` says so. */
brief_text brief_spelled(tamis_slice bytes, spelling how);

#endif
