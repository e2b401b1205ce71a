/* Recognising the encoding of a text file from its first bytes. */
#ifndef TAMIS_TOOLS_TEXT_ENCODING_H
#define TAMIS_TOOLS_TEXT_ENCODING_H

#include "base/slice.h"

/* iconv's name for the encoding of a file, or NULL if its bytes are to be taken as they are.
 *
 * A byte-order mark decides, then `declared` (which may be NULL), then the zeros that betray UTF-16
 * and UTF-32. A code page is never guessed. */
const char *encoding_of(tamis_slice start, const char *declared);

/* What the file is, such as "a gzip file", if it is a common kind that is not text; else NULL. */
const char *binary_kind_of(tamis_slice start);

/* Whether there is such a stretch of zeros as no text has, in any encoding. */
bool looks_binary(tamis_slice start);

#endif
