#include "engine/read/dead_ranges.h"

void dead_ranges_init(dead_range_cache *cache) {
    pthread_mutex_init(&cache->lock, NULL);
}

NEEDS_NO_LOCK
void dead_ranges_destroy(dead_range_cache *cache) {
    range_set_clear(&cache->young);
    range_set_clear(&cache->old);
    pthread_mutex_destroy(&cache->lock);
}

REQUIRES(dead_ranges_lock)
static void remember(dead_range_cache *cache, const kv_entry *range) {
    range_tree_add(&cache->young.root, &cache->young.arena, range);
    if (arena_used(&cache->young.arena) > cache->capacity / 2) {
        range_set_clear(&cache->old);
        cache->old = cache->young;
        cache->young = (range_set){.root = NULL};
    }
    cache->memory = arena_used(&cache->young.arena) + arena_used(&cache->old.arena);
}

tamis_status dead_ranges_recall(dead_range_cache *cache, tamis_slice key, uint64_t after,
                                uint64_t up_to, range_set *to) {
    if (cache->memory == 0)
        return TAMIS_OK;
    LOCK(dead_ranges_lock, cache);
    const kv_entry *young = range_tree_newest_covering(cache->young.root, key, after, up_to);
    const kv_entry *old =
        range_tree_newest_covering(cache->old.root, key, young ? young->sequence : after, up_to);
    tamis_status status =
        old || young ? range_tree_add(&to->root, &to->arena, old ? old : young) : TAMIS_OK;
    if (old)
        remember(cache, old);
    UNLOCK(dead_ranges_lock, cache);
    return status;
}

void dead_ranges_report(dead_range_cache *cache, tamis_slice begin, tamis_slice end,
                        uint64_t sequence) {
    if (slice_compare(begin, end) >= 0)
        return;
    LOCK(dead_ranges_lock, cache);
    remember(cache, &(kv_entry){begin, end, sequence, .kind = ENTRY_RANGE_DELETE});
    UNLOCK(dead_ranges_lock, cache);
}
