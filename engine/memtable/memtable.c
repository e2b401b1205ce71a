#include "engine/memtable/memtable.h"

#include "base/hash.h"
#include "engine/common/batch.h"

/* About 16 bits for an entry of 100 bytes. */
enum { CAPACITY_PER_BLOOM_WORD = 512, BLOOM_HASHES = 5 };

tamis_status memtable_new(size_t capacity, uint64_t last_sequence, memtable **made) {
    size_t bloom_words = capacity / CAPACITY_PER_BLOOM_WORD + 1;
    memtable *table = mem_zalloc_aligned(sizeof *table);
    atomic_uint_fast64_t *bloom = mem_alloc_lasting(bloom_words * sizeof *bloom);
    if (!table || !bloom) {
        mem_free(table);
        mem_free_lasting(bloom, bloom_words * sizeof *bloom);
        return fail(TAMIS_NO_MEMORY, "out of memory for a memtable");
    }
    table->bloom = bloom;
    table->bloom_words = bloom_words;
    table->first_sequence = last_sequence + 1;
    table->last_sequence = last_sequence;
    table->references = 1;
    *made = table;
    return TAMIS_OK;
}

memtable *memtable_retain(memtable *table) {
    if (table)
        table->references++;
    return table;
}

void memtable_release(memtable *table) {
    if (!table || --table->references > 0)
        return;
    arena_free(&table->arena);
    mem_free_lasting(table->bloom, table->bloom_words * sizeof *table->bloom);
    mem_free(table);
}

static atomic_uint_fast64_t *bloom_word(const memtable *table, uint64_t hash) {
    return &table->bloom[scale_to(hash, table->bloom_words)];
}

static uint64_t bloom_bits(uint64_t hash) {
    uint64_t bits = 0;
    for (unsigned i = 0; i < BLOOM_HASHES; i++)
        bits |= (uint64_t)1 << (hash >> 6 * i & 63);
    return bits;
}

/* For fields that only the writer changes. */
static void increment(atomic_uint_fast64_t *count) {
    atomic_store_explicit(count, atomic_load_explicit(count, memory_order_relaxed) + 1,
                          memory_order_relaxed);
}

static tamis_status add_range(memtable *table, const kv_entry *range) {
    range_node *ranges = range_tree_add(table->unpublished_ranges, &table->arena, range, true);
    if (!ranges)
        return fail(TAMIS_NO_MEMORY, "out of memory for the memtable");
    table->unpublished_ranges = ranges;
    increment(&table->range_deletes);
    return TAMIS_OK;
}

tamis_status memtable_add(memtable *table, const kv_entry *entry) {
    table->unpublished_count++;
    if (entry->kind == ENTRY_RANGE_DELETE)
        return add_range(table, entry);
    uint64_t hash = hash_key(entry->key);
    atomic_uint_fast64_t *word = bloom_word(table, hash);
    __builtin_prefetch(word, 1);

    btree_entry *added = arena_alloc(
        &table->arena, sizeof *added + entry->key.size + entry->value.size, _Alignof(btree_entry));
    if (added) {
        *added = (btree_entry){.sequence = entry->sequence,
                               .value_size = (uint32_t)entry->value.size,
                               .key_size = entry->key.size & 0xffffff,
                               .kind = (uint8_t)entry->kind};
        slice_copy(added->bytes, entry->key);
        slice_copy(added->bytes + entry->key.size, entry->value);
    }
    if (!added || !btree_insert(&table->keys, &table->arena, added))
        return fail(TAMIS_NO_MEMORY, "out of memory for the memtable");
    atomic_store_explicit(word, atomic_load_explicit(word, memory_order_relaxed) | bloom_bits(hash),
                          memory_order_relaxed);
    if (entry->kind == ENTRY_DELETE)
        increment(&table->deletes);
    return TAMIS_OK;
}

tamis_status memtable_add_changes(memtable *table, tamis_slice changes, uint64_t *sequence) {
    for (decoder in = decoder_of(changes); in.left > 0;) {
        kv_entry change = {.sequence = ++*sequence};
        TRY(change_decode(&in, &change));
        TRY(memtable_add(table, &change));
    }
    return TAMIS_OK;
}

void memtable_publish(memtable *table, uint64_t last_sequence) {
    if (table->unpublished_ranges != table->ranges)
        table->ranges = table->unpublished_ranges;
    atomic_store_explicit(&table->count, table->unpublished_count, memory_order_relaxed);
    atomic_store_explicit(&table->last_sequence, last_sequence, memory_order_release);
}

/* The entries stay in the tree, with a sequence that no reader will ever reach. */
void memtable_withdraw(memtable *table, tamis_slice changes) {
    table->unpublished_ranges = table->ranges;
    table->unpublished_count = memtable_count(table);
    uint64_t published = memtable_last_sequence(table);
    kv_entry change;
    for (decoder in = decoder_of(changes);
         in.left > 0 && change_decode(&in, &change) == TAMIS_OK;) {
        btree_entry *entry = btree_find(&table->keys, change.key);
        for (; entry && entry->sequence > published && entry->sequence != SEQUENCE_WITHDRAWN;
             entry = entry->older)
            entry->sequence = SEQUENCE_WITHDRAWN;
    }
}

bool memtable_get(const memtable *table, tamis_slice key, uint64_t hash, uint64_t sequence,
                  kv_entry *entry) {
    if (!atomic_load_explicit(&table->keys.root, memory_order_relaxed))
        return false;
    uint64_t bits = bloom_bits(hash);
    if ((atomic_load_explicit(bloom_word(table, hash), memory_order_relaxed) & bits) != bits)
        return false;
    const btree_entry *found = visible_version(btree_find(&table->keys, key), sequence);
    if (found)
        *entry = entry_of(found);
    return found != NULL;
}
