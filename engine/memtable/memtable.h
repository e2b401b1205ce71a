/* The newest writes, in memory. One thread at a time writes; any number read without a lock.
 *
 * A write buffer holds the changes of one log, in a memtable for each keyspace. A write is added,
 * which can fail but shows nothing, and then published or withdrawn. Readers see only the sequences
 * up to the last one published, which makes a batch atomic across keyspaces.
 */
#ifndef TAMIS_ENGINE_MEMTABLE_MEMTABLE_H
#define TAMIS_ENGINE_MEMTABLE_MEMTABLE_H

#include "base/array.h"
#include "base/coding.h"
#include "engine/common/cursor.h"
#include "engine/memtable/btree.h"
#include "engine/memtable/range_tree.h"

/* The sequence of an entry whose write failed. It is above any that a store can read. */
#define SEQUENCE_WITHDRAWN (SEQUENCE_MAX + 1)

/* One word holds all bits of a key. */
typedef struct {
    atomic_uint_fast64_t *words;
    size_t count;
} word_bloom;

enum { BLOOM_STAGES = 4 };

typedef struct write_buffer write_buffer;

typedef struct {
    btree keys;
    range_root ranges;
    /* The filter is made anew as the table grows, so that a small table stays small. */
    atomic_size_t bloom_count;
    word_bloom blooms[BLOOM_STAGES];
    write_buffer *buffer;
    uint64_t keyspace;
    uint64_t expected_count; /* if it is known, the filter starts at that size */
    bool is_closed;

    /* These may be ahead of what is published. */
    _Alignas(CACHE_LINE_SIZE) atomic_uint_fast64_t count, deletes, range_deletes, expiring;
    atomic_uint_fast64_t newest_change, newest_range_delete; /* their sequences, or 0 */
} memtable;

struct write_buffer {
    size_t full_bloom_words;
    uint64_t first_sequence; /* no entry has a lower one */

    _Alignas(CACHE_LINE_SIZE) atomic_uint_fast64_t last_sequence;
    atomic_uint_fast64_t count; /* changes of all kinds */
    uint64_t unpublished_count, latest_expiry;
    memory_arena arena;
    ARRAY_OF(memtable *) tables; /* by keyspace; for the writer alone, until it is frozen */
    bool takes_any_keyspace;     /* otherwise a change needs a table that is there */

    _Alignas(CACHE_LINE_SIZE) atomic_uint references;
};

/* `capacity` is the size that it is expected to reach. Its first write gets `last_sequence` + 1. It
 * has a table for the unnamed keyspace. */
tamis_status write_buffer_new(size_t capacity, uint64_t last_sequence, write_buffer **made);
write_buffer *write_buffer_retain(write_buffer *buffer);
void write_buffer_release(write_buffer *buffer);

/* NULL if it has none. */
memtable *write_buffer_table(const write_buffer *buffer, uint64_t keyspace);

/* Adds one if it has none. */
tamis_status write_buffer_add_table(write_buffer *buffer, uint64_t keyspace, memtable **table);

/* The table stays for its readers, but takes no more changes. */
void write_buffer_close_table(write_buffer *buffer, uint64_t keyspace);

/* `hash` is that of the key. */
tamis_status memtable_add(memtable *table, const kv_entry *entry, uint64_t hash);

/* Adds encoded changes (batch.h), numbered on from *sequence, which ends as the last one's.
 * `hashes` is NULL, or has that of each key. */
tamis_status write_buffer_add(write_buffer *buffer, tamis_slice changes, const uint64_t *hashes,
                              uint64_t *sequence);

void write_buffer_publish(write_buffer *buffer, uint64_t last_sequence);

/* Takes back whatever was added of `changes` since the last publication. */
void write_buffer_withdraw(write_buffer *buffer, tamis_slice changes);

static inline uint64_t write_buffer_last_sequence(const write_buffer *buffer) {
    return atomic_load_explicit(&buffer->last_sequence, memory_order_acquire);
}

static inline uint64_t write_buffer_count(const write_buffer *buffer) {
    return atomic_load_explicit(&buffer->count, memory_order_relaxed);
}

/* 0 for NULL. */
static inline size_t write_buffer_memory(const write_buffer *buffer) {
    return buffer ? arena_used(&buffer->arena) : 0;
}

/* Changes of all kinds. */
static inline uint64_t memtable_count(const memtable *table) {
    return atomic_load_explicit(&table->count, memory_order_relaxed);
}

/* Finds the newest put or delete of `key` up to `sequence`. Range deletes are not applied. */
bool memtable_get(const memtable *table, tamis_slice key, uint64_t hash, uint64_t sequence,
                  kv_entry *entry);

/* The same without asking the filter. */
bool memtable_search(const memtable *table, tamis_slice key, uint64_t sequence, kv_entry *entry);

/* As memtable_get, but a range delete counts too, and is given as a delete of `key`. `table` may be
 * NULL. */
bool memtable_newest_change(const memtable *table, tamis_slice key, uint64_t hash,
                            uint64_t sequence, kv_entry *change);

/* Starts fetching what memtable_get looks at first. */
void memtable_prefetch(const memtable *table, uint64_t hash);

/* Which versions of each key a cursor shows. */
typedef enum {
    SHOW_NEWEST,        /* up to its sequence */
    SHOW_NEWEST_OR_ANY, /* and where there is none, a later version for the caller to step over */
    SHOW_ALL,           /* every version up to its sequence; this works forwards only */
} versions_shown;

/* Sees puts and deletes. The memtable must outlive the cursor. */
tamis_status memtable_cursor_new(const memtable *table, uint64_t sequence, versions_shown shown,
                                 kv_cursor **cursor);

static inline uint64_t sequence_of(const btree_entry *entry) {
    return atomic_load_explicit(&entry->sequence, memory_order_relaxed);
}

/* The newest version from `entry` on that is not above `sequence`, or NULL. */
static inline const btree_entry *visible_version(const btree_entry *entry, uint64_t sequence) {
    if (!entry || sequence_of(entry) <= sequence)
        return entry;
    const version_link *link = entry->older;
    while (link && sequence_of(link->entry) > sequence) {
        uint64_t there = link->jump ? sequence_of(link->jump->entry) : 0;
        link = there > sequence && there != SEQUENCE_WITHDRAWN ? link->jump : link->entry->older;
    }
    return link ? link->entry : NULL;
}

static inline kv_entry entry_of(const btree_entry *entry) {
    const uint8_t *value = entry->bytes + entry->key_size;
    bool expires = entry->kind == STORED_PUT_UNTIL;
    return (kv_entry){.key = btree_entry_key(entry),
                      .value = slice_of(value, entry->value_size),
                      .sequence = sequence_of(entry),
                      .kind = expires ? ENTRY_PUT : (entry_kind)entry->kind,
                      .expiry = expires ? load_u64(value + entry->value_size) : 0};
}

#endif
