#include "sstable/block_cache.h"

#include <pthread.h>

#include "base/hash.h"
#include "base/memory.h"

enum { SHARD_BITS = 5, SHARD_COUNT = 1 << SHARD_BITS, FIRST_SLOT_COUNT = 16, SLOTS_PER_GHOST = 4 };

typedef struct {
    uint64_t key : 63; /* 0 in an empty slot */
    uint64_t used : 1; /* since eviction last passed */
    cached_block *block;
} cache_slot;

/* An open-addressed table, at most half full. `ghosts` holds hashes of keys that were refused. */
typedef struct {
    _Alignas(CACHE_LINE_SIZE) pthread_mutex_t lock;
    cache_slot *slots;
    uint16_t *ghosts;
    uint32_t slot_count, count;
} cache_shard;

struct block_cache {
    cache_shard shards[SHARD_COUNT];
    atomic_size_t capacity;
    atomic_bool is_full;
    _Alignas(CACHE_LINE_SIZE) atomic_size_t memory;
    atomic_uint_fast64_t next_key, evictions;
};

cached_block *cached_block_new(size_t size) {
    cached_block *block = mem_alloc(sizeof *block + size);
    if (block) {
        atomic_init(&block->references, 1);
        block->memory = sizeof *block + size + 4 * sizeof(cache_slot);
    }
    return block;
}

void cached_block_release(cached_block *block) {
    if (block && atomic_fetch_sub(&block->references, 1) == 1)
        mem_free(block);
}

tamis_status block_cache_new(size_t capacity, block_cache **cache) {
    block_cache *made = *cache = mem_zalloc_aligned(sizeof *made);
    if (!made)
        return fail_no_memory();
    for (size_t i = 0; i < SHARD_COUNT; i++)
        pthread_mutex_init(&made->shards[i].lock, NULL);
    made->capacity = capacity;
    made->next_key = 1;
    return TAMIS_OK;
}

void block_cache_free(block_cache *cache) {
    if (!cache)
        return;
    for (cache_shard *shard = cache->shards; shard < cache->shards + SHARD_COUNT; shard++) {
        for (size_t i = 0; i < shard->slot_count; i++)
            cached_block_release(shard->slots[i].block);
        mem_free(shard->slots);
        pthread_mutex_destroy(&shard->lock);
    }
    mem_free(cache);
}

bool block_cache_is_on(const block_cache *cache) {
    return cache && atomic_load_explicit(&cache->capacity, memory_order_relaxed) > 0;
}

size_t block_cache_memory(const block_cache *cache) {
    return cache->memory;
}

uint64_t block_cache_reserve_keys(block_cache *cache, size_t count) {
    return atomic_fetch_add(&cache->next_key, count);
}

static cache_shard *lock_shard(block_cache *cache, uint64_t hash) {
    cache_shard *shard = &cache->shards[hash >> (64 - SHARD_BITS)];
    pthread_mutex_lock(&shard->lock);
    return shard;
}

/* The key's slot, or the empty one where it belongs. */
static cache_slot *find_slot(const cache_shard *shard, uint64_t key) {
    size_t mask = shard->slot_count - 1, index = mix64(key) & mask;
    while (shard->slots[index].key != 0 && shard->slots[index].key != key)
        index = (index + 1) & mask;
    return &shard->slots[index];
}

/* Later slots of the same cluster move up, so that searches need no marker for the gap. */
static void empty_slot(block_cache *cache, cache_shard *shard, cache_slot *slot) {
    cache->memory -= slot->block->memory;
    cached_block_release(slot->block);
    size_t mask = shard->slot_count - 1, gap = (size_t)(slot - shard->slots);
    for (size_t next = (gap + 1) & mask; shard->slots[next].key != 0; next = (next + 1) & mask) {
        size_t home = mix64(shard->slots[next].key) & mask;
        if (((next - home) & mask) >= ((next - gap) & mask)) {
            shard->slots[gap] = shard->slots[next];
            gap = next;
        }
    }
    shard->slots[gap] = (cache_slot){0};
    shard->count--;
}

