#include "sstable/index_format.h"
#include "sstable/entry.h"

void index_separator_encode(encoder *out, tamis_slice before, tamis_slice separator,
                            uint64_t sequence) {
    size_t shared = slice_common_prefix(before, separator);
    encode_varint(out, shared << 1 | (sequence > 0));
    encode_sized(out, slice_after(separator, shared));
    if (sequence > 0)
        encode_varint(out, sequence);
}

static index_entry decode_plain(index_walk *walk) {
    index_entry entry = {.size = decode_varint(&walk->in)};
    tamis_slice suffix = decode_sized(&walk->in);
    size_t same =
        slice_common_prefix(slice_after(buf_slice(&walk->separator), walk->prefix_size), suffix);
    entry.shared = walk->prefix_size + same;
    entry.rest = slice_after(suffix, same);
    return entry;
}

tamis_status index_walk_next(index_walk *walk, tamis_buf *recoded) {
    index_entry entry = walk->entry =
        walk->coding == INDEX_PLAIN ? decode_plain(walk) : index_entry_decode(&walk->in);
    tamis_buf *key = &walk->separator;
    if (walk->in.failed || entry.shared > key->size || entry.shared < walk->prefix_size ||
        entry.shared + entry.rest.size > STORED_KEY_MAX)
        return fail(TAMIS_CORRUPT, "an entry is malformed");
    if (entry.shared < key->size &&
        (entry.rest.size == 0 || *slice_bytes(entry.rest) <= ((uint8_t *)key->data)[entry.shared]))
        return fail(TAMIS_CORRUPT, "its keys are out of order");
    key->size = entry.shared;
    TRY(buf_append(key, entry.rest.data, entry.rest.size));
    if (!recoded)
        return TAMIS_OK;
    encoder out = encoder_of(recoded);
    encode_varint(&out, entry.size);
    index_separator_encode(&out, slice_of(key->data, entry.shared), buf_slice(key), entry.sequence);
    return out.status;
}
