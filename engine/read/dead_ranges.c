#include "engine/read/dead_ranges.h"

#include "engine/common/batch.h"

/* A gap that no iterator has needed for so many writes stops costing the writer. */
enum { IDLE_WRITES_MAX = 1 << 16 };

void gaps_init(gap_list *list) {
    pthread_mutex_init(&list->lock, NULL);
}

void gaps_destroy(gap_list *list) {
    pthread_mutex_destroy(&list->lock);
}

/* A key that is too long is cut, but going backwards that would move it away from `begin`. */
static void set_key(const key_gap *gap, gap_key *to, tamis_slice key) {
    if (gap->backwards && key.size > GAP_KEY_MAX)
        key = gap_key_slice(&gap->begin);
    to->size = min_u64(key.size, GAP_KEY_MAX);
    slice_copy(to->bytes, slice_of(key.data, to->size));
}

static int compare_to(const key_gap *gap, tamis_slice key, const gap_key *other) {
    return gap->backwards ? slice_compare(gap_key_slice(other), key)
                          : slice_compare(key, gap_key_slice(other));
}

static void note_put(key_gap *gap, tamis_slice key) {
    if ((gap->has_limit && compare_to(gap, key, &gap->limit) >= 0) ||
        compare_to(gap, key, &gap->begin) < 0)
        return;
    gap->has_limit = true;
    set_key(gap, &gap->limit, key);
    if (compare_to(gap, gap_key_slice(&gap->limit), &gap->end) < 0)
        gap->end = gap->limit;
}

/* The writer stores `last_write` and then loads `count`; a first report does the reverse. So a
 * write that does not see the new gap is one that the gap does not claim to have watched. */
void gaps_note_write(gap_list *list, tamis_slice changes, uint64_t last_sequence) {
    list->last_write = last_sequence;
    if (list->count == 0)
        return;
    pthread_mutex_lock(&list->lock);
    for (size_t i = list->count; i-- > 0;)
        if (list->gaps[i].used + IDLE_WRITES_MAX < last_sequence)
            list->gaps[i] = list->gaps[--list->count];
    kv_entry change;
    for (decoder in = decoder_of(changes); in.left > 0 && change_decode(&in, &change) == TAMIS_OK;)
        for (size_t i = 0; change.kind == ENTRY_PUT && i < list->count; i++)
            note_put(&list->gaps[i], change.key);
    pthread_mutex_unlock(&list->lock);
}

void gaps_forget_all(gap_list *list, uint64_t last_sequence) {
    pthread_mutex_lock(&list->lock);
    list->last_write = last_sequence;
    list->count = 0;
    pthread_mutex_unlock(&list->lock);
}

/* The gap that reaches farthest, of those that hold `key` or end at it. */
static key_gap *gap_reaching(gap_list *list, bool backwards, tamis_slice key) {
    key_gap *best = NULL;
    for (key_gap *gap = list->gaps; gap < list->gaps + list->count; gap++)
        if (gap->backwards == backwards && compare_to(gap, key, &gap->begin) >= 0 &&
            compare_to(gap, key, &gap->end) <= 0 &&
            (!best || compare_to(gap, gap_key_slice(&gap->end), &best->end) > 0))
            best = gap;
    return best;
}

bool gaps_find(gap_list *list, bool backwards, tamis_slice key, uint64_t sequence, gap_key *end) {
    if (list->count == 0)
        return false;
    pthread_mutex_lock(&list->lock);
    key_gap *gap = gap_reaching(list, backwards, key);
    bool found = gap && gap->verified <= sequence && compare_to(gap, key, &gap->end) < 0;
    if (found) {
        *end = gap->end;
        gap->used = list->last_write;
    }
    pthread_mutex_unlock(&list->lock);
    return found;
}

static void watch_from_now(const gap_list *list, key_gap *gap) {
    gap->watched = list->last_write;
    gap->has_limit = false;
}

static key_gap *add_gap(gap_list *list, bool backwards, tamis_slice begin) {
    key_gap *gap = list->gaps;
    if (list->count < GAPS_MAX) {
        gap += list->count++;
    } else {
        for (key_gap *other = gap + 1; other < list->gaps + GAPS_MAX; other++)
            gap = other->used < gap->used ? other : gap;
    }
    *gap = (key_gap){.backwards = backwards};
    set_key(gap, &gap->begin, begin);
    gap->end = gap->begin;
    watch_from_now(list, gap);
    return gap;
}

static void extend(key_gap *gap, tamis_slice end, uint64_t sequence) {
    if (gap->has_limit && compare_to(gap, end, &gap->limit) > 0)
        end = gap_key_slice(&gap->limit);
    if (sequence < gap->watched || compare_to(gap, end, &gap->end) <= 0)
        return;
    set_key(gap, &gap->end, end);
    gap->verified = max_u64(gap->verified, sequence);
}

void gaps_report(gap_list *list, bool backwards, tamis_slice begin, tamis_slice end,
                 uint64_t sequence) {
    if (begin.size > GAP_KEY_MAX)
        return;
    pthread_mutex_lock(&list->lock);
    key_gap *gap = gap_reaching(list, backwards, begin);
    if (!gap)
        gap = add_gap(list, backwards, begin);
    gap->used = list->last_write;
    extend(gap, end, sequence);
    if (sequence >= gap->watched && gap->has_limit && compare_to(gap, end, &gap->limit) > 0) {
        watch_from_now(list, gap);
        extend(gap, end, sequence);
    }
    pthread_mutex_unlock(&list->lock);
}
