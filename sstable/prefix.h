/* Which part of a key goes into the filter as well, so that a prefix scan can skip a file.
 *
 * Each run file records its own rule, so changing the option never hides a key.
 */
#ifndef TAMIS_SSTABLE_PREFIX_H
#define TAMIS_SSTABLE_PREFIX_H

#include "base/hash.h"
#include "base/slice.h"

/* At most one field is not 0. */
typedef struct {
    uint64_t length;
    uint64_t delimiter; /* the byte plus one */
} prefix_rule;

/* The size of the prefix, or 0 if `key` has none. Any longer key that starts with `key` then has
 * the same prefix. */
static inline size_t prefix_size(prefix_rule rule, tamis_slice key) {
    if (rule.delimiter == 0 || key.size == 0)
        return rule.length <= key.size ? rule.length : 0;
    const uint8_t *found = memchr(key.data, (int)(rule.delimiter - 1), key.size);
    return found ? (size_t)(found - slice_bytes(key)) + 1 : 0;
}

/* It differs from the hash of an equal key, which may be absent. */
static inline uint64_t prefix_hash(tamis_slice key, size_t size) {
    return mix64(hash_key(slice_of(key.data, size)));
}

#endif
