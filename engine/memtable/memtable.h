/* The newest writes, in memory. One thread at a time writes; any number read without a lock.
 *
 * A write is added, which can fail but shows nothing, and then published or withdrawn. Readers see
 * only the sequences up to the last one published, which makes a batch atomic.
 */
#ifndef TAMIS_ENGINE_MEMTABLE_MEMTABLE_H
#define TAMIS_ENGINE_MEMTABLE_MEMTABLE_H

#include "base/memory.h"
#include "engine/common/cursor.h"
#include "engine/memtable/btree.h"
#include "engine/memtable/range_tree.h"

/* Above every sequence that can be read. */
#define SEQUENCE_WITHDRAWN UINT64_MAX

/* One word holds all bits of a key. */
typedef struct {
    atomic_uint_fast64_t *words;
    size_t count;
} word_bloom;

enum { BLOOM_STAGES = 3 };

typedef struct {
    btree keys;
    range_root ranges;
    /* The filter is made anew as the table grows, so that a small table stays small. */
    atomic_size_t bloom_count;
    word_bloom blooms[BLOOM_STAGES];
    size_t full_bloom_words;
    uint64_t first_sequence; /* no entry has a lower one */

    _Alignas(CACHE_LINE_SIZE) atomic_uint_fast64_t last_sequence;
    atomic_uint_fast64_t count, deletes, range_deletes;
    uint64_t unpublished_count;
    memory_arena arena;

    _Alignas(CACHE_LINE_SIZE) atomic_uint references;
} memtable;

/* `capacity` is the size that it is expected to reach. Its first write gets `last_sequence` + 1. */
tamis_status memtable_new(size_t capacity, uint64_t last_sequence, memtable **made);
memtable *memtable_retain(memtable *table);
void memtable_release(memtable *table);

tamis_status memtable_add(memtable *table, const kv_entry *entry);

/* Adds encoded changes (batch.h), numbered on from *sequence, which ends as the last one's. */
tamis_status memtable_add_changes(memtable *table, tamis_slice changes, uint64_t *sequence);

void memtable_publish(memtable *table, uint64_t last_sequence);

/* Takes back whatever was added of `changes` since the last publication. */
void memtable_withdraw(memtable *table, tamis_slice changes);

static inline uint64_t memtable_last_sequence(const memtable *table) {
    return atomic_load_explicit(&table->last_sequence, memory_order_acquire);
}

/* Changes of all kinds. */
static inline uint64_t memtable_count(const memtable *table) {
    return atomic_load_explicit(&table->count, memory_order_relaxed);
}

static inline size_t memtable_memory(const memtable *table) {
    return arena_used(&table->arena);
}

/* Finds the newest put or delete of `key` up to `sequence`. Range deletes are not applied. */
bool memtable_get(const memtable *table, tamis_slice key, uint64_t hash, uint64_t sequence,
                  kv_entry *entry);

/* What a cursor shows of each key. */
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
    return (kv_entry){btree_entry_key(entry),
                      slice_of(entry->bytes + entry->key_size, entry->value_size),
                      sequence_of(entry), (entry_kind)entry->kind, false};
}

#endif
