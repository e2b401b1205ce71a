/* Local variables that are released when their scope ends, so that TRY can follow them anywhere.
 *
 *     SCOPED_BUF text = {0};
 *     SCOPED(range_free) key_bounds range = {0};
 *
 * Always initialise them. Jansson's json_auto_t works in the same way. The value of a `return` is
 * computed first, so a function that closes a store must not hold a scoped iterator on it.
 */
#ifndef TAMIS_TOOLS_COMMON_SCOPED_H
#define TAMIS_TOOLS_COMMON_SCOPED_H

#include "base/array.h"
#include "base/buffer.h"

/* `release` gets the variable's address. */
#define SCOPED(release) __attribute__((cleanup(release)))

#define SCOPED_BUF SCOPED(tamis_buf_free) tamis_buf
#define SCOPED_ITER SCOPED(release_iter) tamis_iter
#define SCOPED_BATCH SCOPED(release_batch) tamis_batch

/* For any ARRAY_OF, whose first member is its pointer. */
static inline void release_array(void *array) {
    void *items;
    memcpy(&items, array, sizeof items);
    mem_free(items);
}

static inline void release_iter(tamis_iter **iter) {
    tamis_iter_free(*iter);
}

static inline void release_batch(tamis_batch **batch) {
    tamis_batch_free(*batch);
}

#endif
