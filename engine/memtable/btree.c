/* The writer makes a node's version odd while it changes the node. A reader notes the version,
 * reads, and starts again if the version has moved. For that to be safe:
 *
 * 1. Every shared field is atomic, stored with release and loaded with acquire.
 * 2. A slot below `count` always holds a valid pointer, even in the middle of a change.
 * 3. A split keeps the parent odd throughout, and a reader checks the parent after it has noted the
 *    child's version. So a reader never trusts a child that has lost the keys it came for.
 */
#include "engine/memtable/btree.h"

#include <sched.h>

#include "base/memory.h"

#define LOAD(field) atomic_load_explicit(&(field), memory_order_acquire)
#define STORE(field, value) atomic_store_explicit(&(field), value, memory_order_release)

/* Heads are taken anew when this many more of their bytes have become the same. */
enum { STALE_HEAD_BYTES = 3, SPINS_BEFORE_YIELD = 200 };

struct btree_node {
    atomic_uint version, count;
    atomic_uint skip; /* bytes that all keys from `low` to `high` share, and the heads leave out */
    bool is_leaf;
    atomic_uint_fast64_t newest; /* no version below it has a later sequence */
    _Atomic(btree_entry *) low, high;
    atomic_uint_fast64_t heads[BTREE_FANOUT];
    _Atomic(btree_entry *) entries[BTREE_FANOUT];
    _Atomic(btree_node *) children[]; /* entries[i] is the lowest key of children[i + 1] */
};

typedef struct {
    unsigned below; /* how many of the node's keys are below the key */
    bool found;     /* the next one is the key */
} node_place;

