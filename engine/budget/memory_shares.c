#include "engine/budget/memory_shares.h"

enum { LEAST_SHARE_DIVISOR = 16 };

/* The cache's blocks come from malloc, which wastes some memory. Its size moves in steps of the
 * limit. */
enum { CACHE_WASTE_DIVISOR = 8, CACHE_STEPS = 64 };

static uint64_t less(uint64_t from, uint64_t taken) {
    return from - min_u64(from, taken);
}

uint64_t version_index_memory(const tree_version *version) {
    uint64_t memory = version_own_memory(version);
    for (size_t i = 0; i < version->file_count; i++)
        memory += run_file_index_memory(version->files[i]);
    return memory;
}

static uint64_t paged_out(const run_file *run) {
    const block_index *index = run->table.index;
    return index->unpaged_memory - index->memory;
}

bool names_filter_budget(const store_options *options, filter_family family) {
    if (family == RANGE_FILTERS)
        return options->range_bits_per_key > 0 && store_options_name(options, "range_bits_per_key");
    const char *name = options->filter_memory != FILTER_MEMORY_UNSET ? "filter_memory"
                       : options->fpr > 0                            ? "fpr"
                                                                     : "bits_per_key";
    return store_options_name(options, name);
}

uint64_t range_filters_share(const store_options *options, uint64_t share,
                             const uint64_t wanted[FILTER_FAMILIES]) {
    uint64_t all = wanted[POINT_FILTERS] + wanted[RANGE_FILTERS];
    bool names_ranges = names_filter_budget(options, RANGE_FILTERS);
    if (share >= all)
        return wanted[RANGE_FILTERS];
    if (names_ranges == names_filter_budget(options, POINT_FILTERS))
        return (uint64_t)((double)share * (double)wanted[RANGE_FILTERS] / (double)all);
    return names_ranges ? min_u64(share, wanted[RANGE_FILTERS])
                        : less(share, wanted[POINT_FILTERS]);
}

memory_shares memory_share_out(const tree_version *version, const store_options *options,
                               uint64_t log_memory, uint64_t filters_wanted) {
    if (!is_memory_limited(options))
        return (memory_shares){.of = {[SHARE_CACHE] = options->cache_size, UINT64_MAX, UINT64_MAX}};
    memory_shares shares = {
        .of = {max_u64(memtables_share(options), log_memory), work_share(options)}};
    uint64_t spare =
        less(options->memory_limit, shares.of[SHARE_MEMTABLES] + shares.of[SHARE_WORK]);
    bool names_cache = store_options_name(options, "cache_size");
    uint64_t room = less(spare, names_cache ? options->cache_size : spare / LEAST_SHARE_DIVISOR);

    uint64_t index_wanted = version_index_memory(version), unpageable = index_wanted;
    for (size_t i = 0; i < version->file_count; i++) {
        const block_index *index = version->files[i]->table.index;
        index_wanted += paged_out(version->files[i]);
        unpageable -= index->memory - index->paged_memory;
    }
    shares.has_too_many_files = unpageable > room / 2;
    bool is_named =
        names_filter_budget(options, POINT_FILTERS) || names_filter_budget(options, RANGE_FILTERS);
    uint64_t index_due = max_u64(is_named ? 0 : room / 2, unpageable);
    shares.of[SHARE_INDEX] = min_u64(index_wanted, max_u64(index_due, less(room, filters_wanted)));
    shares.of[SHARE_FILTERS] = min_u64(filters_wanted, less(room, shares.of[SHARE_INDEX]));

    uint64_t left = less(spare, shares.of[SHARE_INDEX] + shares.of[SHARE_FILTERS]),
             step = options->memory_limit / CACHE_STEPS;
    shares.of[SHARE_CACHE] =
        names_cache ? options->cache_size : (left - left / CACHE_WASTE_DIVISOR) / step * step;
    return shares;
}

void indexes_shrink_to(const tree_version *version, uint64_t share) {
    uint64_t memory = version_index_memory(version);
    for (size_t i = version->file_count; memory > share && i-- > 0;) {
        run_file *run = version->files[i];
        memory -= run_file_index_memory(run);
        run_file_hold_index(run, true);
        memory += run_file_index_memory(run);
    }
}

void indexes_grow_to(const tree_version *version, uint64_t share) {
    uint64_t memory = version_index_memory(version);
    for (size_t i = 0; i < version->file_count; i++) {
        run_file *run = version->files[i];
        if (memory + paged_out(run) > share)
            continue;
        memory += paged_out(run);
        run_file_hold_index(run, false);
    }
}
