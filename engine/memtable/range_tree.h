/* A set of range deletes that can tell quickly whether one covers a key.
 *
 * It is a treap ordered as entries are, in which each node knows the farthest end and the span of
 * sequences below it. NULL is the empty tree.
 */
#ifndef TAMIS_ENGINE_MEMTABLE_RANGE_TREE_H
#define TAMIS_ENGINE_MEMTABLE_RANGE_TREE_H

#include "engine/memtable/arena.h"
#include "sstable/entry.h"

typedef struct range_node range_node;

/* Returns the root with a copy of `range` added, or NULL if memory ran out. If the tree `is_shared`
 * it is not changed, and stays valid for its readers. */
range_node *range_tree_add(range_node *root, memory_arena *arena, const kv_entry *range,
                           bool is_shared);

/* A range delete that covers `key` and whose sequence is in (after, up_to], or NULL. */
const kv_entry *range_tree_covering(const range_node *root, tamis_slice key, uint64_t after,
                                    uint64_t up_to);

typedef tamis_status (*range_visitor)(void *context, const kv_entry *range);

/* In order, and up to the visitor's first failure. */
tamis_status range_tree_visit(const range_node *root, range_visitor visit, void *context);

#endif
