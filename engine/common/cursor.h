/* A source of entries in order: a memtable, or the files of one sorted run.
 *
 * Each move returns TAMIS_OK and stands on *entry, which is valid until the next move, or returns
 * TAMIS_NOT_FOUND. `next` may follow only `seek` or `next`, and `prev` only `seek_before` or
 * `prev`.
 */
#ifndef TAMIS_ENGINE_COMMON_CURSOR_H
#define TAMIS_ENGINE_COMMON_CURSOR_H

#include "sstable/entry.h"

typedef struct kv_cursor kv_cursor;

typedef struct {
    /* To the first entry whose key is not below `key`. */
    tamis_status (*seek)(kv_cursor *self, tamis_slice key);
    /* To the last entry whose key is below *key, or with NULL the last of all. */
    tamis_status (*seek_before)(kv_cursor *self, const tamis_slice *key);
    tamis_status (*next)(kv_cursor *self);
    tamis_status (*prev)(kv_cursor *self);
    /* From within `range`, goes on past entries with a sequence up to `up_to`, as far as that is
     * quick, but not past the range. It may stay where it is. */
    tamis_status (*skip)(kv_cursor *self, const kv_entry *range, uint64_t up_to, bool backwards);
    /* Fills in the entry's value, which has no `data` while it lies unread in a large block. */
    tamis_status (*load_value)(kv_cursor *self);
    void (*free)(kv_cursor *self);
} cursor_ops;

struct kv_cursor {
    const cursor_ops *ops;
    const kv_entry *entry;
};

/* Visits all entries of a cursor that defers no values, and frees it. */
static inline tamis_status cursor_visit(kv_cursor *cursor, kv_visitor visit, void *context) {
    tamis_status status = cursor->ops->seek(cursor, slice_of(NULL, 0));
    while (status == TAMIS_OK && (status = visit(context, cursor->entry)) == TAMIS_OK)
        status = cursor->ops->next(cursor);
    cursor->ops->free(cursor);
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

/* Whether travel that has reached `key` has left the range behind. */
static inline bool is_beyond(tamis_slice key, const kv_entry *range, bool backwards) {
    return backwards ? slice_compare(key, range->key) < 0 : slice_compare(key, range->value) >= 0;
}

static inline tamis_status cursor_seek_beyond(kv_cursor *cursor, const kv_entry *range,
                                              bool backwards) {
    return backwards ? cursor->ops->seek_before(cursor, &range->key)
                     : cursor->ops->seek(cursor, range->value);
}

#endif
