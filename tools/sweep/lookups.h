/* The keys that a sweep looks up: stored ones, and absent ones that lie among them. */
#ifndef TAMIS_TOOLS_SWEEP_LOOKUPS_H
#define TAMIS_TOOLS_SWEEP_LOOKUPS_H

#include "tools/statistics/zipfian.h"
#include "tools/sweep/key_sample.h"
#include "tools/sweep/plan.h"

typedef struct {
    miss_pattern pattern;
    bool are_prefixes; /* the list holds prefixes to scan, not keys */
    key_sample stored; /* in key order */
    key_sample listed; /* the user's own, shuffled */
    uint64_t random, zipfian_seed;
    zipfian ranks;
    tamis_buf made;
} lookup_keys;

/* Reads the plan's key list, if it has one. Free `keys` whatever the result. */
tamis_status lookup_keys_init(lookup_keys *keys, const sweep_plan *plan);

/* Samples the store's keys, and drops the listed keys that it holds. */
tamis_status lookup_keys_fit(lookup_keys *keys, tamis_db *db);

/* Each key is valid until the next call. `position` counts in the user's list, and means nothing to
 * the other patterns. */
tamis_slice lookup_keys_absent(lookup_keys *keys, uint64_t position);
tamis_slice lookup_keys_stored(lookup_keys *keys);

void lookup_keys_free(lookup_keys *keys);

#endif