static bool grow_shard(cache_shard *shard) {
    uint32_t old_count = shard->slot_count, count = old_count ? 2 * old_count : FIRST_SLOT_COUNT;
    cache_slot *old = shard->slots;
    cache_slot *slots =
        mem_zalloc(1, count * sizeof *slots + count / SLOTS_PER_GHOST * sizeof *shard->ghosts);
    if (!slots)
        return false;
    shard->slots = slots;
    shard->ghosts = (uint16_t *)(slots + count);
    shard->slot_count = count;
    for (size_t i = 0; i < old_count; i++)
        if (old[i].key != 0)
            *find_slot(shard, old[i].key) = old[i];
    mem_free(old);
    return true;
}

/* Second chance from a random place, until `room` more bytes fit. */
static void make_room(block_cache *cache, size_t room) {
    while (cache->memory > 0 && cache->memory + room > cache->capacity) {
        cache->is_full = true;
        uint64_t place = mix64(++cache->evictions);
        cache_shard *shard = lock_shard(cache, place);
        for (; shard->count > 0; place++) {
            cache_slot *slot = &shard->slots[place & (shard->slot_count - 1)];
            if (slot->key != 0 && !slot->used) {
                empty_slot(cache, shard, slot);
                break;
            }
            slot->used = false;
        }
        pthread_mutex_unlock(&shard->lock);
    }
}

void block_cache_resize(block_cache *cache, size_t capacity) {
    if (atomic_exchange(&cache->capacity, capacity) < capacity)
        cache->is_full = false;
    make_room(cache, 0);
}

static bool was_asked_lately(cache_shard *shard, uint64_t hash) {
    if (shard->slot_count == 0)
        return true;
    uint16_t *ghost = &shard->ghosts[hash & (shard->slot_count / SLOTS_PER_GHOST - 1)];
    uint16_t tag = (uint16_t)(hash >> 32);
    bool seen = *ghost == tag;
    *ghost = tag;
    return seen;
}

cached_block *block_cache_find(block_cache *cache, uint64_t key, bool *admit) {
    uint64_t hash = mix64(key);
    cache_shard *shard = lock_shard(cache, hash);
    cache_slot *slot = shard->count > 0 ? find_slot(shard, key) : NULL;
    cached_block *block = slot ? slot->block : NULL;
    if (block) {
        if (!slot->used)
            slot->used = true;
        atomic_fetch_add_explicit(&block->references, 1, memory_order_relaxed);
    } else if (admit) {
        *admit = !cache->is_full || was_asked_lately(shard, hash);
    }
    pthread_mutex_unlock(&shard->lock);
    return block;
}

static bool take_memory(block_cache *cache, size_t size) {
    size_t memory = cache->memory;
    while (memory + size <= cache->capacity)
        if (atomic_compare_exchange_weak(&cache->memory, &memory, memory + size))
            return true;
    return false;
}

void block_cache_insert(block_cache *cache, uint64_t key, cached_block *block) {
    if (block->memory > cache->capacity / 2)
        return;
    make_room(cache, block->memory);
    cache_shard *shard = lock_shard(cache, mix64(key));
    if (2 * shard->count < shard->slot_count || grow_shard(shard)) {
        cache_slot *slot = find_slot(shard, key);
        if (slot->key == 0 && take_memory(cache, block->memory)) {
            *slot = (cache_slot){.key = key & INT64_MAX, .block = block};
            block->references++;
            shard->count++;
        }
    }
    pthread_mutex_unlock(&shard->lock);
}

void block_cache_erase(block_cache *cache, uint64_t first_key, size_t count) {
    for (uint64_t key = first_key; key < first_key + count && cache->memory > 0; key++) {
        cache_shard *shard = lock_shard(cache, mix64(key));
        cache_slot *slot = shard->count > 0 ? find_slot(shard, key) : NULL;
        if (slot && slot->block) {
            empty_slot(cache, shard, slot);
            cache->is_full = false;
        }
        pthread_mutex_unlock(&shard->lock);
    }
}
