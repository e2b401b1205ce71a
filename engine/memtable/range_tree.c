#include "engine/memtable/range_tree.h"

#include "base/hash.h"
#include "base/status.h"

typedef struct {
    kv_entry entry;
    uint32_t priority;
    atomic_bool is_withdrawn;
} stored_range;

struct range_node {
    stored_range *range;
    range_root children[2];
    _Atomic(const tamis_slice *) farthest_end;
    atomic_uint_fast64_t oldest, newest;
};

static void widen(range_node *node, const tamis_slice *end, uint64_t oldest, uint64_t newest) {
    if (slice_compare(*end, *node->farthest_end) > 0)
        atomic_store_explicit(&node->farthest_end, end, memory_order_release);
    if (oldest < node->oldest)
        atomic_store_explicit(&node->oldest, oldest, memory_order_release);
    if (newest > node->newest)
        atomic_store_explicit(&node->newest, newest, memory_order_release);
}

static range_node *new_node(memory_arena *arena, stored_range *range, range_node *children[2]) {
    range_node *node = arena_alloc(arena, sizeof *node, _Alignof(range_node));
    if (!node)
        return NULL;
    const kv_entry *own = &range->entry;
    *node = (range_node){.range = range,
                         .children = {children[0], children[1]},
                         .farthest_end = &own->value,
                         .oldest = own->sequence,
                         .newest = own->sequence};
    for (size_t side = 0; side < 2; side++)
        if (children[side])
            widen(node, children[side]->farthest_end, children[side]->oldest,
                  children[side]->newest);
    return node;
}

static bool comes_after(const kv_entry *range, const range_node *node) {
    int order = slice_compare(range->key, node->range->entry.key);
    return order > 0 || (order == 0 && range->sequence < node->range->entry.sequence);
}

/* Gives the trees of what comes before and after `range`. It copies the nodes that would change,
 * which are fewer than two on average. */
static bool split(const range_node *node, memory_arena *arena, const kv_entry *range,
                  range_node *parts[2]) {
    if (!node)
        return true;
    bool side = comes_after(range, node);
    if (!split(node->children[side], arena, range, parts))
        return false;
    range_node *children[2];
    children[side] = parts[!side];
    children[!side] = node->children[!side];
    parts[!side] = new_node(arena, node->range, children);
    return parts[!side] != NULL;
}

/* A concurrent reader may see the widened nodes, the new subtree, or neither. It cannot see the new
 * sequence yet, so each gives it the same answer. */
tamis_status range_tree_add_noted(range_root *root, memory_arena *arena, const kv_entry *range,
                                  tamis_slice note) {
    stored_range *copy =
        arena_alloc(arena, sizeof *copy + range->key.size + range->value.size + note.size,
                    _Alignof(stored_range));
    if (!copy)
        return fail_no_memory();
    uint8_t *begin = (uint8_t *)(copy + 1), *end = begin + range->key.size;
    slice_copy(begin, range->key);
    slice_copy(end, range->value);
    slice_copy(end + range->value.size, note);
    *copy = (stored_range){.entry = *range, .priority = (uint32_t)mix64(arena_used(arena))};
    copy->entry.key.data = begin;
    copy->entry.value.data = end;

    range_node *node, *parts[2] = {0};
    for (; (node = *root) && node->range->priority >= copy->priority;
         root = &node->children[comes_after(range, node)])
        widen(node, &copy->entry.value, range->sequence, range->sequence);
    node = split(node, arena, range, parts) ? new_node(arena, copy, parts) : NULL;
    if (!node)
        return fail_no_memory();
    atomic_store_explicit(root, node, memory_order_release);
    return TAMIS_OK;
}

static tamis_status withdraw(void *context, const kv_entry *range) {
    (void)context;
    ((stored_range *)range)->is_withdrawn = true;
    return TAMIS_OK;
}

void range_tree_withdraw(const range_node *root, uint64_t sequence) {
    range_tree_visit_between(root, sequence, SEQUENCE_MAX, withdraw, NULL);
}

static bool may_have(const range_node *node, uint64_t after, uint64_t up_to) {
    return node && node->newest > after && node->oldest <= up_to;
}

static bool is_between(const stored_range *range, uint64_t after, uint64_t up_to) {
    return range->entry.sequence > after && range->entry.sequence <= up_to && !range->is_withdrawn;
}

const kv_entry *range_tree_overlapping(const range_node *root, key_range keys, uint64_t after,
                                       uint64_t up_to) {
    for (const range_node *node = root;
         may_have(node, after, up_to) && slice_compare(*node->farthest_end, keys.first) > 0;
         node = node->children[0]) {
        const kv_entry *range = &node->range->entry;
        if (range_ends_before(keys, range->key))
            continue;
        if (is_between(node->range, after, up_to) && slice_compare(keys.first, range->value) < 0)
            return range;
        range = range_tree_overlapping(node->children[1], keys, after, up_to);
        if (range)
            return range;
    }
    return NULL;
}

/* Each search finds a random one of the newer ranges, so on average it halves their number. */
const kv_entry *range_tree_newest_covering(const range_node *root, tamis_slice key, uint64_t after,
                                           uint64_t up_to) {
    const kv_entry *newest = NULL;
    for (const kv_entry *range; (range = range_tree_covering(root, key, after, up_to));
         after = range->sequence)
        newest = range;
    return newest;
}

tamis_status range_tree_visit_between(const range_node *root, uint64_t after, uint64_t up_to,
                                      kv_visitor visit, void *context) {
    for (const range_node *node = root; may_have(node, after, up_to); node = node->children[1]) {
        TRY(range_tree_visit_between(node->children[0], after, up_to, visit, context));
        if (is_between(node->range, after, up_to))
            TRY(visit(context, &node->range->entry));
    }
    return TAMIS_OK;
}
