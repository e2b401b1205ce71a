#include "engine/read/dead_ranges.h"

/* Each generation of each cache may have this much memory, however full the pool is. */
enum { GENERATION_MIN = 4 << 10 };

void dead_ranges_init(dead_range_cache *cache, dead_range_pool *pool) {
    cache->pool = pool;
    pthread_mutex_init(&cache->lock, NULL);
}

void dead_ranges_start_over(dead_range_cache *cache, const tree_version *version) {
    LOCK(dead_ranges_lock, cache);
    cache->only_for = version;
    range_set_clear(&cache->young);
    range_set_clear(&cache->old);
    cache->pool->memory -= atomic_exchange(&cache->memory, 0);
    UNLOCK(dead_ranges_lock, cache);
}

void dead_ranges_forget(dead_range_cache *cache) {
    dead_ranges_start_over(cache, NULL);
}

void dead_ranges_destroy(dead_range_cache *cache) {
    dead_ranges_forget(cache);
    pthread_mutex_destroy(&cache->lock);
}

REQUIRES(dead_ranges_lock)
static void remember(dead_range_cache *cache, bool is_early, const kv_entry *range,
                     dead_span span) {
    range_tree_add_noted(is_early ? &cache->young.early : &cache->young.root, &cache->young.arena,
                         range, slice_of(&span, sizeof span));
    dead_range_pool *pool = cache->pool;
    size_t left = pool->capacity - min_u64(pool->capacity, pool->memory - cache->memory);
    if (arena_used(&cache->young.arena) > max_u64(left / 2, GENERATION_MIN)) {
        range_set_clear(&cache->old);
        cache->old = cache->young;
        cache->young = (range_set){.root = NULL};
    }
    size_t memory = arena_used(&cache->young.arena) + arena_used(&cache->old.arena);
    pool->memory += memory - atomic_exchange(&cache->memory, memory);
}

REQUIRES(dead_ranges_lock)
static bool serves(const dead_range_cache *cache, const tree_version *version) {
    return !cache->only_for || cache->only_for == version;
}

/* The state of one dead_ranges_recall. */
typedef struct {
    tamis_slice key;
    uint64_t after; /* rises to the sequence of what is found */
    store_moment at;
    bool is_snapshot, needs_snapshot;
} range_search;

REQUIRES(dead_ranges_lock)
static tamis_status recall(dead_range_cache *cache, bool is_early, range_search *wanted,
                           range_set *to) {
    uint64_t least = is_early ? 0 : wanted->after, up_to = wanted->at.sequence;
    const kv_entry *young = range_tree_newest_covering(
        is_early ? cache->young.early : cache->young.root, wanted->key, least, up_to);
    const kv_entry *old =
        range_tree_newest_covering(is_early ? cache->old.early : cache->old.root, wanted->key,
                                   young ? young->sequence : least, up_to);
    if (!old && !young)
        return TAMIS_OK;
    kv_entry range = *(old ? old : young);
    dead_span span;
    memcpy(&span, range_note(&range), sizeof span);
    range.sequence = min_u64(span.found.sequence, up_to);
    bool is_too_new = wanted->at.time < (wanted->is_snapshot ? span.died : span.found).time;
    wanted->needs_snapshot |= is_too_new;
    if (is_too_new || range.sequence <= wanted->after)
        return TAMIS_OK;
    wanted->after = range.sequence;
    TRY(range_tree_add_noted(&to->root, &to->arena, &range, slice_of(&span, sizeof span)));
    if (old)
        remember(cache, is_early, old, span);
    return TAMIS_OK;
}

tamis_status dead_ranges_recall(dead_range_cache *cache, const tree_version *version,
                                tamis_slice key, uint64_t after, store_moment at, range_set *to) {
    if (cache->memory == 0)
        return TAMIS_OK;
    range_search wanted = {.key = key, .after = after, .at = at};
    LOCK(dead_ranges_lock, cache);
    tamis_status status = serves(cache, version) ? recall(cache, false, &wanted, to) : TAMIS_OK;
    wanted.needs_snapshot |= cache->young.early || cache->old.early;
    UNLOCK(dead_ranges_lock, cache);
    if (status != TAMIS_OK || wanted.after == at.sequence || !wanted.needs_snapshot ||
        !snapshots_hold(cache->pool->snapshots, at))
        return status;
    wanted.is_snapshot = true;
    LOCK(dead_ranges_lock, cache);
    status = recall(cache, false, &wanted, to);
    if (status == TAMIS_OK)
        status = recall(cache, true, &wanted, to);
    UNLOCK(dead_ranges_lock, cache);
    return status;
}

void dead_ranges_report(dead_range_cache *cache, const tree_version *version, tamis_slice begin,
                        tamis_slice end, dead_span span, bool is_whole) {
    kv_entry range = {
        .key = begin, .value = end, .sequence = span.found.sequence, .kind = ENTRY_FOUND_DEAD};
    bool is_early = snapshots_oldest_from(cache->pool->snapshots, span.died.sequence).sequence <
                    span.found.sequence;
    if (!is_early && !is_whole)
        return;
    LOCK(dead_ranges_lock, cache);
    if (is_whole && serves(cache, version))
        remember(cache, false, &range, span);
    range.sequence = max_u64(span.died.sequence, 1);
    if (is_early)
        remember(cache, true, &range, span);
    UNLOCK(dead_ranges_lock, cache);
}
