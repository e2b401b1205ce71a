/* Changes as bytes: the contents of a tamis_batch, and of a log record.
 *
 *     for each change:
 *         u8     kind (entry.h)
 *         sized  key
 *         sized  value, or the end of a range; a delete has none
 */
#ifndef TAMIS_ENGINE_COMMON_BATCH_H
#define TAMIS_ENGINE_COMMON_BATCH_H

#include "base/buffer.h"
#include "sstable/entry.h"

enum { CHANGE_OVERHEAD_MAX = 1 + 2 * VARINT_MAX_SIZE };

struct tamis_batch {
    tamis_buf changes;
    size_t count;
    size_t user_bytes;
};

/* TAMIS_INVALID for a change that the store does not take. */
tamis_status change_check(const kv_entry *change);

/* `to` has room for the key, the value and CHANGE_OVERHEAD_MAX. Returns the size. */
size_t change_encode(uint8_t *to, const kv_entry *change);

/* Leaves the sequence alone. A failure gives the cause only. */
tamis_status change_decode(decoder *in, kv_entry *change);

/* Checks the change and appends it. */
tamis_status batch_add(tamis_batch *batch, const kv_entry *change);

#endif
