/* Keys and ranges of keys, as the command line gives them. */
#ifndef TAMIS_TOOLS_CLI_KEY_RANGE_H
#define TAMIS_TOOLS_CLI_KEY_RANGE_H

#include "tools/cli/command.h"
#include "tools/store/open_store.h"

/* Three rows of a command's flags. */
// clang-format off
#define RANGE_FLAGS                                                                                \
    {"from", "KEY", "keys from this one on"},                                                      \
    {"to", "KEY", "keys before this one"},                                                         \
    {"prefix", "TEXT", "keys that start with this"}
// clang-format on

/* begin <= key < end, where a bound whose `data` is NULL is open. They take the prefix into
 * account. */
typedef struct {
    tamis_buf begin, end;
} key_bounds;

bool range_is_given(const invocation *call);

/* `range` is zeroed. Free it whatever the result. */
tamis_status range_from_flags(const invocation *call, key_bounds *range);
void range_free(key_bounds *range);

tamis_status range_iterate(tamis_db *db, const key_bounds *range, tamis_iter **iter);

/* Checks the range that the flags give, opens the store in the first operand, and calls `work`. */
typedef tamis_status (*range_work)(tamis_db *db, const key_bounds *range, const void *context);

tamis_status with_range(const invocation *call, store_access access, range_work work,
                        const void *context);

#endif
