#include "tools/sweep/lookups.h"

#include "tools/text/human.h"
#include "tools/text/interrupt.h"
#include "tools/text/progress.h"

enum {
    STORED_SAMPLE_KEYS = 1 << 15, /* few enough to leave the CPU's caches to the filters */
    LISTED_SAMPLE_KEYS = 1 << 21,
    ZIPFIAN_KEYS = 1000000,
    KEYS_PER_CHECK = 1024,
};

static tamis_status offer_listed(void *context, tamis_slice key) {
    TRY(interrupt_check());
    return key_sample_offer(context, key);
}

tamis_status lookup_keys_init(lookup_keys *keys, const sweep_plan *plan) {
    uint64_t seeds = ~plan->seed;
    *keys = (lookup_keys){.pattern = plan->misses,
                          .are_prefixes = plan->scans,
                          .stored.limit = STORED_SAMPLE_KEYS,
                          .listed.limit = LISTED_SAMPLE_KEYS,
                          .ranks = zipfian_of(ZIPFIAN_KEYS)};
    keys->stored.random = random_next(&seeds);
    keys->listed.random = random_next(&seeds);
    keys->random = random_next(&seeds);
    keys->zipfian_seed = random_next(&seeds);
    TRY(buf_reserve(&keys->made, TAMIS_MAX_KEY_SIZE));
    if (!plan->keys.path)
        return TAMIS_OK;
    TRY(read_keys(plan->keys, offer_listed, &keys->listed));
    if (keys->listed.offered == 0)
        return fail(TAMIS_INVALID, "--keys %s: there is no key in it", plan->keys.path);
    return TAMIS_OK;
}

static tamis_status sample_stored(key_sample *sample, tamis_db *db) {
    SCOPED_ITER *iter = NULL;
    TRY(tamis_iter_new(db, NULL, &iter));
    tamis_status status;
    for (status = tamis_iter_first(iter); status == TAMIS_OK; status = tamis_iter_next(iter)) {
        TRY(key_sample_offer(sample, tamis_iter_key(iter)));
        if (sample->offered % KEYS_PER_CHECK == 0) {
            progress_show("sampling the store: %s keys", human_count(sample->offered).text);
            TRY(interrupt_check());
        }
    }
    if (status == TAMIS_NOT_FOUND && sample->offered == 0)
        return fail(TAMIS_INVALID, "the store holds no key, so there is nothing to measure; "
                                   "--keyspace picks a named keyspace");
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

/* Drops the listed keys or prefixes that the store has. */
static tamis_status keep_absent(key_sample *listed, bool are_prefixes, tamis_db *db) {
    const char *what = are_prefixes ? "prefixes" : "keys", *verb = are_prefixes ? "has" : "holds";
    size_t total = listed->places.count;
    for (size_t i = total; i-- > 0;) {
        progress_show("checking the listed %s: %s left", what, human_count(i).text);
        TRY(interrupt_check());
        tamis_slice key = key_sample_at(listed, i);
        tamis_status status = are_prefixes ? store_find_prefix(db, key) : tamis_get(db, key, NULL);
        if (status == TAMIS_OK)
            key_sample_drop(listed, i);
        else if (status != TAMIS_NOT_FOUND)
            return status;
    }
    size_t absent = listed->places.count;
    if (absent == 0)
        return fail(TAMIS_INVALID, "--keys must list %s, but the store %s them all",
                    are_prefixes ? "prefixes that no key has" : "absent keys", verb);
    if (absent < total)
        print_notice("leaving out %s of %s listed %s, which the store %s",
                     human_count(total - absent).text, human_count(total).text, what, verb);
    key_sample_shuffle(listed);
    return TAMIS_OK;
}

static tamis_status hash_listed(key_sample *listed, tamis_db *db) {
    SCOPED(key_sample_free) key_sample plain = *listed;
    *listed = (key_sample){.limit = plain.limit, .random = plain.random};
    uint8_t hash[TAMIS_KEY_HASH_SIZE];
    for (size_t i = 0; i < plain.places.count; i++) {
        TRY(tamis_hash_key(db, key_sample_at(&plain, i), hash));
        TRY(key_sample_offer(listed, slice_of(hash, sizeof hash)));
    }
    return TAMIS_OK;
}

tamis_status lookup_keys_fit(lookup_keys *keys, tamis_db *db) {
    TRY(sample_stored(&keys->stored, db));
    if (inspect_options(db).hash_keys)
        TRY(hash_listed(&keys->listed, db));
    return keys->pattern == MISSES_LISTED ? keep_absent(&keys->listed, keys->are_prefixes, db)
                                          : TAMIS_OK;
}

/* Nine in ten fall in the middle tenth of the keys. */
static size_t skewed_index(size_t count, uint64_t *random) {
    size_t hot = count / 10, first_hot = (count - hot) / 2;
    if (hot > 0 && random_below(random, 10) > 0)
        return first_hot + random_below(random, hot);
    size_t cold = random_below(random, count - hot);
    return cold < first_hot ? cold : cold + hot;
}

/* A stored key with random bytes after it sorts next to that key, whatever the keys look like. */
static tamis_slice key_beside(lookup_keys *keys, size_t index, uint64_t ending) {
    tamis_slice start = key_sample_at(&keys->stored, index);
    start.size = min_u64(start.size, TAMIS_MAX_KEY_SIZE - sizeof ending);
    slice_copy(keys->made.data, start);
    memcpy((uint8_t *)keys->made.data + start.size, &ending, sizeof ending);
    return slice_of(keys->made.data, start.size + sizeof ending);
}

tamis_slice lookup_keys_absent(lookup_keys *keys, uint64_t position) {
    if (keys->pattern == MISSES_LISTED)
        return key_sample_at(&keys->listed, position);
    uint64_t identity = keys->pattern == MISSES_ZIPFIAN
                            ? mix64(keys->zipfian_seed + zipfian_next(&keys->ranks, &keys->random))
                            : random_next(&keys->random);
    size_t count = keys->stored.places.count;
    size_t index = keys->pattern == MISSES_SKEWED ? skewed_index(count, &identity)
                                                  : random_below(&identity, count);
    return key_beside(keys, index, random_next(&identity));
}

tamis_slice lookup_keys_stored(lookup_keys *keys) {
    size_t index = random_below(&keys->random, keys->stored.places.count);
    return key_sample_at(&keys->stored, index);
}

void lookup_keys_free(lookup_keys *keys) {
    key_sample_free(&keys->stored);
    key_sample_free(&keys->listed);
    tamis_buf_free(&keys->made);
}
