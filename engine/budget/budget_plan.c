#include "engine/budget/budget_plan.h"

#include <math.h>

/* The share of the budget that adaptive spends on remembering absent keys. At 10 bits a key it
 * costs 0.7% more false positives, and holds one note for every 6,600 stored keys. */
#define MEMO_SHARE (1.0 / 1024)

static bool has_filters(const sstable *table, filter_family family) {
    return filter_most_grant(table_layout(table, family, 0)) > 0;
}

/* What a file adds to the budget at so many bits a key. For tiny partitions, headers and
 * rounding come on top. Those of range filters are large, so that is only for a file of one. */
static double bytes_earned(const sstable *table, filter_family family, double bits_per_key) {
    const table_properties *properties = &table->properties;
    if (bits_per_key == 0 || properties->keys / properties->partitions >= TINY_PARTITION_KEYS ||
        (family == RANGE_FILTERS && properties->partitions > 1))
        return bits_per_key * (double)properties->keys / 8;
    double bytes = (double)filter_set_overhead(table);
    for (size_t i = 0; i < properties->partitions; i++) {
        const filter_layout *layout = table_layout(table, family, i);
        bytes += (double)filter_loaded_size(layout,
                                            (uint64_t)(bits_per_key * (double)layout->column_size));
    }
    return bytes;
}

/* Only a hard cap or a budget of zero drops a filter that cannot shrink: it got its share when it
 * was built. Under `fpr` there is nothing to share. */
static bool is_exempt(const sstable *table, filter_family family, const store_options *options) {
    if (options->filter_memory != FILTER_MEMORY_UNSET || family == RANGE_FILTERS)
        return false;
    return options->fpr > 0 ||
           (table->partitions[0].filter.columns == 0 && options->bits_per_key > 0);
}

static void make_claims(const tree_version *version, size_t index, const store_options *options,
                        const miss_forecast *forecast, budget_plan *plan) {
    file_plan *planned = &plan->files[index];
    const run_file *run = version->files[index];
    for (size_t i = 0; i < run->table.properties.partitions; i++) {
        filter_claim *claim = &planned->claims[i];
        *claim = (filter_claim){.layout = table_layout(&run->table, plan->family, i),
                                .misses = even_miss_share(version, index, i),
                                .is_exempt = planned->is_exempt};
        if (options->filter_allocation == ALLOCATION_ADAPTIVE && plan->family == RANGE_FILTERS)
            claim->misses *= range_rate_factor(run, i);
        else if (options->filter_allocation == ALLOCATION_ADAPTIVE && forecast->is_followed)
            claim->misses *= miss_rate_factor(run, i);
        if (planned->is_exempt)
            claim->grant = options->fpr > 0 ? grant_for_fpr(claim, options->fpr)
                                            : filter_most_grant(claim->layout);
    }
}

static uint64_t fixed_cost(const sstable *table, const file_plan *planned) {
    return filter_set_overhead(table) + planned->memo_buckets * sizeof(memo_bucket);
}

static uint64_t planned_size(const sstable *table, const file_plan *planned) {
    uint64_t grants = 0;
    for (size_t i = 0; i < table->properties.partitions; i++)
        grants += planned->claims[i].grant;
    return grants > 0 ? grants + fixed_cost(table, planned) : 0;
}

/* A large set takes whole pages. Its grants are nudged to fill them, and what that frees goes to
 * the next file. Returns the memory that counts towards the limit. */
static uint64_t fit_to_pages(const tree_version *version, budget_plan *plan) {
    uint64_t total = 0;
    int64_t spare = 0;
    plan->memory = 0;
    for (size_t i = 0; i < version->file_count; i++) {
        const sstable *table = &version->files[i]->table;
        file_plan *planned = &plan->files[i];
        if (planned->claims) {
            int64_t size = (int64_t)planned_size(table, planned);
            int64_t granule = (int64_t)filter_set_granule((size_t)size);
            if (granule > FILTER_ALIGNMENT)
                claims_adjust(planned->claims, table->properties.partitions,
                              (size + spare) / granule * granule - size);
            uint64_t fitted = planned_size(table, planned);
            planned->memory = round_up(fitted, filter_set_granule(fitted));
            spare += planned->is_exempt ? 0 : size - (int64_t)planned->memory;
        }
        total += planned->is_exempt ? 0 : planned->memory;
        plan->memory += planned->memory;
    }
    return total;
}

