/* Turns the merged entries of a view into the keys that a reader sees. */
#ifndef TAMIS_ENGINE_READ_ITERATOR_H
#define TAMIS_ENGINE_READ_ITERATOR_H

#include "engine/common/arguments.h"
#include "engine/read/dead_ranges.h"
#include "engine/version/snapshots.h"

typedef struct {
    handle_owner *owner;

    epoch_set *epochs;
    dead_range_cache *dead_ranges;
} iterator_context;

/* Takes over the reference to the moment's view, even when it fails. */
tamis_status iterator_new(iterator_context context, read_moment moment,
                          const tamis_iter_options *options, tamis_iter **iter);

#endif
