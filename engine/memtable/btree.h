/* The memtable's ordered index: a B+tree for one writer and any number of lock-free readers.
 *
 * A node holds the eight-byte heads of its keys, so a search seldom leaves it to read a key.
 * Nothing is ever removed, and memory is freed only with the arena.
 */
#ifndef TAMIS_ENGINE_MEMTABLE_BTREE_H
#define TAMIS_ENGINE_MEMTABLE_BTREE_H

#include "engine/memtable/arena.h"

enum { TREE_FANOUT = 32 };

/* One version of a key. The tree points at the newest. */
typedef struct tree_entry {
    struct tree_entry *older;
    atomic_uint_fast64_t sequence;
    uint32_t value_size;
    uint32_t key_size : 24, kind : 8;
    uint8_t bytes[]; /* the key, then the value */
} tree_entry;

static inline tamis_slice tree_entry_key(const tree_entry *entry) {
    return slice_of(entry->bytes, entry->key_size);
}

typedef struct tree_node tree_node;

typedef struct {
    _Atomic(tree_node *) root; /* NULL while the tree is empty */
} key_tree;

/* Makes `entry` the newest version of its key. False if memory ran out; the tree is then whole. */
bool key_tree_insert(key_tree *tree, memory_arena *arena, tree_entry *entry);

/* The newest version of `key`, or NULL. */
tree_entry *key_tree_find(const key_tree *tree, tamis_slice key);

/* A leaf as it was at one moment. It held the keys from `low` up to `high`; NULL is no limit. */
typedef struct {
    const tree_entry *entries[TREE_FANOUT];
    size_t count;
    const tree_entry *low, *high;
} leaf_copy;

/* Copies the leaf where *key belongs, or with `before` the leaf where the keys just below it do.
 * A NULL key is above all others. Returns how many of the leaf's keys are below it. */
size_t key_tree_copy_leaf(const key_tree *tree, const tamis_slice *key, bool before,
                          leaf_copy *leaf);

#endif
