/* Keeps the loaded filters in step with the budget, and all memory with its limit. Readers never
 * wait for it: a file's filters are loaded anew beside the old ones, and swapped in. */
#ifndef TAMIS_ENGINE_BUDGET_BUDGET_H
#define TAMIS_ENGINE_BUDGET_BUDGET_H

#include "engine/budget/memory_shares.h"
#include "engine/budget/miss_rates.h"
#include "engine/common/events.h"
#include "engine/common/options.h"
#include "engine/version/version_edit.h"

/* One thread at a time uses it: in a store, the one that holds the commit lock. */
typedef struct {
    epoch_set *epochs;
    event_sink *events;
    block_cache *cache; /* may be NULL */

    /* Any thread may read these. */
    atomic_uint_fast64_t bytes_read;
    atomic_uint_fast64_t shares[SHARE_COUNT], keys;
    atomic_uint_fast64_t wanted[FILTER_FAMILIES],
        granted[FILTER_FAMILIES]; /* of the filters' share */

    atomic_bool has_too_many_files; /* as in memory_shares */

    uint64_t log_memory; /* what a read-only store holds of its writer's logs */
    uint64_t outgoing_memory, whole_cache_share; /* see budget_make_way */
    bool has_warned_of_filters, has_warned_of_limit;
    uint64_t reads_observed;
    uint64_t partitions, next_file; /* at the last spending, and where its choice of files ended */
    miss_forecast forecast;
} filter_budget;

typedef enum {
    SPEND_EXACTLY,
    /* Loaded filters stay as they are, while they fit and waste little more than the best. */
    SPEND_WITHOUT_CHURN,
    /* The same, but only new files and a proportionate number of others are planned. */
    SPEND_ON_CHANGES,
} spending;

/* `version` is the union over all keyspaces, as they are or are about to be. */
tamis_status budget_spend(filter_budget *budget, const tree_version *version,
                          const store_options *options, spending manner);

/* TAMIS_INVALID if the last spending could not give the filters a budget that `options` name. */
tamis_status budget_check_named(const filter_budget *budget, const store_options *options);

/* Lowers a cap on the filters in `options` to what the keyspace with this version can expect. */
void budget_options_for_job(const filter_budget *budget, const tree_version *version,
                            store_options *options);

/* Warns, once, if the last spending could not keep the limit or a budget that `options` name. */
void budget_warn_if_short(filter_budget *budget, const store_options *options);

/* Comes before the spending for a commit. The files that `edit` drops keep their filters until it
 * is published, in memory that the cache lends. Only those for which the limit has no room lose
 * them. */
void budget_make_way(filter_budget *budget, const tree_version *before, const version_edit *edit,
                     const store_options *options);

/* Gives the cache back what it has lent. */
void budget_end_commit(filter_budget *budget);

/* Learns from the misses since the last call, and spends the budget again if they call for it.
 * Returns whether there were any lookups. */
bool budget_review(filter_budget *budget, const tree_version *version, const store_options *options,
                   spending manner);

/* New files that are about to be written. */
typedef struct {
    unsigned level;
    double keys;
    key_range range;
} new_run;

/* The filter to build for them, given that `edit` has been told which files they replace. */
filter_spec budget_filter_for(const tree_version *version, const store_options *options,
                              const version_edit *edit, new_run run);

#endif
