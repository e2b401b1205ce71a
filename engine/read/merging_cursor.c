/* The sources are kept in a sorted array rather than a heap. One run holds most keys, so the
 * source that moved is usually still first, which one comparison of numbers tells. */
#include "engine/read/merging_cursor.h"

static tamis_status add_source(entry_merge *merge, kv_cursor *cursor) {
    merge_slot slot = {.cursor = cursor};
    tamis_status status = buf_append(&merge->storage, &slot, sizeof slot);
    if (status != TAMIS_OK) {
        cursor->ops->free(cursor);
        return status;
    }
    merge->slots = merge->storage.data;
    merge->count++;
    return TAMIS_OK;
}

tamis_status merge_add_span(entry_merge *merge, file_span span, bool reads_all) {
    kv_cursor *cursor;
    if (span.count == 0)
        return TAMIS_OK;
    TRY(span_cursor_new(span, reads_all, &cursor));
    return add_source(merge, cursor);
}

tamis_status merge_add_memtable(entry_merge *merge, const memtable *table, uint64_t sequence,
                                bool all_versions) {
    kv_cursor *cursor;
    if (!table || memtable_count(table) == 0)
        return TAMIS_OK;
    TRY(memtable_cursor_new(table, sequence, all_versions, &cursor));
    return add_source(merge, cursor);
}

void merge_free(entry_merge *merge) {
    for (size_t i = 0; i < merge->count; i++)
        merge->slots[i].cursor->ops->free(merge->slots[i].cursor);
    tamis_buf_free(&merge->storage);
    *merge = (entry_merge){0};
}

static inline bool comes_before(const entry_merge *merge, merge_slot a, merge_slot b) {
    if (a.head != b.head)
        return a.head < b.head;
    int order = slice_compare(a.cursor->entry->key, b.cursor->entry->key);
    if (order == 0)
        order = compare_u64(b.cursor->entry->sequence, a.cursor->entry->sequence);
    return merge->backwards ? order > 0 : order < 0;
}

/* The source at `index` has moved with this result, and those after it are in order. */
static inline tamis_status reorder(entry_merge *merge, size_t index, tamis_status moved) {
    merge_slot *slots = merge->slots, slot = slots[index];
    if (moved == TAMIS_OK) {
        slot.head = slice_head(slot.cursor->entry->key, 0) ^ (merge->backwards ? UINT64_MAX : 0);
        for (; index + 1 < merge->live && comes_before(merge, slots[index + 1], slot); index++)
            slots[index] = slots[index + 1];
    } else {
        for (merge->live--; index < merge->live; index++)
            slots[index] = slots[index + 1];
    }
    slots[index] = slot;
    return moved == TAMIS_NOT_FOUND ? TAMIS_OK : moved;
}

static tamis_status seek_source(entry_merge *merge, size_t index, const tamis_slice *key) {
    kv_cursor *cursor = merge->slots[index].cursor;
    return reorder(merge, index,
                   merge->backwards ? cursor->ops->seek_before(cursor, key)
                                    : cursor->ops->seek(cursor, *key));
}

static tamis_status seek_all(entry_merge *merge, const tamis_slice *key, bool backwards) {
    merge->backwards = backwards;
    merge->repeats_key = false;
    merge->live = merge->count;
    for (size_t i = merge->count; i-- > 0;)
        TRY(seek_source(merge, i, key));
    return merge_standing(merge);
}

tamis_status merge_seek(entry_merge *merge, tamis_slice key) {
    return seek_all(merge, &key, false);
}

tamis_status merge_seek_before(entry_merge *merge, const tamis_slice *key) {
    return seek_all(merge, key, true);
}

tamis_status merge_advance(entry_merge *merge) {
    const merge_slot *slots = merge->slots;
    kv_cursor *cursor = slots[0].cursor;
    bool is_shared = merge->live > 1 && slots[0].head == slots[1].head &&
                     slice_equal(cursor->entry->key, slots[1].cursor->entry->key);
    tamis_status moved = merge->backwards ? cursor->ops->prev(cursor) : cursor->ops->next(cursor);
    merge->repeats_key = is_shared || (moved == TAMIS_OK && cursor->entry->repeats_key);
    if (moved == TAMIS_OK && merge->live == 1)
        return TAMIS_OK;
    TRY(reorder(merge, 0, moved));
    return merge_standing(merge);
}

tamis_status merge_skip_range(entry_merge *merge, const kv_entry *range) {
    const tamis_slice *far_side = merge->backwards ? &range->key : &range->value;
    merge->repeats_key = false;
    for (size_t i = merge->live; i-- > 0;) {
        const kv_cursor *cursor = merge->slots[i].cursor;
        bool is_inside = (slice_compare(cursor->entry->key, *far_side) < 0) != merge->backwards;
        bool is_hidden = is_inside && cursor->newest_sequence < range->sequence;
        TRY(is_hidden ? seek_source(merge, i, far_side) : reorder(merge, i, TAMIS_OK));
    }
    return merge_standing(merge);
}
