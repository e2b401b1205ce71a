/* The cursor works on a copy of one leaf at a time. Whatever is inserted after the copy was made
 * has a sequence that the cursor must not see anyway. */
#include "base/status.h"
#include "engine/memtable/memtable.h"

/* Entries lie in the order of their writing, so each is a cache miss unless it is asked for early.
 */
enum { PREFETCH_DISTANCE = 6, PREFETCH_BYTES = 2 * CACHE_LINE_SIZE };

typedef struct {
    kv_cursor base;
    const btree *keys;
    uint64_t sequence;
    versions_shown shown;
    leaf_copy leaf;
    size_t index;
    const btree_entry *version;
    kv_entry entry;
} memtable_cursor;

static void prefetch_entry(const memtable_cursor *cursor, size_t index) {
    if (index < cursor->leaf.count)
        mem_prefetch(cursor->leaf.entries[index], PREFETCH_BYTES);
}

static bool move_to(memtable_cursor *cursor, const btree_entry *newest) {
    cursor->version = visible_version(newest, cursor->sequence);
    if (!cursor->version && cursor->shown == SHOW_NEWEST_OR_ANY)
        cursor->version = newest;
    if (cursor->version)
        cursor->entry = entry_of(cursor->version);
    return cursor->version != NULL;
}

static void enter_leaf_at(memtable_cursor *cursor, tamis_slice key) {
    cursor->index = btree_copy_leaf(cursor->keys, &key, false, 0, &cursor->leaf);
    for (size_t ahead = 0; ahead < PREFETCH_DISTANCE; ahead++)
        prefetch_entry(cursor, cursor->index + ahead);
}

/* To the first visible entry from `index` on. */
static tamis_status find_forwards(memtable_cursor *cursor) {
    for (;;) {
        for (; cursor->index < cursor->leaf.count; cursor->index++) {
            prefetch_entry(cursor, cursor->index + PREFETCH_DISTANCE);
            if (move_to(cursor, cursor->leaf.entries[cursor->index]))
                return TAMIS_OK;
        }
        if (!cursor->leaf.high)
            return TAMIS_NOT_FOUND;
        enter_leaf_at(cursor, btree_entry_key(cursor->leaf.high));
    }
}

static tamis_status seek(kv_cursor *self, tamis_slice key) {
    memtable_cursor *cursor = (memtable_cursor *)self;
    enter_leaf_at(cursor, key);
    return find_forwards(cursor);
}

static tamis_status next(kv_cursor *self) {
    memtable_cursor *cursor = (memtable_cursor *)self;
    if (cursor->shown == SHOW_ALL && move_to(cursor, btree_entry_older(cursor->version))) {
        cursor->entry.repeats_key = true;
        return TAMIS_OK;
    }
    cursor->index++;
    return find_forwards(cursor);
}

static tamis_status prev(kv_cursor *self) {
    memtable_cursor *cursor = (memtable_cursor *)self;
    for (;;) {
        while (cursor->index > 0) {
            prefetch_entry(cursor, --cursor->index - PREFETCH_DISTANCE);
            if (move_to(cursor, cursor->leaf.entries[cursor->index]))
                return TAMIS_OK;
        }
        if (!cursor->leaf.low)
            return TAMIS_NOT_FOUND;
        tamis_slice low = btree_entry_key(cursor->leaf.low);
        cursor->index = btree_copy_leaf(cursor->keys, &low, true, 0, &cursor->leaf);
    }
}

static tamis_status seek_before(kv_cursor *self, const tamis_slice *key) {
    memtable_cursor *cursor = (memtable_cursor *)self;
    cursor->index = btree_copy_leaf(cursor->keys, key, true, 0, &cursor->leaf);
    return prev(self);
}

static tamis_status skip(kv_cursor *self, const kv_entry *range, uint64_t up_to, bool backwards) {
    memtable_cursor *cursor = (memtable_cursor *)self;
    leaf_copy *leaf = &cursor->leaf;
    if (cursor->entry.sequence > up_to)
        return TAMIS_OK;
    /* Those in [first, end) of the leaf lie ahead. */
    size_t first = backwards ? 0 : cursor->index + 1, end = backwards ? cursor->index : leaf->count;
    for (;;) {
        while (leaf->newest > up_to && first < end) {
            size_t index = backwards ? --end : first++;
            if (is_beyond(btree_entry_key(leaf->entries[index]), range, backwards))
                return cursor_seek_beyond(self, range, backwards);
            if (sequence_of(leaf->entries[index]) > up_to) {
                cursor->index = index + backwards;
                return backwards ? prev(self) : find_forwards(cursor);
            }
        }
        const btree_entry *edge = backwards ? leaf->low : leaf->high;
        tamis_slice key = edge ? btree_entry_key(edge) : slice_of(NULL, 0);
        if (!edge || is_beyond(key, range, backwards))
            return cursor_seek_beyond(self, range, backwards);
        size_t below = btree_copy_leaf(cursor->keys, &key, backwards, up_to, leaf);
        first = backwards ? 0 : below;
        end = backwards ? below : leaf->count;
    }
}

static void free_cursor(kv_cursor *self) {
    mem_free(self);
}

tamis_status memtable_cursor_new(const memtable *table, uint64_t sequence, versions_shown shown,
                                 kv_cursor **cursor) {
    static const cursor_ops ops = {.seek = seek,
                                   .seek_before = seek_before,
                                   .next = next,
                                   .prev = prev,
                                   .skip = skip,
                                   .free = free_cursor};
    memtable_cursor *made = mem_alloc(sizeof *made);
    if (!made)
        return fail_no_memory();
    made->base = (kv_cursor){&ops, &made->entry};
    made->sequence = min_u64(sequence, write_buffer_last_sequence(table->buffer));
    made->keys = &table->keys;
    made->shown = shown;
    *cursor = &made->base;
    return TAMIS_OK;
}