/* Sets the limit and the memos, and returns what is left of the limit for grants. */
static uint64_t set_limit(const tree_version *version, const store_options *options,
                          budget_plan *plan) {
    double earned = 0, keys = 0;
    for (size_t i = 0; i < version->file_count; i++) {
        run_file *run = version->files[i];
        if (!has_filters(&run->table, plan->family))
            continue;
        if (!run->is_settled)
            run->earned[plan->family] =
                bytes_earned(&run->table, plan->family, options->bits_per_key);
        keys += (double)run->table.properties.keys;
        earned += plan->files[i].is_exempt ? 0 : run->earned[plan->family];
    }
    bool is_capped = options->filter_memory != FILTER_MEMORY_UNSET;
    plan->limit = is_capped ? options->filter_memory : (uint64_t)earned;

    double key_bytes = is_capped ? (double)plan->limit / fmax(keys, 1) : options->bits_per_key / 8;
    bool has_memo = plan->family == POINT_FILTERS &&
                    options->filter_allocation == ALLOCATION_ADAPTIVE && options->fpr < 0;
    double memo_bytes = has_memo ? fmin(key_bytes, FILTER_MAX_COLUMNS / 8.0) * MEMO_SHARE : 0;
    uint64_t left = plan->limit - min_u64(plan->limit, plan->settled_memory);
    for (size_t i = 0; i < version->file_count; i++) {
        const sstable *table = &version->files[i]->table;
        if (!plan->files[i].claims)
            continue;
        plan->files[i].memo_buckets =
            (size_t)lround(memo_bytes * (double)table->properties.keys / sizeof(memo_bucket));
        if (has_filters(table, plan->family) && !plan->files[i].is_exempt)
            left -= min_u64(left, fixed_cost(table, &plan->files[i]));
    }
    return left;
}

tamis_status budget_plan_make(const tree_version *version, filter_family family,
                              const store_options *options, const miss_forecast *forecast,
                              budget_plan *plan) {
    *plan = (budget_plan){.family = family};
    for (size_t i = 0; i < version->file_count; i++)
        if (!version->files[i]->is_settled)
            plan->claim_count += version->files[i]->table.properties.partitions;
    plan->files = mem_zalloc(version->file_count, sizeof *plan->files);
    plan->claims = mem_zalloc(plan->claim_count, sizeof *plan->claims);
    if (!plan->files || !plan->claims)
        return fail_no_memory();
    for (size_t i = 0, first = 0; i < version->file_count; i++) {
        const run_file *run = version->files[i];
        file_plan *planned = &plan->files[i];
        planned->is_exempt = is_exempt(&run->table, family, options);
        if (run->is_settled) {
            planned->memory = run_file_filter_memory(run, family);
            plan->settled_memory += planned->is_exempt ? 0 : planned->memory;
        } else {
            planned->claims = plan->claims + first;
            make_claims(version, i, options, forecast, plan);
            first += run->table.properties.partitions;
        }
    }

    uint64_t bytes = set_limit(version, options, plan);
    for (uint64_t cut = 0;; bytes -= min_u64(bytes, cut)) {
        if (options->filter_allocation == ALLOCATION_UNIFORM)
            claims_share_evenly(plan->claims, plan->claim_count, bytes);
        else
            claims_share_by_saving(plan->claims, plan->claim_count, bytes);
        uint64_t total = fit_to_pages(version, plan);
        if (total <= max_u64(plan->limit, plan->settled_memory))
            return TAMIS_OK;
        cut = max_u64(2 * cut, total - plan->limit);
    }
}

void budget_plan_free(budget_plan *plan) {
    mem_free(plan->files);
    mem_free(plan->claims);
}
