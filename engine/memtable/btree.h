/* The memtable's ordered index: a B+tree for one writer and any number of lock-free readers.
 *
 * A node holds the eight-byte heads of its keys, so a search seldom leaves it to read a key.
 * Nothing is ever removed, and memory is freed only with the arena.
 */
#ifndef TAMIS_ENGINE_MEMTABLE_BTREE_H
#define TAMIS_ENGINE_MEMTABLE_BTREE_H

#include "engine/memtable/arena.h"

enum { BTREE_FANOUT = 32 };

/* One version of a key. The tree points at the newest. */
typedef struct {
    const struct version_link *older; /* NULL for the first */
    atomic_uint_fast64_t sequence;
    uint32_t value_size;
    uint32_t key_size : 24, kind : 8; /* as it is stored */
    uint8_t bytes[];                  /* the key, the value, and the expiry if it has one */
} btree_entry;

/* The way to a key's earlier versions. Its jumps let a search take logarithmic time (Myers, "An
 * Applicative Random-Access Stack", 1983). */
typedef struct version_link {
    btree_entry *entry;
    const struct version_link *jump; /* NULL from the first version */
    size_t jump_length;
} version_link;

static inline btree_entry *btree_entry_older(const btree_entry *entry) {
    return entry->older ? entry->older->entry : NULL;
}

static inline tamis_slice btree_entry_key(const btree_entry *entry) {
    return slice_of(entry->bytes, entry->key_size);
}

typedef struct btree_node btree_node;

typedef struct {
    _Atomic(btree_node *) root; /* NULL while the tree is empty */
} btree;

/* Makes `entry` the newest version of its key. False if memory ran out; the tree is then whole. */
bool btree_insert(btree *tree, memory_arena *arena, btree_entry *entry);

/* The newest version of `key`, or NULL. */
btree_entry *btree_find(const btree *tree, tamis_slice key);

enum { BTREE_PREFETCH_MAX = 16 };

/* For the writer: starts fetching the leaves of these keys, all descending a level at a time. */
void btree_prefetch(const btree *tree, const tamis_slice *keys, size_t count);

/* A leaf as it was at one moment. It held the keys from `low` up to `high`; NULL is no limit. */
typedef struct {
    const btree_entry *entries[BTREE_FANOUT];
    size_t count;
    const btree_entry *low, *high;
    uint64_t newest; /* no entry has a later sequence */
} leaf_copy;

/* Copies the leaf where *key belongs, or with `before` the leaf where the keys just below it do.
 * A NULL key is above all others. Returns how many of the leaf's keys are below it.
 *
 * It may instead copy a leaf farther that way, if those between have no version later than `after`.
 */
size_t btree_copy_leaf(const btree *tree, const tamis_slice *key, bool before, uint64_t after,
                       leaf_copy *leaf);

#endif
