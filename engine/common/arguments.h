/* Checks of what the program passes to a public call. Each failure is TAMIS_INVALID. */
#ifndef TAMIS_ENGINE_COMMON_ARGUMENTS_H
#define TAMIS_ENGINE_COMMON_ARGUMENTS_H

#include <stdatomic.h>

#include "base/memory.h"
#include "base/process.h"
#include "base/status.h"
#include "sstable/entry.h"

/* What the snapshots, iterators, loans and loaders of a store know of it. */
typedef struct {
    const char *path;
    uint64_t opening;    /* a number that no other open of a store in this process has */
    unsigned generation; /* of the process that opened the store */
    _Alignas(CACHE_LINE_SIZE) atomic_size_t handles;
} handle_owner;

/* In a child of fork(), nothing of the store may be used, not even to free a handle. */
static inline bool owner_is_inherited(const handle_owner *owner) {
    return owner->generation != process_generation;
}

static inline tamis_status owner_check(const handle_owner *owner) {
    if (owner_is_inherited(owner))
        return fail(TAMIS_INVALID, "%s was opened before fork(): a child must open it anew",
                    owner->path);
    return TAMIS_OK;
}

/* Refuses bytes that are NULL, or more than `limit`. `what` names them. */
static inline tamis_status slice_check(tamis_slice bytes, size_t limit, const char *what) {
    if (bytes.size > limit)
        return fail(TAMIS_INVALID, "the %s has %zu bytes, and the limit is %zu", what, bytes.size,
                    limit);
    if (!bytes.data && bytes.size > 0)
        return fail(TAMIS_INVALID, "the %s has %zu bytes, but its data is NULL", what, bytes.size);
    return TAMIS_OK;
}

static inline tamis_status fail_no_key_order(void) {
    return fail(TAMIS_INVALID, "the keyspace has hash_keys=true, so it stores only hashes of its "
                               "keys, and knows no ranges or prefixes of them");
}

static inline tamis_status keys_check(const tamis_slice *keys, size_t count) {
    if (count > 0 && !keys)
        return fail(TAMIS_INVALID, "the keys are NULL");
    for (size_t i = 0; i < count; i++)
        TRY(slice_check(keys[i], TAMIS_MAX_KEY_SIZE, "key"));
    return TAMIS_OK;
}

/* Checks the [begin, end) of a public call, and gives it as a range that includes `end`. */
static inline tamis_status range_from_bounds(tamis_slice begin, tamis_slice end, key_range *range) {
    TRY(slice_check(begin, TAMIS_MAX_KEY_SIZE + 1, "start of the range"));
    TRY(slice_check(end, TAMIS_MAX_KEY_SIZE + 1, "end of the range"));
    *range = (key_range){.first = begin, .last = end, .endless = !end.data};
    if (range_ends_before(*range, begin))
        return fail(TAMIS_INVALID, "the range ends before it begins");
    return TAMIS_OK;
}

/* Checks the `size` at the start of a caller's struct against its size in the first release. */
static inline tamis_status struct_size_check(size_t size, size_t first_size, const char *name) {
    if (size < first_size)
        return fail(TAMIS_INVALID, "the `size` of a %s is %zu: set it to sizeof(%s)", name, size,
                    name);
    return TAMIS_OK;
}

#endif
