#include "engine/memtable/memtable.h"

#include "base/hash.h"
#include "engine/common/batch.h"

/* About 16 bits for an entry of 100 bytes. */
enum { CAPACITY_PER_BLOOM_WORD = 512, BLOOM_HASHES = 5 };
enum { FIRST_BLOOM_WORDS = 512, SECOND_BLOOM_WORDS = 8192, KEYS_PER_BLOOM_WORD = 4 };

tamis_status memtable_new(size_t capacity, uint64_t last_sequence, memtable **made) {
    memtable *table = mem_zalloc_aligned(sizeof *table);
    if (!table)
        return fail(TAMIS_NO_MEMORY, "out of memory for a memtable");
    table->full_bloom_words = max_u64(capacity / CAPACITY_PER_BLOOM_WORD, 1);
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

    mem_free(table);
}

static atomic_uint_fast64_t *bloom_word(const word_bloom *bloom, uint64_t hash) {
    return &bloom->words[scale_to(hash, bloom->count)];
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

static void set_bits(atomic_uint_fast64_t *word, uint64_t hash) {
    atomic_store_explicit(word, atomic_load_explicit(word, memory_order_relaxed) | bloom_bits(hash),
                          memory_order_relaxed);
}

static tamis_status grow_bloom(memtable *table, size_t stage) {
    const size_t words[BLOOM_STAGES] = {FIRST_BLOOM_WORDS, SECOND_BLOOM_WORDS, SIZE_MAX};
    word_bloom *bloom = &table->blooms[stage];
    bloom->count = min_u64(words[stage], table->full_bloom_words);
    bloom->words =
        arena_alloc(&table->arena, bloom->count * sizeof *bloom->words, sizeof *bloom->words);
    if (!bloom->words)
        return fail(TAMIS_NO_MEMORY, "out of memory for the memtable");
    leaf_copy leaf = {0};
    do {
        tamis_slice start = leaf.high ? btree_entry_key(leaf.high) : slice_of(NULL, 0);
        btree_copy_leaf(&table->keys, &start, false, 0, &leaf);
        for (size_t i = 0; i < leaf.count; i++) {
            uint64_t hash = hash_key(btree_entry_key(leaf.entries[i]));
            set_bits(bloom_word(bloom, hash), hash);
        }
    } while (leaf.high);
    table->bloom_count = stage + 1;
    return TAMIS_OK;
}

static tamis_status add_range(memtable *table, const kv_entry *range) {
    if (range_tree_add(&table->ranges, &table->arena, range) != TAMIS_OK)
        return fail(TAMIS_NO_MEMORY, "out of memory for the memtable");
    increment(&table->range_deletes);
    return TAMIS_OK;
}

tamis_status memtable_add(memtable *table, const kv_entry *entry) {
    table->unpublished_count++;
    if (entry->kind == ENTRY_RANGE_DELETE)
        return add_range(table, entry);
    size_t stages = table->bloom_count, words = stages ? table->blooms[stages - 1].count : 0;
    if (words < table->full_bloom_words && table->unpublished_count > words * KEYS_PER_BLOOM_WORD)
        TRY(grow_bloom(table, stages++));
    uint64_t hash = hash_key(entry->key);
    atomic_uint_fast64_t *word = bloom_word(&table->blooms[stages - 1], hash);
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
    set_bits(word, hash);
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

    atomic_store_explicit(&table->count, table->unpublished_count, memory_order_relaxed);
    atomic_store_explicit(&table->last_sequence, last_sequence, memory_order_release);
}

/* The entries stay in the tree, with a sequence that no reader will ever reach. */
void memtable_withdraw(memtable *table, tamis_slice changes) {

    table->unpublished_count = memtable_count(table);
    uint64_t published = memtable_last_sequence(table);
    range_tree_withdraw(table->ranges, published);
    kv_entry change;
    for (decoder in = decoder_of(changes);
         in.left > 0 && change_decode(&in, &change) == TAMIS_OK;) {
        btree_entry *entry = btree_find(&table->keys, change.key);
        for (; entry && entry->sequence > published && entry->sequence != SEQUENCE_WITHDRAWN;
             entry = btree_entry_older(entry))
            entry->sequence = SEQUENCE_WITHDRAWN;
    }
}

bool memtable_get(const memtable *table, tamis_slice key, uint64_t hash, uint64_t sequence,
                  kv_entry *entry) {
    size_t stages = atomic_load_explicit(&table->bloom_count, memory_order_acquire);
    if (stages == 0)
        return false;
    uint64_t bits = bloom_bits(hash);
    if ((atomic_load_explicit(bloom_word(&table->blooms[stages - 1], hash), memory_order_relaxed) &
         bits) != bits)
        return false;
    const btree_entry *found = visible_version(btree_find(&table->keys, key), sequence);
    if (found)
        *entry = entry_of(found);
    return found != NULL;
}
