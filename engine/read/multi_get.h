/* Many lookups side by side. Run after run, the filters are asked for some hundred keys together.
 * Only a key that passes gets a lookup of its own. Those go as far as they can without the disk,
 * and the blocks that they wait for are read together, each once. Ascending keys are cheapest. */
#ifndef TAMIS_ENGINE_READ_MULTI_GET_H
#define TAMIS_ENGINE_READ_MULTI_GET_H

#include "engine/read/lookup.h"

/* Gets each lookup when it is done, in any order. It calls lookup_end, and returns a failure or
 * TAMIS_NOT_FOUND or TAMIS_OK. */
typedef tamis_status (*lookup_receiver)(void *context, size_t index, const lookup_scope *scope,
                                        const key_lookup *lookup);

/* Returns one of the receiver's failures, if there were any. */
tamis_status multi_get(table_cache *tables, read_moment moment, const tamis_slice *keys,
                       size_t count, bool wants_values, lookup_receiver receive, void *context);

#endif
