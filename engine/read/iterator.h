/* Turns the merged entries of a view into the keys that a reader sees. */
#ifndef TAMIS_ENGINE_READ_ITERATOR_H
#define TAMIS_ENGINE_READ_ITERATOR_H

#include "engine/common/arguments.h"
#include "engine/read/dead_ranges.h"
#include "engine/read/workspace.h"

typedef struct {
    handle_owner *owner;
    epoch_set *epochs;
    dead_range_cache *dead_ranges;
    uint64_t keyspace;
    txn_workspace *workspace; /* of its transaction, or NULL */
    bool is_unordered;        /* its keys are hashes, so bounds and seeks are refused */
} iterator_context;

/* Sets *iter to NULL, and *checked to `options` or, if that is NULL, to the defaults. */
tamis_status iterator_check_arguments(const tamis_iter_options *options, tamis_iter **iter,
                                      tamis_iter_options *checked);

/* Takes over the reference to the moment's view, even when it fails. */
tamis_status iterator_new(iterator_context context, read_moment moment,
                          const tamis_iter_options *options, tamis_iter **iter);

#endif
