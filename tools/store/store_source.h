/* Another store as the source of an import. */
#ifndef TAMIS_TOOLS_STORE_STORE_SOURCE_H
#define TAMIS_TOOLS_STORE_STORE_SOURCE_H

#include "tools/exchange/key_input.h"

/* As import_text, for the store at input->path as it is at one moment. It gives every keyspace, or
 * the one that input->keyspace names. A store without named keyspaces always gives its only one. */
tamis_status import_store(const text_input *input, entry_sink sink, void *context);

#endif
