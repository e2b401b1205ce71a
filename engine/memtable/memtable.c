#include "engine/memtable/memtable.h"

#include "base/hash.h"

enum { BLOOM_HASHES = 5 };
enum { KEYS_PER_BLOOM_WORD = 4 };

static atomic_uint_fast64_t *bloom_word(const word_bloom *bloom, uint64_t hash) {
    return &bloom->words[scale_to(hash, bloom->count)];
}

static uint64_t bloom_bits(uint64_t hash) {
    uint64_t bits = 0;
    for (unsigned i = 0; i < BLOOM_HASHES; i++)
        bits |= (uint64_t)1 << (hash >> 6 * i & 63);
    return bits;
}

static void set_bits(atomic_uint_fast64_t *word, uint64_t hash) {
    atomic_store_explicit(word, atomic_load_explicit(word, memory_order_relaxed) | bloom_bits(hash),
                          memory_order_relaxed);
}

static tamis_status grow_bloom(memtable *table, size_t stage) {
    static const size_t words[BLOOM_STAGES] = {16, 512, 8192, SIZE_MAX};
    while (stage + 1 < BLOOM_STAGES && words[stage] * KEYS_PER_BLOOM_WORD < table->expected_count)
        stage++;
    word_bloom *bloom = &table->blooms[stage];
    bloom->count = min_u64(words[stage], table->buffer->full_bloom_words);
    bloom->words = arena_alloc(&table->buffer->arena, bloom->count * sizeof *bloom->words,
                               sizeof *bloom->words);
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

/* For fields that only the writer changes. */
static void set(atomic_uint_fast64_t *field, uint64_t value) {
    atomic_store_explicit(field, value, memory_order_relaxed);
}

static void increment(atomic_uint_fast64_t *count) {
    set(count, atomic_load_explicit(count, memory_order_relaxed) + 1);
}

static tamis_status add_range(memtable *table, const kv_entry *range) {
    /* An empty range deletes nothing. It still takes memory, so that a stream of them fills the
     * memtable and the log stays bounded. */
    if (slice_equal(range->key, range->value))
        return arena_alloc(&table->buffer->arena, sizeof *range + 2 * range->key.size, 1)
                   ? TAMIS_OK
                   : fail_no_memory();
    if (range_tree_add(&table->ranges, &table->buffer->arena, range) != TAMIS_OK)
        return fail(TAMIS_NO_MEMORY, "out of memory for the memtable");
    increment(&table->range_deletes);
    set(&table->newest_range_delete, range->sequence);
    return TAMIS_OK;
}

static tamis_status add_point(memtable *table, const kv_entry *entry, uint64_t hash) {
    write_buffer *buffer = table->buffer;
    size_t stages = table->bloom_count, words = stages ? table->blooms[stages - 1].count : 0;
    if (words < buffer->full_bloom_words && memtable_count(table) >= words * KEYS_PER_BLOOM_WORD)
        TRY(grow_bloom(table, stages));
    atomic_uint_fast64_t *word = bloom_word(&table->blooms[table->bloom_count - 1], hash);
    __builtin_prefetch(word, 1);

    size_t size = entry->key.size + entry->value.size;
    btree_entry *added = arena_alloc(
        &buffer->arena, sizeof *added + size + (entry->expiry ? sizeof entry->expiry : 0),
        _Alignof(btree_entry));
    if (!added)
        return fail(TAMIS_NO_MEMORY, "out of memory for the memtable");
    *added = (btree_entry){.sequence = entry->sequence,
                           .value_size = (uint32_t)entry->value.size,
                           .key_size = entry->key.size & 0xffffff,
                           .kind = (uint8_t)stored_kind(entry)};
    slice_copy(added->bytes, entry->key);
    slice_copy(added->bytes + entry->key.size, entry->value);
    if (entry->expiry) {
        store_u64(added->bytes + size, entry->expiry);
        buffer->latest_expiry = max_u64(buffer->latest_expiry, entry->expiry);
        increment(&table->expiring);
    }
    if (!btree_insert(&table->keys, &buffer->arena, added))
        return fail(TAMIS_NO_MEMORY, "out of memory for the memtable");
    set_bits(word, hash);
    if (entry->kind == ENTRY_DELETE)
        increment(&table->deletes);
    return TAMIS_OK;
}

tamis_status memtable_add(memtable *table, const kv_entry *entry, uint64_t hash) {
    TRY(entry->kind == ENTRY_RANGE_DELETE ? add_range(table, entry)
                                          : add_point(table, entry, hash));
    increment(&table->count);
    set(&table->newest_change, entry->sequence);
    table->buffer->unpublished_count++;
    return TAMIS_OK;
}

bool memtable_search(const memtable *table, tamis_slice key, uint64_t sequence, kv_entry *entry) {
    const btree_entry *found = visible_version(btree_find(&table->keys, key), sequence);
    if (found)
        *entry = entry_of(found);
    return found != NULL;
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
    return memtable_search(table, key, sequence, entry);
}

bool memtable_newest_change(const memtable *table, tamis_slice key, uint64_t hash,
                            uint64_t sequence, kv_entry *change) {
    if (!table)
        return false;
    bool has_point = memtable_get(table, key, hash, sequence, change);
    const kv_entry *range =
        table->ranges ? range_tree_newest_covering(table->ranges, key,
                                                   has_point ? change->sequence : 0, sequence)
                      : NULL;
    if (range)
        *change = (kv_entry){.key = key, .sequence = range->sequence, .kind = ENTRY_DELETE};
    return has_point || range;
}

void memtable_prefetch(const memtable *table, uint64_t hash) {
    size_t stages = atomic_load_explicit(&table->bloom_count, memory_order_acquire);
    if (stages > 0)
        __builtin_prefetch(bloom_word(&table->blooms[stages - 1], hash));
}
