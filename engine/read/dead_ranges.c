#include "engine/read/dead_ranges.h"

void dead_ranges_init(dead_range_cache *cache, snapshot_list *snapshots) {
    cache->snapshots = snapshots;
    pthread_mutex_init(&cache->lock, NULL);
}

NEEDS_NO_LOCK
void dead_ranges_destroy(dead_range_cache *cache) {
    range_set_clear(&cache->young);
    range_set_clear(&cache->old);
    pthread_mutex_destroy(&cache->lock);
}

REQUIRES(dead_ranges_lock)
static void remember(dead_range_cache *cache, bool is_early, const kv_entry *range,
                     dead_span span) {
    range_tree_add_noted(is_early ? &cache->young.early : &cache->young.root, &cache->young.arena,
                         range, slice_of(&span, sizeof span));
    if (arena_used(&cache->young.arena) > cache->capacity / 2) {
        range_set_clear(&cache->old);
        cache->old = cache->young;
        cache->young = (range_set){.root = NULL};
    }
    cache->memory = arena_used(&cache->young.arena) + arena_used(&cache->old.arena);
}

/* Raises *after to the sequence of what it copies. */
REQUIRES(dead_ranges_lock)
static tamis_status recall(dead_range_cache *cache, bool is_early, tamis_slice key, uint64_t *after,
                           uint64_t up_to, range_set *to) {
    uint64_t least = is_early ? 0 : *after;
    const kv_entry *young = range_tree_newest_covering(
        is_early ? cache->young.early : cache->young.root, key, least, up_to);
    const kv_entry *old = range_tree_newest_covering(is_early ? cache->old.early : cache->old.root,
                                                     key, young ? young->sequence : least, up_to);
    if (!old && !young)
        return TAMIS_OK;
    kv_entry range = *(old ? old : young);
    dead_span span;
    memcpy(&span, range_note(&range), sizeof span);
    range.sequence = min_u64(span.sequence, up_to);
    if (range.sequence <= *after)
        return TAMIS_OK;
    *after = range.sequence;
    TRY(range_tree_add_noted(&to->root, &to->arena, &range, slice_of(&span, sizeof span)));
    if (old)
        remember(cache, is_early, old, span);
    return TAMIS_OK;
}

tamis_status dead_ranges_recall(dead_range_cache *cache, tamis_slice key, uint64_t after,
                                uint64_t up_to, range_set *to) {
    if (cache->memory == 0)
        return TAMIS_OK;
    LOCK(dead_ranges_lock, cache);
    tamis_status status = recall(cache, false, key, &after, up_to, to);
    bool has_early = cache->young.early || cache->old.early;
    UNLOCK(dead_ranges_lock, cache);
    if (status != TAMIS_OK || after == up_to || !has_early ||
        snapshots_oldest_from(cache->snapshots, up_to) != up_to)
        return status;
    LOCK(dead_ranges_lock, cache);
    status = recall(cache, true, key, &after, up_to, to);
    UNLOCK(dead_ranges_lock, cache);
    return status;
}

void dead_ranges_report(dead_range_cache *cache, tamis_slice begin, tamis_slice end, dead_span span,
                        bool is_whole) {
    kv_entry range = {begin, end, span.sequence, .kind = ENTRY_FOUND_DEAD};
    bool is_early = snapshots_oldest_from(cache->snapshots, span.last_change) < span.sequence;
    if (slice_compare(begin, end) >= 0 || !(is_early || is_whole))
        return;
    LOCK(dead_ranges_lock, cache);
    if (is_whole)
        remember(cache, false, &range, span);
    range.sequence = max_u64(span.last_change, 1);
    if (is_early)
        remember(cache, true, &range, span);
    UNLOCK(dead_ranges_lock, cache);
}
