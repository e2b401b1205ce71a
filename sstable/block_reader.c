#include "sstable/block_reader.h"

enum { SHORT_COPY = 32, SHORT_HEADER_MAX = 4 + 8, KIND_MASK = (1 << ENTRY_KIND_BITS) - 1 };

typedef struct {
    size_t shared, value_size;
    uint64_t tag, expiry;
    tamis_slice rest;
} packed_entry;

static tamis_status malformed(void) {
    return fail(TAMIS_CORRUPT, "it holds a malformed entry");
}

/* The varint in the first `size` bytes of `word`, without a loop. */
static inline uint64_t varint_in_word(uint64_t word, size_t size) {
    word &= UINT64_MAX >> (64 - 8 * size);
    word = (word & 0x007f007f007f007fu) | (word & 0x7f007f007f007f00u) >> 1;
    word = (word & 0x00003fff00003fffu) | (word & 0x3fff00003fff0000u) >> 2;
    return (word & 0x000000000fffffffu) | (word & 0x0fffffff00000000u) >> 4;
}

/* Most entries have key sizes below 128 and a value below 16 KiB. */
static inline bool decode_short_header(decoder *in, packed_entry *entry) {
    const uint8_t *at = in->next;
    if (in->left < SHORT_HEADER_MAX || (at[0] | at[1] | (at[2] & at[3])) >= 0x80)
        return false;
    size_t sizes = at[2] < 0x80 ? 3 : 4;
    uint64_t word = load_u64(at + sizes), stops = ~word & 0x8080808080808080u;
    if (stops == 0)
        return false;
    size_t tag_size = (size_t)__builtin_ctzll(stops) / 8 + 1;
    entry->shared = at[0];
    entry->rest.size = at[1];
    entry->value_size = sizes == 3 ? at[2] : (at[2] & 0x7fu) | (size_t)at[3] << 7;
    entry->tag = varint_in_word(word, tag_size);
    in->next += sizes + tag_size;
    in->left -= sizes + tag_size;
    return true;
}

__attribute__((always_inline)) static inline bool decode_entry(decoder *in, packed_entry *entry) {
    if (!decode_short_header(in, entry)) {
        entry->shared = decode_varint(in);
        entry->rest.size = decode_varint(in);
        entry->value_size = decode_varint(in);
        entry->tag = decode_varint(in);
    }
    entry->expiry = (entry->tag & KIND_MASK) == STORED_PUT_UNTIL ? decode_varint(in) : 0;
    entry->rest = decode_bytes(in, entry->rest.size);
    return !in->failed;
}

static decoder decoder_at(const block_view *view, size_t offset) {
    return decoder_of(slice_of(slice_bytes(view->entries) + offset, view->entries.size - offset));
}

static inline tamis_status read_tag(const block_view *view, uint64_t tag, uint64_t *sequence,
                                    entry_kind *kind) {
    unsigned stored = tag & KIND_MASK;
    *sequence = view->base_sequence + (tag >> ENTRY_KIND_BITS);
    *kind = stored == STORED_PUT_UNTIL ? ENTRY_PUT : (entry_kind)stored;
    if (stored > STORED_PUT_UNTIL)
        return fail(TAMIS_UNSUPPORTED, "its entries of kind %u need a newer Tamis", stored);
    return TAMIS_OK;
}

tamis_status block_view_init(block_view *view, tamis_slice keys, size_t values_size,
                             uint64_t base_sequence) {
    if (keys.size <= sizeof(uint32_t))
        return fail(TAMIS_CORRUPT, "it holds no entries");
    size_t size = keys.size - sizeof(uint32_t);
    size_t restart_count = load_u32(slice_bytes(keys) + size);
    if (restart_count * RESTART_SIZE >= size)
        return fail(TAMIS_CORRUPT, "it has more restarts than fit");
    size -= restart_count * RESTART_SIZE;
    *view = (block_view){.entries = {keys.data, size},
                         .restarts = slice_bytes(keys) + size,
                         .restart_count = restart_count,
                         .values = {NULL, values_size},
                         .base_sequence = base_sequence};
    return TAMIS_OK;
}

/* Restart 0 is the first entry. */
static bool read_restart(const block_view *view, size_t restart, size_t *offset,
                         size_t *value_offset) {
    *offset = restart ? load_u32(view->restarts + (restart - 1) * RESTART_SIZE) : 0;
    *value_offset = restart ? load_u32(view->restarts + (restart - 1) * RESTART_SIZE + 4) : 0;
    return *offset < view->entries.size && *value_offset <= view->values.size;
}

/* Finds the last restart whose key is not above `key`, or else the first. */
static tamis_status find_restart(const block_view *view, tamis_slice key, size_t *offset,
                                 size_t *value_offset) {
    size_t low = 0, high = view->restart_count;
    while (low < high) {
        size_t middle = high - (high - low) / 2;
        if (!read_restart(view, middle, offset, value_offset))
            return malformed();
        decoder in = decoder_at(view, *offset);
        packed_entry entry;
        if (!decode_entry(&in, &entry))
            return malformed();
        if (slice_compare(entry.rest, key) <= 0)
            low = middle;
        else
            high = middle - 1;
    }
    return read_restart(view, low, offset, value_offset) ? TAMIS_OK : malformed();
}

