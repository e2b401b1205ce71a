#include "sstable/block_cache.h"

#include <pthread.h>

#include "base/hash.h"
#include "base/lock.h"
#include "base/memory.h"

enum { SHARD_BITS = 5, SHARD_COUNT = 1 << SHARD_BITS, FIRST_SLOT_COUNT = 16 };

/* A refused block is marked with the epoch, from 1 to EPOCHS. An epoch ends after one refusal for
 * every BLOCKS_PER_EPOCH_REFUSAL cached blocks. Threads report their refusals in batches. */
enum { MARK_COLD = 0, EPOCHS = 254, MARK_CACHED = 255, RECENT_EPOCHS = 3 };
enum { BLOCKS_PER_EPOCH_REFUSAL = 8, REFUSAL_BATCH = 64 };

typedef struct {
    block_mark *mark; /* NULL in an empty slot */
    cached_block *block;
} cache_slot;

/* An open-addressed table, at most half full. */
typedef struct {
    _Alignas(CACHE_LINE_SIZE) pthread_mutex_t lock;
    cache_slot *slots;
    uint32_t slot_count, count;
} cache_shard;

struct block_cache {
    cache_shard shards[SHARD_COUNT];
    atomic_size_t capacity;
    atomic_bool is_full;
    atomic_uint epoch;
    _Alignas(CACHE_LINE_SIZE) atomic_size_t memory;
    atomic_size_t block_count, refusals;
    atomic_uint_fast64_t evictions;
};

static uint64_t hash_of(const block_mark *mark) {
    return mix64((uintptr_t)mark);
}

cached_block *cached_block_new(size_t size) {
    cached_block *block = mem_alloc(sizeof *block + size);
    if (block) {
        atomic_init(&block->references, 1);
        block->was_used = false;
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

ACQUIRES(cache_lock)
static cache_shard *lock_shard(block_cache *cache, uint64_t hash) {
    cache_shard *shard = &cache->shards[hash >> (64 - SHARD_BITS)];
    LOCK(cache_lock, shard);
    return shard;
}

/* The block's slot, or the empty one where it belongs. The shard must have slots. */
static cache_slot *find_slot(const cache_shard *shard, const block_mark *mark) {
    size_t mask = shard->slot_count - 1, index = hash_of(mark) & mask;
    while (shard->slots[index].mark && shard->slots[index].mark != mark)
        index = (index + 1) & mask;
    return &shard->slots[index];
}

/* Later slots of the same cluster move up, so that searches need no marker for the gap. */
static void empty_slot(block_cache *cache, cache_shard *shard, cache_slot *slot) {
    *slot->mark = MARK_COLD;
    cache->memory -= slot->block->memory;
    cache->block_count--;
    cached_block_release(slot->block);
    size_t mask = shard->slot_count - 1, gap = (size_t)(slot - shard->slots);
    for (size_t next = (gap + 1) & mask; shard->slots[next].mark; next = (next + 1) & mask) {
        size_t home = hash_of(shard->slots[next].mark) & mask;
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
    cache_slot *old = shard->slots, *slots = mem_zalloc(count, sizeof *slots);
    if (!slots)
        return false;
    shard->slots = slots;
    shard->slot_count = count;
    for (size_t i = 0; i < old_count; i++)
        if (old[i].mark)
            *find_slot(shard, old[i].mark) = old[i];
    mem_free(old);
    return true;
}

/* Second chance from a random place, until `room` more bytes fit. */
static void make_room(block_cache *cache, size_t room) {
    while (cache->memory > 0 && cache->memory + room > cache->capacity) {
        if (!cache->is_full)
            cache->is_full = true;
        uint64_t place = mix64(++cache->evictions);
        cache_shard *shard = lock_shard(cache, place);
        for (; shard->count > 0; place++) {
            cache_slot *slot = &shard->slots[place & (shard->slot_count - 1)];
            if (slot->mark && !slot->block->was_used) {
                empty_slot(cache, shard, slot);
                break;
            }
            if (slot->mark)
                slot->block->was_used = false;
        }
        UNLOCK(cache_lock, shard);
    }
}

void block_cache_resize(block_cache *cache, size_t capacity) {
    if (atomic_exchange(&cache->capacity, capacity) < capacity)
        cache->is_full = false;
    make_room(cache, 0);
}

static void count_refusal(block_cache *cache) {
    static _Thread_local unsigned unreported;
    if (++unreported % REFUSAL_BATCH != 0 ||
        (cache->refusals += REFUSAL_BATCH) * BLOCKS_PER_EPOCH_REFUSAL < cache->block_count)
        return;
    cache->refusals = 0;
    cache->epoch = (cache->epoch + 1) % EPOCHS;
}

static bool admits(block_cache *cache, block_mark *mark, unsigned char state) {
    unsigned epoch = cache->epoch + 1;
    if (!cache->is_full ||
        (state != MARK_COLD && (epoch + EPOCHS - state) % EPOCHS < RECENT_EPOCHS))
        return true;
    /* If this fails, another thread has just cached or refused the block. */
    atomic_compare_exchange_strong(mark, &state, (unsigned char)epoch);
    count_refusal(cache);
    return false;
}

cached_block *block_cache_find(block_cache *cache, block_mark *mark, bool *admit) {
    unsigned char state = *mark;
    if (state != MARK_CACHED) {
        if (admit)
            *admit = admits(cache, mark, state);
        return NULL;
    }
    cache_shard *shard = lock_shard(cache, hash_of(mark));
    cached_block *block = find_slot(shard, mark)->block;
    if (block) {
        block->was_used = true;
        atomic_fetch_add_explicit(&block->references, 1, memory_order_relaxed);
    }
    UNLOCK(cache_lock, shard);
    return block;
}

static bool take_memory(block_cache *cache, size_t size) {
    size_t memory = cache->memory;
    while (memory + size <= cache->capacity)
        if (atomic_compare_exchange_weak(&cache->memory, &memory, memory + size))
            return true;
    return false;
}

void block_cache_insert(block_cache *cache, block_mark *mark, cached_block *block) {
    if (block->memory > cache->capacity / 2)
        return;
    make_room(cache, block->memory);
    cache_shard *shard = lock_shard(cache, hash_of(mark));
    if (*mark != MARK_CACHED && (2 * shard->count < shard->slot_count || grow_shard(shard)) &&
        take_memory(cache, block->memory)) {
        *find_slot(shard, mark) = (cache_slot){mark, block};
        *mark = MARK_CACHED;
        block->references++;
        shard->count++;
        cache->block_count++;
    }
    UNLOCK(cache_lock, shard);
}

void block_cache_erase(block_cache *cache, block_mark *marks, size_t count) {
    for (block_mark *mark = marks; mark < marks + count; mark++) {
        if (*mark != MARK_CACHED)
            continue;
        cache_shard *shard = lock_shard(cache, hash_of(mark));
        if (*mark == MARK_CACHED)
            empty_slot(cache, shard, find_slot(shard, mark));
        UNLOCK(cache_lock, shard);
        cache->is_full = false;
    }
}