static node_place find_place(const btree_node *node, tamis_slice key) {
    unsigned count = LOAD(node->count), low = 0;
    uint64_t head = slice_head(key, LOAD(node->skip));
    for (unsigned left = count; left > 1; left -= left / 2)
        low += LOAD(node->heads[low + left / 2 - 1]) < head ? left / 2 : 0;
    low += count > 0 && LOAD(node->heads[low]) < head;

    unsigned high = low;
    while (high < count && LOAD(node->heads[high]) == head)
        high++;
    while (low < high) {
        unsigned middle = low + (high - low) / 2;
        int order = slice_compare(btree_entry_key(LOAD(node->entries[middle])), key);
        if (order == 0)
            return (node_place){middle, true};
        if (order < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return (node_place){low, false};
}

static unsigned stable_version(const btree_node *node) {
    for (unsigned spins = 0;; spins++) {
        unsigned version = LOAD(node->version);
        if (version % 2 == 0)
            return version;
        if (spins >= SPINS_BEFORE_YIELD)
            sched_yield();
    }
}

/* From the child at `at` on, the first that has a version later than `after`, or else the last. */
static unsigned first_changed_child(const btree_node *node, unsigned at, bool before,
                                    uint64_t after) {
    unsigned count = LOAD(node->count);
    while ((before ? at > 0 : at < count) && LOAD(LOAD(node->children[at])->newest) <= after)
        at = before ? at - 1 : at + 1;
    return at;
}

/* Returns the leaf with its version, or NULL if a change got in the way. If it passes leaves by,
 * *key becomes one that stands for the near edge of the leaf. */
static inline const btree_node *descend(const btree *tree, const tamis_slice **key, bool before,
                                        uint64_t after, unsigned *version) {
    static const tamis_slice least_key = {0};
    const btree_node *node = LOAD(tree->root);
    *version = stable_version(node);
    if (node != LOAD(tree->root))
        return NULL;
    while (!node->is_leaf) {
        node_place place = *key ? find_place(node, **key) : (node_place){LOAD(node->count), false};
        unsigned own = place.below + (place.found && !before);
        unsigned at = after ? first_changed_child(node, own, before, after) : own;
        if (at != own)
            *key = before ? NULL : &least_key;
        const btree_node *child = LOAD(node->children[at]);
        mem_prefetch(child, sizeof *child);
        unsigned child_version = stable_version(child);
        if (LOAD(node->version) != *version)
            return NULL;
        node = child;
        *version = child_version;
    }
    return node;
}

btree_entry *btree_find(const btree *tree, tamis_slice key) {
    while (LOAD(tree->root)) {
        unsigned version;
        const btree_node *leaf = descend(tree, &(const tamis_slice *){&key}, false, 0, &version);
        if (!leaf)
            continue;
        node_place place = find_place(leaf, key);
        btree_entry *entry = place.found ? LOAD(leaf->entries[place.below]) : NULL;
        if (LOAD(leaf->version) == version)
            return entry;
    }
    return NULL;
}

void btree_prefetch(const btree *tree, const tamis_slice *keys, size_t count) {
    const btree_node *root = LOAD(tree->root), *nodes[BTREE_PREFETCH_MAX];
    for (const btree_node *edge = root; edge && !edge->is_leaf; edge = LOAD(edge->children[0])) {
        for (size_t i = 0; i < count; i++) {
            const btree_node *node = edge == root ? root : nodes[i];
            node_place place = find_place(node, keys[i]);
            nodes[i] = LOAD(node->children[place.below + place.found]);
            mem_prefetch(nodes[i], sizeof *node);
        }
    }
}

size_t btree_copy_leaf(const btree *tree, const tamis_slice *key, bool before, uint64_t after,
                       leaf_copy *leaf) {
    while (LOAD(tree->root)) {
        unsigned version;
        const tamis_slice *edge = key;
        const btree_node *node = descend(tree, &edge, before, after, &version);
        if (!node)
            continue;
        leaf->count = LOAD(node->count);
        leaf->low = LOAD(node->low);
        leaf->high = LOAD(node->high);
        leaf->newest = LOAD(node->newest);
        for (size_t i = 0; i < leaf->count; i++)
            leaf->entries[i] = LOAD(node->entries[i]);
        size_t below = edge ? find_place(node, *edge).below : leaf->count;
        if (LOAD(node->version) == version)
            return below;
    }
    *leaf = (leaf_copy){0};
    return 0;
}

static btree_node *new_node(memory_arena *arena, bool is_leaf) {
    size_t size = sizeof(btree_node) + (is_leaf ? 0 : (BTREE_FANOUT + 1) * sizeof(btree_node *));
    btree_node *node = arena_alloc(arena, size, CACHE_LINE_SIZE / 2);
    if (node)
        node->is_leaf = is_leaf;
    return node;
}

static void bump_version(btree_node *node) {
    STORE(node->version, LOAD(node->version) + 1);
}

static void add_slot(btree_node *node, unsigned at, btree_entry *entry, btree_node *child_after) {
    unsigned count = LOAD(node->count);
    for (unsigned i = count; i > at; i--) {
        STORE(node->heads[i], LOAD(node->heads[i - 1]));
        STORE(node->entries[i], LOAD(node->entries[i - 1]));
    }
    STORE(node->heads[at], slice_head(btree_entry_key(entry), LOAD(node->skip)));
    STORE(node->entries[at], entry);
    if (child_after) {
        for (unsigned i = count; i > at; i--)
            STORE(node->children[i + 1], LOAD(node->children[i]));
        STORE(node->children[at + 1], child_after);
    }
    STORE(node->count, count + 1);
}

/* Narrower limits share more bytes, and heads that skip those tell the keys apart again. */
static void set_limits(btree_node *node, btree_entry *low, btree_entry *high) {
    STORE(node->low, low);
    STORE(node->high, high);
    size_t shared =
        low && high ? slice_common_prefix(btree_entry_key(low), btree_entry_key(high)) : 0;
    if (shared < LOAD(node->skip) + STALE_HEAD_BYTES)
        return;
    STORE(node->skip, (unsigned)shared);
    for (unsigned i = 0; i < LOAD(node->count); i++)
        STORE(node->heads[i], slice_head(btree_entry_key(LOAD(node->entries[i])), shared));
}

/* Moves the upper half of the full `left` into `right`, and returns the key between them. */
static btree_entry *move_upper_half(btree_node *left, btree_node *right) {
    unsigned half = BTREE_FANOUT / 2, first = left->is_leaf ? half : half + 1;
    btree_entry *middle = LOAD(left->entries[half]);
    for (unsigned i = first; i < BTREE_FANOUT; i++) {
        STORE(right->heads[i - first], LOAD(left->heads[i]));
        STORE(right->entries[i - first], LOAD(left->entries[i]));
    }
    for (unsigned i = first; !left->is_leaf && i <= BTREE_FANOUT; i++)
        STORE(right->children[i - first], LOAD(left->children[i]));
    STORE(right->count, BTREE_FANOUT - first);
    STORE(right->skip, LOAD(left->skip));
    set_limits(right, middle, LOAD(left->high));
    STORE(left->count, half);
    set_limits(left, LOAD(left->low), middle);
    return middle;
}

/* Splits the child at `at` of a parent that has room, or with no parent the root. */
static bool split(btree *tree, memory_arena *arena, btree_node *parent, unsigned at) {
    btree_node *left = parent ? LOAD(parent->children[at]) : LOAD(tree->root);
    btree_node *right = new_node(arena, left->is_leaf);
    btree_node *above = parent ? parent : new_node(arena, false);
    if (!right || !above)
        return false;
    STORE(right->newest, LOAD(left->newest));
    if (!parent)
        STORE(above->newest, LOAD(left->newest));
    bump_version(above);
    bump_version(left);
    STORE(above->children[at], left);
    add_slot(above, at, move_upper_half(left, right), right);
    if (!parent)
        STORE(tree->root, above);
    bump_version(left);
    bump_version(above);
    return true;
}

static bool link_older(memory_arena *arena, btree_entry *entry, btree_entry *older) {
    version_link *link = arena_alloc(arena, sizeof *link, _Alignof(version_link));
    if (!link)
        return false;
    const version_link *next = older->older;
    if (next && next->jump && next->jump_length == next->jump->jump_length)
        *link = (version_link){
            .entry = older, .jump = next->jump->jump, .jump_length = 2 * next->jump_length + 1};
    else
        *link = (version_link){.entry = older, .jump = next, .jump_length = next != NULL};
    entry->older = link;
    return true;
}

/* Full nodes are split on the way down, so a parent always has room. */
bool btree_insert(btree *tree, memory_arena *arena, btree_entry *entry) {
    if (!LOAD(tree->root))
        STORE(tree->root, new_node(arena, true));
    btree_node *node = LOAD(tree->root);
    if (!node || (LOAD(node->count) == BTREE_FANOUT && !split(tree, arena, NULL, 0)))
        return false;

    tamis_slice key = btree_entry_key(entry);
    node = LOAD(tree->root);
    uint64_t sequence = LOAD(entry->sequence);
    node_place place = find_place(node, key);
    for (STORE(node->newest, sequence); !node->is_leaf; STORE(node->newest, sequence)) {
        btree_node *child = LOAD(node->children[place.below + place.found]);
        mem_prefetch(child, sizeof *child);
        if (LOAD(child->count) < BTREE_FANOUT)
            node = child;
        else if (!split(tree, arena, node, place.below + place.found))
            return false;
        place = find_place(node, key);
    }

    if (place.found) {
        if (!link_older(arena, entry, LOAD(node->entries[place.below])))
            return false;
        STORE(node->entries[place.below], entry);
    } else {
        bump_version(node);
        add_slot(node, place.below, entry, NULL);
        bump_version(node);
    }
    return true;
}
