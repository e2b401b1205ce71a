/* Turns the merged entries of a view into the keys that a reader sees. */
#ifndef TAMIS_ENGINE_READ_ITERATOR_H
#define TAMIS_ENGINE_READ_ITERATOR_H

#include "engine/common/arguments.h"
#include "engine/read/dead_ranges.h"
#include "engine/version/snapshots.h"

/* The public calls check the iterator, and leave the rest to these. */
typedef struct {
    tamis_status (*seek)(tamis_iter *iter, tamis_slice key);
    tamis_status (*seek_back)(tamis_iter *iter, const tamis_slice *key); /* NULL for the last */
    tamis_status (*next)(tamis_iter *iter); /* these two only from an entry */
    tamis_status (*prev)(tamis_iter *iter);
    void (*free)(tamis_iter *iter);
} iterator_ops;

/* The start of every kind of iterator. */
struct tamis_iter {
    const iterator_ops *ops;
    handle_owner *owner;
    tamis_buf lower, upper; /* `upper.data` is NULL if there is no such bound */
    tamis_status status;
    tamis_slice key, value;
    uint64_t expiry;
    saved_error *failure;
};

static inline bool is_past_upper(const tamis_iter *iter, tamis_slice key) {
    return iter->upper.data && slice_compare(key, buf_slice(&iter->upper)) >= 0;
}

typedef struct {
    handle_owner *owner;

    epoch_set *epochs;
    dead_range_cache *dead_ranges;
} iterator_context;

/* Takes over the reference to the moment's view, even when it fails. */
tamis_status iterator_new(iterator_context context, read_moment moment,
                          const tamis_iter_options *options, tamis_iter **iter);

#endif
