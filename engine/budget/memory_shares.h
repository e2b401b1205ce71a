/* Shares out memory_limit. The memtables and the work have fixed shares (options.h). The index and
 * the filters get what they want of the rest, and the cache what they leave.
 *
 * When that is not enough, the cache keeps a sixteenth, the index gets up to half of the remainder
 * and is paged beyond it, and the filters give up columns. A budget that was given by name comes
 * before the index.
 */
#ifndef TAMIS_ENGINE_BUDGET_MEMORY_SHARES_H
#define TAMIS_ENGINE_BUDGET_MEMORY_SHARES_H

#include "engine/version/version.h"

typedef enum {
    SHARE_MEMTABLES,
    SHARE_WORK,
    SHARE_CACHE,
    SHARE_FILTERS,
    SHARE_INDEX,
    SHARE_COUNT
} share_owner;

typedef struct {
    uint64_t of[SHARE_COUNT];
    bool has_too_many_files; /* the files need so much memory, even paged, that only a merge can
                                help */
} memory_shares;

/* Without a limit, the index and the filters get UINT64_MAX. */
memory_shares memory_share_out(const tree_version *version, const store_options *options,
                               uint64_t log_memory, uint64_t filters_wanted);

/* Whether the budget of these filters was given by name. */
bool names_filter_budget(const store_options *options, filter_family family);

/* Where the filters' share is less than they want, a family whose budget was named comes first.
 * Otherwise both give up the same part. */
uint64_t range_filters_share(const store_options *options, uint64_t share,
                             const uint64_t wanted[FILTER_FAMILIES]);

/* All that the version keeps in memory but its filters. Call it inside an epoch or under the commit
 * lock. */
uint64_t version_index_memory(const tree_version *version);

/* These page the indexes of the oldest files, and load those of the newest. A file that cannot be
 * read keeps its index as it is. The caller holds the commit lock. */
void indexes_shrink_to(const tree_version *version, uint64_t share);
void indexes_grow_to(const tree_version *version, uint64_t share);

#endif
