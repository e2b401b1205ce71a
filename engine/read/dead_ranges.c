#include "engine/read/dead_ranges.h"

#include "engine/common/batch.h"

/* A range that no iterator has needed for so many writes stops costing the writer. */
enum { IDLE_WRITES_MAX = 1 << 16 };

void dead_ranges_init(dead_range_cache *cache) {
    pthread_mutex_init(&cache->lock, NULL);
}

void dead_ranges_destroy(dead_range_cache *cache) {
    pthread_mutex_destroy(&cache->lock);
}

/* A key that is too long is cut, but going backwards that would move it away from `begin`. */
static void set_key(const dead_range *range, short_key *to, tamis_slice key) {
    if (range->backwards && key.size > SHORT_KEY_MAX)
        key = short_key_slice(&range->begin);
    to->size = min_u64(key.size, SHORT_KEY_MAX);
    slice_copy(to->bytes, slice_of(key.data, to->size));
}

static int compare_to(const dead_range *range, tamis_slice key, const short_key *other) {
    return range->backwards ? slice_compare(short_key_slice(other), key)
                            : slice_compare(key, short_key_slice(other));
}

static void note_put(dead_range *range, tamis_slice key) {
    if ((range->has_limit && compare_to(range, key, &range->limit) >= 0) ||
        compare_to(range, key, &range->begin) < 0)
        return;
    range->has_limit = true;
    set_key(range, &range->limit, key);
    if (compare_to(range, short_key_slice(&range->limit), &range->end) < 0)
        range->end = range->limit;
}

/* The writer stores `last_write` and then loads `count`; a first report does the reverse. So a
 * write that does not see the new range is one that the range does not claim to have watched. */
void dead_ranges_note_write(dead_range_cache *cache, tamis_slice changes, uint64_t last_sequence) {
    cache->last_write = last_sequence;
    if (cache->count == 0)
        return;
    LOCK(dead_ranges_lock, cache);
    for (size_t i = cache->count; i-- > 0;)
        if (cache->ranges[i].used + IDLE_WRITES_MAX < last_sequence)
            cache->ranges[i] = cache->ranges[--cache->count];
    kv_entry change;
    for (decoder in = decoder_of(changes); in.left > 0 && change_decode(&in, &change) == TAMIS_OK;)
        for (size_t i = 0; change.kind == ENTRY_PUT && i < cache->count; i++)
            note_put(&cache->ranges[i], change.key);
    UNLOCK(dead_ranges_lock, cache);
}

void dead_ranges_forget_all(dead_range_cache *cache, uint64_t last_sequence) {
    LOCK(dead_ranges_lock, cache);
    cache->last_write = last_sequence;
    cache->count = 0;
    UNLOCK(dead_ranges_lock, cache);
}

/* The range that reaches farthest, of those that hold `key` or end at it. */
REQUIRES(dead_ranges_lock)
static dead_range *range_reaching(dead_range_cache *cache, bool backwards, tamis_slice key) {
    dead_range *best = NULL;
    for (dead_range *range = cache->ranges; range < cache->ranges + cache->count; range++)
        if (range->backwards == backwards && compare_to(range, key, &range->begin) >= 0 &&
            compare_to(range, key, &range->end) <= 0 &&
            (!best || compare_to(range, short_key_slice(&range->end), &best->end) > 0))
            best = range;
    return best;
}

bool dead_ranges_find(dead_range_cache *cache, bool backwards, tamis_slice key, uint64_t sequence,
                      short_key *end) {
    if (cache->count == 0)
        return false;
    LOCK(dead_ranges_lock, cache);
    dead_range *range = range_reaching(cache, backwards, key);
    bool found = range && range->verified <= sequence && compare_to(range, key, &range->end) < 0;
    if (found) {
        *end = range->end;
        range->used = cache->last_write;
    }
    UNLOCK(dead_ranges_lock, cache);
    return found;
}

static void watch_from_now(const dead_range_cache *cache, dead_range *range) {
    range->watched = cache->last_write;
    range->has_limit = false;
}

REQUIRES(dead_ranges_lock)
static dead_range *add_range(dead_range_cache *cache, bool backwards, tamis_slice begin) {
    dead_range *range = cache->ranges;
    if (cache->count < DEAD_RANGES_MAX) {
        range += cache->count++;
    } else {
        for (dead_range *other = range + 1; other < cache->ranges + DEAD_RANGES_MAX; other++)
            range = other->used < range->used ? other : range;
    }
    *range = (dead_range){.backwards = backwards};
    set_key(range, &range->begin, begin);
    range->end = range->begin;
    watch_from_now(cache, range);
    return range;
}

static void extend(dead_range *range, tamis_slice end, uint64_t sequence) {
    if (range->has_limit && compare_to(range, end, &range->limit) > 0)
        end = short_key_slice(&range->limit);
    if (sequence < range->watched || compare_to(range, end, &range->end) <= 0)
        return;
    set_key(range, &range->end, end);
    range->verified = max_u64(range->verified, sequence);
}

void dead_ranges_report(dead_range_cache *cache, bool backwards, tamis_slice begin, tamis_slice end,
                        uint64_t sequence) {
    if (begin.size > SHORT_KEY_MAX)
        return;
    LOCK(dead_ranges_lock, cache);
    dead_range *range = range_reaching(cache, backwards, begin);
    if (!range)
        range = add_range(cache, backwards, begin);
    range->used = cache->last_write;
    extend(range, end, sequence);
    if (sequence >= range->watched && range->has_limit &&
        compare_to(range, end, &range->limit) > 0) {
        watch_from_now(cache, range);
        extend(range, end, sequence);
    }
    UNLOCK(dead_ranges_lock, cache);
}
