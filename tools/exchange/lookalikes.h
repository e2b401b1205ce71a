/* Signs that what is about to be read as a list of keys is something else. */
#ifndef TAMIS_TOOLS_EXCHANGE_LOOKALIKES_H
#define TAMIS_TOOLS_EXCHANGE_LOOKALIKES_H

#include "tools/exchange/import_options.h"

/* What the sample looks like and how to read that, to follow "if this is"; or NULL. */
const char *lookalike_of(tamis_slice sample, const import_options *options);

/* The same for one line anywhere in a list, as a whole warning. */
const char *doubt_of_line(tamis_slice line);

/* Whether it takes later lines to tell the format of a file that starts with this one. */
bool may_start_other_format(tamis_slice line);

/* Whether a line is a header that says key and value. */
bool is_standard_header(tamis_slice line);

bool is_host_name(tamis_slice word);

#endif