/* No key is put together. `matched` is how much of `key` the last entry had. An entry that shares
 * more than that with the last is still too small, and one that shares less is too large. */
tamis_status block_find(const block_view *view, tamis_slice key, uint64_t sequence,
                        block_match *match) {
    *match = (block_match){0};
    size_t offset, value_offset, matched = 0;
    TRY(find_restart(view, key, &offset, &value_offset));
    packed_entry entry;
    for (decoder in = decoder_at(view, offset); in.left > 0; value_offset += entry.value_size) {
        if (!decode_entry(&in, &entry) || entry.value_size > view->values.size - value_offset)
            return malformed();
        if (entry.shared > matched)
            continue;
        if (entry.shared < matched)
            break;
        const uint8_t *rest = entry.rest.data, *wanted = key.data;
        size_t same = 0;
        while (same < entry.rest.size && matched < key.size && rest[same] == wanted[matched])
            same++, matched++;
        if (same < entry.rest.size && (matched == key.size || rest[same] > wanted[matched]))
            break;
        if (same < entry.rest.size || matched < key.size)
            continue;

        match->has_key = true;
        TRY(read_tag(view, entry.tag, &match->sequence, &match->kind));
        if (match->sequence <= sequence) {
            match->is_visible = true;
            match->expiry = entry.expiry;
            match->value_offset = value_offset;
            match->value_size = entry.value_size;
            break;
        }
    }
    return TAMIS_OK;
}

tamis_status block_cursor_next(block_cursor *cursor) {
    const block_view *view = &cursor->view;
    if (cursor->next_offset == view->entries.size)
        return TAMIS_NOT_FOUND;
    decoder in = decoder_at(view, cursor->next_offset);
    packed_entry entry;
    if (!decode_entry(&in, &entry) || entry.shared > cursor->key.size ||
        entry.shared + entry.rest.size > STORED_KEY_MAX ||
        entry.value_size > view->values.size - cursor->next_value_offset)
        return malformed();

    cursor->entry.repeats_key =
        entry.rest.size == 0 && entry.shared == cursor->key.size && cursor->next_offset > 0;
    cursor->key.size = entry.shared;
    TRY(buf_reserve(&cursor->key, entry.rest.size + SHORT_COPY));
    if (entry.rest.size <= SHORT_COPY && entry.rest.size + in.left >= SHORT_COPY)
        memcpy(buf_end(&cursor->key), entry.rest.data, SHORT_COPY); /* one move, and no call */
    else
        slice_copy(buf_end(&cursor->key), entry.rest);
    cursor->key.size += entry.rest.size;

    const uint8_t *values = view->values.data;
    cursor->entry.key = buf_slice(&cursor->key);
    cursor->entry.value =
        slice_of(values ? values + cursor->next_value_offset : NULL, entry.value_size);
    cursor->entry.expiry = entry.expiry;
    cursor->offset = cursor->next_offset;
    cursor->next_offset = view->entries.size - in.left;
    cursor->next_value_offset += entry.value_size;
    return read_tag(view, entry.tag, &cursor->entry.sequence, &cursor->entry.kind);
}

tamis_status block_cursor_first(block_cursor *cursor) {
    cursor->key.size = cursor->next_offset = cursor->next_value_offset = 0;
    return block_cursor_next(cursor);
}

/* Entries can only be decoded forwards, so this starts again from the restart before `end`. */
static tamis_status step_to_entry_before(block_cursor *cursor, size_t end) {
    if (end == 0)
        return TAMIS_NOT_FOUND;
    const block_view *view = &cursor->view;
    size_t restart =
        FIRST_WHERE(i, 0, view->restart_count, load_u32(view->restarts + i * RESTART_SIZE) >= end);
    cursor->key.size = 0;
    if (!read_restart(view, restart, &cursor->next_offset, &cursor->next_value_offset))
        return malformed();
    do
        TRY(block_cursor_next(cursor));
    while (cursor->next_offset < end);
    return TAMIS_OK;
}

tamis_status block_cursor_prev(block_cursor *cursor) {
    return step_to_entry_before(cursor, cursor->offset);
}

tamis_status block_cursor_seek(block_cursor *cursor, tamis_slice key) {
    cursor->key.size = 0;
    TRY(find_restart(&cursor->view, key, &cursor->next_offset, &cursor->next_value_offset));
    do
        TRY(block_cursor_next(cursor));
    while (slice_compare(cursor->entry.key, key) < 0);
    return TAMIS_OK;
}

tamis_status block_cursor_seek_before(block_cursor *cursor, const tamis_slice *key) {
    tamis_status status = key ? block_cursor_seek(cursor, *key) : TAMIS_NOT_FOUND;
    if (status == TAMIS_NOT_FOUND)
        return step_to_entry_before(cursor, cursor->view.entries.size);
    return status == TAMIS_OK ? block_cursor_prev(cursor) : status;
}
