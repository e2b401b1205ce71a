/* Signs that what is about to be read as a list of keys is something else. */
#ifndef TAMIS_TOOLS_EXCHANGE_LOOKALIKES_H
#define TAMIS_TOOLS_EXCHANGE_LOOKALIKES_H

#include "tools/exchange/import_options.h"

/* What the sample looks like and how to read that, to follow "if this is"; or NULL. */
const char *lookalike_of(tamis_slice sample, const import_options *options);

#endif
