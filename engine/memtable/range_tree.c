#include "engine/memtable/range_tree.h"

#include "base/hash.h"
#include "base/status.h"

struct range_node {
    const kv_entry *range;
    range_node *children[2];
    const tamis_slice *farthest_end;
    uint64_t oldest, newest;
};

static range_node *summarise(range_node *node) {
    node->farthest_end = &node->range->value;
    node->oldest = node->newest = node->range->sequence;
    for (size_t side = 0; side < 2; side++) {
        const range_node *child = node->children[side];
        if (!child)
            continue;
        if (slice_compare(*child->farthest_end, *node->farthest_end) > 0)
            node->farthest_end = child->farthest_end;
        node->oldest = min_u64(node->oldest, child->oldest);
        node->newest = max_u64(node->newest, child->newest);
    }
    return node;
}

static range_node *insert(range_node *node, memory_arena *arena, const kv_entry *range,
                          bool is_shared) {
    if (!node || is_shared) {
        range_node *own = arena_alloc(arena, sizeof *own, _Alignof(range_node));
        if (!own)
            return NULL;
        *own = node ? *node : (range_node){.range = range};
        if (!node)
            return summarise(own);
        node = own;
    }
    int order = slice_compare(range->key, node->range->key);
    bool side = order > 0 || (order == 0 && range->sequence < node->range->sequence);
    range_node *child = insert(node->children[side], arena, range, is_shared);
    if (!child)
        return NULL;
    if (mix64(child->range->sequence) <= mix64(node->range->sequence)) {
        node->children[side] = child;
        return summarise(node);
    }
    node->children[side] = child->children[!side];
    child->children[!side] = summarise(node);
    return summarise(child);
}

range_node *range_tree_add(range_node *root, memory_arena *arena, const kv_entry *range,
                           bool is_shared) {
    kv_entry *copy =
        arena_alloc(arena, sizeof *copy + range->key.size + range->value.size, _Alignof(kv_entry));
    if (!copy)
        return NULL;
    uint8_t *begin = (uint8_t *)(copy + 1), *end = begin + range->key.size;
    slice_copy(begin, range->key);
    slice_copy(end, range->value);
    *copy = *range;
    copy->key.data = begin;
    copy->value.data = end;
    return insert(root, arena, copy, is_shared);
}

const kv_entry *range_tree_covering(const range_node *root, tamis_slice key, uint64_t after,
                                    uint64_t up_to) {
    for (const range_node *node = root; node; node = node->children[0]) {
        if (node->newest <= after || node->oldest > up_to ||
            slice_compare(*node->farthest_end, key) <= 0)
            break;
        const kv_entry *range = node->range;
        if (slice_compare(range->key, key) > 0)
            continue;
        if (range->sequence > after && range->sequence <= up_to &&
            slice_compare(key, range->value) < 0)
            return range;
        range = range_tree_covering(node->children[1], key, after, up_to);
        if (range)
            return range;
    }
    return NULL;
}

tamis_status range_tree_visit(const range_node *root, range_visitor visit, void *context) {
    for (const range_node *node = root; node; node = node->children[1]) {
        TRY(range_tree_visit(node->children[0], visit, context));
        TRY(visit(context, node->range));
    }
    return TAMIS_OK;
}
