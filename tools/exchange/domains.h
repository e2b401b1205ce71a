/* Domain names, as block lists hold them. */
#ifndef TAMIS_TOOLS_EXCHANGE_DOMAINS_H
#define TAMIS_TOOLS_EXCHANGE_DOMAINS_H

#include "base/slice.h"

/* Copies `name` to `space` with its ASCII letters in lower case, and without a final dot. */
tamis_slice fold_domain(tamis_slice name, uint8_t *space);

#endif
