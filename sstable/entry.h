/* An entry is one version of one key. Entries sort by key, and then newest first. */
#ifndef TAMIS_SSTABLE_ENTRY_H
#define TAMIS_SSTABLE_ENTRY_H

#include "base/slice.h"

/* These numbers are stored, in ENTRY_KIND_BITS bits. */
typedef enum {
    ENTRY_DELETE,
    ENTRY_PUT,
    ENTRY_RANGE_DELETE, /* the key begins the range, and the value ends it */
    ENTRY_KIND_COUNT
} entry_kind;

/* A put that expires is stored as a kind of its own, with the time after it. */
enum { STORED_PUT_UNTIL = ENTRY_KIND_COUNT, ENTRY_KIND_BITS = 3 };

/* The temporary files of a bulk load have two bytes before each key, which tell its keyspace. */
#define STORED_KEY_MAX (TAMIS_MAX_KEY_SIZE + sizeof(uint16_t))

/* Each change to a store takes the next sequence number, from 1. */
#define SEQUENCE_MAX (((uint64_t)1 << 60) - 1)

typedef struct {
    tamis_slice key, value;
    uint64_t sequence;
    entry_kind kind;
    bool repeats_key; /* a cursor going forwards has just left a newer entry of this key */
    uint64_t expiry;  /* in Unix milliseconds; from then on a put is as a delete. 0 for never. */
} kv_entry;

/* A walk over entries stops at its visitor's first failure, and returns that. */
typedef tamis_status (*kv_visitor)(void *context, const kv_entry *entry);

static inline unsigned stored_kind(const kv_entry *entry) {
    return entry->expiry ? STORED_PUT_UNTIL : entry->kind;
}

static inline bool has_expired(uint64_t expiry, uint64_t time) {
    return expiry - 1 < time;
}

/* Either may be 0, which is never, and so later than any time. */
static inline uint64_t earlier_expiry(uint64_t a, uint64_t b) {
    return min_u64(a - 1, b - 1) + 1;
}

/* The keys from `first` to `last`, both included, or without end. */
typedef struct {
    tamis_slice first, last;
    bool endless;
} key_range;

static inline key_range range_of_all_keys(void) {
    return (key_range){.endless = true};
}

static inline bool range_ends_before(key_range range, tamis_slice key) {
    return !range.endless && slice_compare(range.last, key) < 0;
}

static inline bool ranges_overlap(key_range a, key_range b) {
    return !range_ends_before(a, b.first) && !range_ends_before(b, a.first);
}

static inline key_range range_union(key_range a, key_range b) {
    return (key_range){.first = slice_compare(a.first, b.first) <= 0 ? a.first : b.first,
                       .last = slice_compare(a.last, b.last) >= 0 ? a.last : b.last,
                       .endless = a.endless || b.endless};
}

#endif
