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
    void (*free)(kv_cursor *self);
} cursor_ops;

struct kv_cursor {
    const cursor_ops *ops;
    const kv_entry *entry;
    uint64_t newest_sequence; /* no entry has a higher one */
};

#endif
