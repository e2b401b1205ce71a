#include "engine/read/changes_since.h"

#include "engine/version/run_cursor.h"

bool newest_change_since(const tree_view *view, tamis_slice key, uint64_t hash, uint64_t sequence,
                         kv_entry *change) {
    return (memtable_newest_change(view->active, key, hash, SEQUENCE_MAX, change) ||
            memtable_newest_change(view->frozen, key, hash, SEQUENCE_MAX, change)) &&
           change->sequence > sequence;
}

static bool is_past(const read_range *read, tamis_slice key) {
    return !read->keys.endless && slice_compare(key, read->keys.last) >= !read->excludes_last;
}

/* Whether a range delete in (after, up_to] overlaps the read. One that starts at its excluded last
 * key does not. */
static bool has_range(const range_node *root, const read_range *read, uint64_t after,
                      uint64_t up_to) {
    for (const kv_entry *range; (range = range_tree_overlapping(root, read->keys, after, up_to));
         after = range->sequence)
        if (!is_past(read, range->key) || has_range(root, read, after, range->sequence - 1))
            return true;
    return false;
}

/* Jumps over older entries where the cursor can, and frees it. */
static tamis_status check_cursor(kv_cursor *cursor, const read_range *read, uint64_t sequence) {
    key_range keys = read->keys;
    kv_entry range = {.key = keys.first, .value = keys.last, .kind = ENTRY_RANGE_DELETE};
    tamis_status status = cursor->ops->seek(cursor, keys.first);
    while (status == TAMIS_OK && !is_past(read, cursor->entry->key)) {
        if (cursor->entry->sequence > sequence)
            status = TAMIS_CONFLICT;
        else if ((status = cursor->ops->next(cursor)) == TAMIS_OK && !keys.endless &&
                 !is_beyond(cursor->entry->key, &range, false))
            status = cursor->ops->skip(cursor, &range, sequence, false);
    }
    cursor->ops->free(cursor);
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static bool is_one_key(key_range keys) {
    return !keys.endless && slice_equal(keys.first, keys.last);
}

static tamis_status check_memtable(const memtable *table, const read_range *read,
                                   uint64_t sequence) {
    key_range keys = read->keys;
    if (!table || table->newest_change <= sequence)
        return TAMIS_OK;
    uint64_t published = write_buffer_last_sequence(table->buffer);
    if (has_range(table->ranges, read, sequence, published))
        return TAMIS_CONFLICT;
    kv_entry newest;
    if (is_one_key(keys))
        return memtable_get(table, keys.first, hash_key(keys.first), published, &newest) &&
                       newest.sequence > sequence
                   ? TAMIS_CONFLICT
                   : TAMIS_OK;
    kv_cursor *cursor;
    TRY(memtable_cursor_new(table, published, SHOW_NEWEST, &cursor));
    return check_cursor(cursor, read, sequence);
}

static tamis_status check_run(key_probe *probe, size_t run, const read_range *read,
                              uint64_t sequence) {
    key_range keys = read->keys;
    file_span span = span_within(probe->version->runs[run].span, keys);
    for (size_t i = 0; i < span.count; i++) {
        if (span.files[i]->table.properties.newest_sequence <= sequence)
            continue;
        block_match match;
        kv_cursor *cursor;
        if (is_one_key(keys)) {
            TRY(key_probe_find(probe, run, keys.first, SEQUENCE_MAX, &match));
            return match.is_visible && match.sequence > sequence ? TAMIS_CONFLICT : TAMIS_OK;
        }
        TRY(run_cursor_new((file_span){span.files + i, 1},
                           (run_reading){.sequence = SEQUENCE_MAX, .defers_values = true},
                           &cursor));
        TRY(check_cursor(cursor, read, sequence));
    }
    return TAMIS_OK;
}

tamis_status check_unchanged(const tree_view *view, key_probe *probe, const read_range *read,
                             uint64_t sequence) {
    if (is_past(read, read->keys.first))
        return TAMIS_OK;
    TRY(check_memtable(view->active, read, sequence));
    TRY(check_memtable(view->frozen, read, sequence));
    if (view->version->last_sequence <= sequence)
        return TAMIS_OK;
    if (has_range(range_deletes_root(view->version->ranges), read, sequence,
                  view->version->last_sequence))
        return TAMIS_CONFLICT;
    for (size_t run = 0; run < view->version->run_count; run++)
        TRY(check_run(probe, run, read, sequence));
    return TAMIS_OK;
}
