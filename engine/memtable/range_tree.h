/* A set of ranges that can tell quickly whether one covers a key. One thread at a time adds to it,
 * and any number read it without a lock, each up to a sequence that was there when it began.
 *
 * It is a treap ordered as entries are, in which each node knows the farthest end and the span of
 * sequences below it. NULL is the empty tree.
 */
#ifndef TAMIS_ENGINE_MEMTABLE_RANGE_TREE_H
#define TAMIS_ENGINE_MEMTABLE_RANGE_TREE_H

#include "engine/memtable/arena.h"
#include "sstable/entry.h"

typedef struct range_node range_node;
typedef _Atomic(range_node *) range_root;

/* Adds a copy of `range`. After a failure the tree has the ranges that it had. */
tamis_status range_tree_add_noted(range_root *root, memory_arena *arena, const kv_entry *range,
                                  tamis_slice note);

static inline tamis_status range_tree_add(range_root *root, memory_arena *arena,
                                          const kv_entry *range) {
    return range_tree_add_noted(root, arena, range, slice_of(NULL, 0));
}

/* The bytes that were added with a range of a tree. They are not aligned. */
static inline const void *range_note(const kv_entry *range) {
    return slice_bytes(range->value) + range->value.size;
}

/* Takes back the ranges after `sequence`. */
void range_tree_withdraw(const range_node *root, uint64_t sequence);

/* A range that has one of `keys`, and whose sequence is in (after, up_to], or NULL. */
const kv_entry *range_tree_overlapping(const range_node *root, key_range keys, uint64_t after,
                                       uint64_t up_to);

static inline const kv_entry *range_tree_covering(const range_node *root, tamis_slice key,
                                                  uint64_t after, uint64_t up_to) {
    return root ? range_tree_overlapping(root, (key_range){.first = key, .last = key}, after, up_to)
                : NULL;
}

/* The newest of those that range_tree_covering could give. */
const kv_entry *range_tree_newest_covering(const range_node *root, tamis_slice key, uint64_t after,
                                           uint64_t up_to);

/* Visits the ranges with a sequence in (after, up_to], in order. */
tamis_status range_tree_visit_between(const range_node *root, uint64_t after, uint64_t up_to,
                                      kv_visitor visit, void *context);

static inline tamis_status range_tree_visit(const range_node *root, kv_visitor visit,
                                            void *context) {
    return range_tree_visit_between(root, 0, SEQUENCE_MAX, visit, context);
}

#endif
