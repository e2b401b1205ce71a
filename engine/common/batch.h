/* Changes as bytes: the contents of a log record, and of a tamis_batch.
 *
 *     for each change:
 *         u8      stored kind (entry.h), plus 0x40 if it is not in the unnamed keyspace
 *         varint  the id of its keyspace, if so
 *         varint  its expiry, if the kind has one
 *         sized   key
 *         sized   value, or the end of a range; a delete has none
 */
#ifndef TAMIS_ENGINE_COMMON_BATCH_H
#define TAMIS_ENGINE_COMMON_BATCH_H

#include "base/array.h"
#include "base/buffer.h"
#include "sstable/entry.h"

enum { CHANGE_OVERHEAD_MAX = 1 + 4 * VARINT_MAX_SIZE };

/* Until a batch is written, a change's expiry is the `unix_ms` that was given, or none for
 * TAMIS_BY_TTL. Its keyspace is a place in `keyspaces`, from 1, or 0 for the one that it is written
 * to. */
struct tamis_batch {
    tamis_buf changes;
    size_t count;
    size_t user_bytes;
    bool has_expiry;
    ARRAY_OF(tamis_db *) keyspaces;
    size_t keyspace;  /* of the next change */
    uint64_t opening; /* of the store that those belong to */
};

/* TAMIS_INVALID for a change that the store does not take. */
tamis_status change_check(const kv_entry *change);

/* `to` has room for the key, the value and CHANGE_OVERHEAD_MAX. Returns the size. */
size_t change_encode(uint8_t *to, const kv_entry *change, uint64_t keyspace);

/* TAMIS_INVALID if the changes would pass the limit of a batch. */
tamis_status change_append(tamis_buf *changes, const kv_entry *change, uint64_t keyspace);

/* One encoded change, which needs no allocation if it is small. */
typedef struct {
    tamis_slice bytes;
    uint8_t small[2048];
} lone_change;

static inline tamis_status lone_change_encode(lone_change *lone, const kv_entry *change,
                                              uint64_t keyspace) {
    size_t most = change->key.size + change->value.size + CHANGE_OVERHEAD_MAX;
    uint8_t *to = most <= sizeof lone->small ? lone->small : mem_alloc(most);
    if (!to)
        return fail(TAMIS_NO_MEMORY, "out of memory for a write of %zu bytes",
                    most - CHANGE_OVERHEAD_MAX);
    lone->bytes = slice_of(to, change_encode(to, change, keyspace));
    return TAMIS_OK;
}

static inline void lone_change_free(lone_change *lone) {
    if (lone->bytes.data != lone->small)
        mem_free((void *)lone->bytes.data);
}

/* Leaves the sequence alone. A failure gives the cause only. */
tamis_status change_decode(decoder *in, kv_entry *change, uint64_t *keyspace);

#endif
