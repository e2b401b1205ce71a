/* The sources are kept in a sorted array rather than a heap. One run holds most keys, so the
 * source that moved is usually still first, which one comparison of numbers tells. */
#include "engine/read/merging_cursor.h"

tamis_status merging_add(merging_cursor *merge, kv_cursor *cursor) {
    tamis_status status = array_push(&merge->slots, (merging_slot){.cursor = cursor});
    if (status != TAMIS_OK)
        cursor->ops->free(cursor);
    return status;
}

tamis_status merging_add_run(merging_cursor *merge, file_span span, run_reading how) {
    kv_cursor *cursor;
    if (span.count == 0)
        return TAMIS_OK;
    TRY(run_cursor_new(span, how, &cursor));
    return merging_add(merge, cursor);
}

tamis_status merging_add_memtable(merging_cursor *merge, const memtable *table, uint64_t sequence,
                                  versions_shown shown) {
    kv_cursor *cursor;
    if (!table || memtable_count(table) == 0)
        return TAMIS_OK;
    TRY(memtable_cursor_new(table, sequence, shown, &cursor));
    return merging_add(merge, cursor);
}

void merging_free(merging_cursor *merge) {
    for_each (slot, &merge->slots)
        slot->cursor->ops->free(slot->cursor);
    array_free(&merge->slots);
    *merge = (merging_cursor){0};
}

static inline bool comes_before(const merging_cursor *merge, merging_slot a, merging_slot b) {
    if (a.head != b.head)
        return a.head < b.head;
    int order = slice_compare(a.cursor->entry->key, b.cursor->entry->key);
    if (order == 0)
        order = compare_u64(b.cursor->entry->sequence, a.cursor->entry->sequence);
    return merge->backwards ? order > 0 : order < 0;
}

/* The source at `index` has moved with this result, and those after it are in order. */
static inline tamis_status reorder(merging_cursor *merge, size_t index, tamis_status moved) {
    merging_slot *slots = merge->slots.items, slot = slots[index];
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

static tamis_status seek_source(merging_cursor *merge, size_t index, const tamis_slice *key) {
    kv_cursor *cursor = merge->slots.items[index].cursor;
    return reorder(merge, index,
                   merge->backwards ? cursor->ops->seek_before(cursor, key)
                                    : cursor->ops->seek(cursor, *key));
}

static tamis_status seek_all(merging_cursor *merge, const tamis_slice *key, bool backwards) {
    merge->backwards = backwards;
    merge->repeats_key = false;
    merge->live = merge->slots.count;
    for (size_t i = merge->slots.count; i-- > 0;)
        TRY(seek_source(merge, i, key));
    return merging_status(merge);
}

tamis_status merging_seek(merging_cursor *merge, tamis_slice key) {
    return seek_all(merge, &key, false);
}

tamis_status merging_seek_before(merging_cursor *merge, const tamis_slice *key) {
    return seek_all(merge, key, true);
}

tamis_status merging_advance(merging_cursor *merge) {
    const merging_slot *slots = merge->slots.items;
    kv_cursor *cursor = slots[0].cursor;
    bool is_shared = merge->live > 1 && slots[0].head == slots[1].head &&
                     slice_equal(cursor->entry->key, slots[1].cursor->entry->key);
    tamis_status moved = merge->backwards ? cursor->ops->prev(cursor) : cursor->ops->next(cursor);
    merge->repeats_key = is_shared || (moved == TAMIS_OK && cursor->entry->repeats_key);
    if (moved == TAMIS_OK && merge->live == 1)
        return TAMIS_OK;
    TRY(reorder(merge, 0, moved));
    return merging_status(merge);
}

tamis_status merging_skip(merging_cursor *merge, const kv_entry *range, uint64_t up_to) {
    TRY(merging_advance(merge));
    merge->repeats_key = false;
    for (size_t i = merge->live; i-- > 0;) {
        kv_cursor *cursor = merge->slots.items[i].cursor;
        bool stays = is_beyond(cursor->entry->key, range, merge->backwards);
        TRY(reorder(merge, i,
                    stays ? TAMIS_OK : cursor->ops->skip(cursor, range, up_to, merge->backwards)));
    }
    return merging_status(merge);
}
