#include "engine/budget/budget.h"

#include "engine/budget/budget_plan.h"

/* How much more than the best plan the loaded filters may waste before all are resized. */
#define TOLERATED_WASTE 1.015

enum { TYPICAL_ENTRY_BYTES = 128 };

/* Beside its new files, a commit plans so many partitions, and so many more for each that has come
 * or gone. They give or take the difference, which changes them by less than a bit a key. */
enum { PLANNED_PARTITIONS_MIN = 512, PLANNED_PER_CHANGED = 32 };

static uint64_t loaded_grant(const run_file *run, filter_family family, size_t partition) {
    const filter_set *set = run->filters[family];
    return set ? set->partitions[partition].grant : 0;
}

static bool follows_plan(const run_file *run, filter_family family, const file_plan *planned) {
    const filter_set *set = run->filters[family];
    for (size_t i = 0; i < run->table.properties.partitions; i++)
        if (loaded_grant(run, family, i) != planned->claims[i].grant)
            return false;
    /* A filter that could not be read is tried again, since the cause may have passed. */
    return !set || (set->memo.bucket_count == planned->memo_buckets && set->damaged == 0);
}

static double wasted_reads(const run_file *run, filter_family family, const file_plan *planned,
                           bool as_planned) {
    double reads = 0;
    for (size_t i = 0; i < run->table.properties.partitions; i++) {
        const filter_claim *claim = &planned->claims[i];
        uint64_t grant = as_planned ? claim->grant : loaded_grant(run, family, i);
        if (filter_most_grant(claim->layout) > 0)
            reads += claim->misses * fpr_of_grant(claim->layout, grant);
    }
    return reads;
}

/* Marks the fewest files that must follow the plan: new ones, and enough to stay within the limit.
 * Returns false if that is not good enough, and all should. */
static bool choose_few(const tree_version *version, budget_plan *plan) {
    uint64_t memory = 0;
    for (size_t i = 0; i < version->file_count; i++) {
        file_plan *planned = &plan->files[i];
        uint64_t loaded = run_file_filter_memory(version->files[i], plan->family);
        planned->is_chosen = loaded == 0 || planned->memory == 0;
        if (!planned->is_exempt)
            memory += planned->is_chosen ? planned->memory : loaded;
    }
    double wasted = 0, least_wasted = 0;
    for (size_t i = 0; i < version->file_count; i++) {
        const run_file *run = version->files[i];
        file_plan *planned = &plan->files[i];
        if (!planned->claims)
            continue;
        uint64_t loaded = run_file_filter_memory(run, plan->family);
        if (memory > plan->limit && !planned->is_exempt && planned->memory < loaded) {
            planned->is_chosen = true;
            memory -= loaded - planned->memory;
        }
        wasted += wasted_reads(run, plan->family, planned, planned->is_chosen);
        least_wasted += wasted_reads(run, plan->family, planned, true);
    }
    return wasted <= least_wasted * TOLERATED_WASTE;
}

static void report_damage(void *events, tamis_status status) {
    error_set("%s; what it would have stopped now reads the disk", tamis_last_error());
    events_report(events, status, false);
}

static tamis_status follow_plan(filter_budget *budget, run_file *run, filter_family family,
                                const file_plan *planned) {
    uint64_t *grants = mem_alloc(run->table.properties.partitions * sizeof *grants), bytes_read = 0;
    if (!grants)
        return fail_no_memory();
    for (size_t i = 0; i < run->table.properties.partitions; i++)
        grants[i] = planned->claims[i].grant;
    filter_request request = {.family = family,
                              .grants = grants,
                              .memo_buckets = planned->memo_buckets,
                              .previous = run->filters[family],
                              .on_damage = report_damage,
                              .context = budget->events};
    filter_set *set = NULL;
    tamis_status status =
        planned->memory > 0 ? filter_set_load(&run->table, &request, &bytes_read, &set) : TAMIS_OK;
    mem_free(grants);
    budget->bytes_read += bytes_read;
    TRY(status);
    run_file_replace_filters(run, family, set);
    epochs_reclaim_kind(budget->epochs, RETIRED_FILTERS);
    return TAMIS_OK;
}

/* Sets shrink before others grow, so that memory passes the limit only by one set and those that
 * readers are still in. */
static tamis_status carry_out(filter_budget *budget, const tree_version *version,
                              const budget_plan *plan, bool growing) {
    for (size_t i = 0; i < version->file_count; i++) {
        run_file *run = version->files[i];
        const file_plan *planned = &plan->files[i];
        if (planned->claims && (planned->is_chosen || plan->is_for_all) &&
            (growing || planned->memory < run_file_filter_memory(run, plan->family)) &&
            !follows_plan(run, plan->family, planned))
            TRY(follow_plan(budget, run, plan->family, planned));
    }
    return TAMIS_OK;
}

static bool is_short(const filter_budget *budget, filter_family family) {
    return budget->granted[family] < budget->wanted[family];
}

tamis_status budget_check_named(const filter_budget *budget, const store_options *options) {
    for (filter_family family = 0; family < FILTER_FAMILIES; family++)
        if (is_short(budget, family) && names_filter_budget(options, family))
            return fail(
                TAMIS_INVALID,
                "option memory_limit leaves %.1f MiB for %sfilters, and the budget that was given "
                "needs %.1f MiB: raise the limit, or lower the budget or leave it out",
                (double)budget->granted[family] / 0x1p20, family == RANGE_FILTERS ? "range " : "",
                (double)budget->wanted[family] / 0x1p20);
    return TAMIS_OK;
}

static uint64_t memory_beside_cache(const filter_budget *budget) {
    return budget->shares[SHARE_MEMTABLES] + budget->shares[SHARE_WORK] +
           budget->shares[SHARE_INDEX] + budget->shares[SHARE_FILTERS];
}

void budget_warn_if_short(filter_budget *budget, const store_options *options) {
    if (!budget->has_warned_of_limit && is_memory_limited(options) &&
        memory_beside_cache(budget) > options->memory_limit) {
        budget->has_warned_of_limit = true;
        bool is_log = budget->log_memory > memtables_share(options);
        error_set("option memory_limit cannot be kept, and no filters are loaded: %s %.1f MiB",
                  is_log ? "a read-only store holds its writer's unflushed writes, which take"
                         : "the run files and range deletes alone need",
                  (double)budget->shares[is_log ? SHARE_MEMTABLES : SHARE_INDEX] / 0x1p20);
        events_report(budget->events, TAMIS_NO_MEMORY, false);
    }
    if (!budget->has_warned_of_filters && budget_check_named(budget, options) != TAMIS_OK) {
        budget->has_warned_of_filters = true;
        events_report(budget->events, TAMIS_NO_MEMORY, false);
    }
}

/* Lowers the budget in `options` to the family's share, if that is less. */
static void cap_filters(const filter_budget *budget, filter_family family, store_options *options) {
    if (!is_short(budget, family))
        return;
    options->filter_memory = budget->granted[family];
    options->fpr = -1;
}

void budget_options_for_job(const filter_budget *budget, const tree_version *version,
                            store_options *options) {
    cap_filters(budget, POINT_FILTERS, options);
    double coming = (double)options->memtable_size / TYPICAL_ENTRY_BYTES;
    if (options->filter_memory != FILTER_MEMORY_UNSET && version->keys < budget->keys)
        options->filter_memory =
            (uint64_t)((double)options->filter_memory * ((double)version->keys + coming) /
                       ((double)budget->keys + coming));
}

static bool is_dropped(const version_edit *edit, const run_file *run) {
    bool is_gone = edit_removes(edit, run);
    for (size_t i = 0; is_gone && i < edit->added.count; i++)
        is_gone = edit->added.items[i].file != run;
    return is_gone;
}

/* The job has freed its buffers by now, so half of its memory can hold outgoing filters too. */
void budget_make_way(filter_budget *budget, const tree_version *before, const version_edit *edit,
                     const store_options *options) {
    if (!is_memory_limited(options))
        return;
    uint64_t taken = memory_beside_cache(budget) +
                     (store_options_name(options, "cache_size") ? options->cache_size : 0);
    uint64_t room =
        job_memory(options) / 2 + options->memory_limit - min_u64(taken, options->memory_limit);
    for (size_t i = 0; i < before->file_count; i++) {
        run_file *run = before->files[i];
        if (!is_dropped(edit, run))
            continue;
        uint64_t memory = run_file_filter_memory(run, POINT_FILTERS) +
                          run_file_filter_memory(run, RANGE_FILTERS) + run_file_index_memory(run);
        if (budget->outgoing_memory + memory <= room) {
            budget->outgoing_memory += memory;
            continue;
        }
        run_file_replace_filters(run, POINT_FILTERS, NULL);
        run_file_replace_filters(run, RANGE_FILTERS, NULL);
        run_file_hold_index(run, true);
    }
    epochs_reclaim_kind(budget->epochs, RETIRED_FILTERS);
}

/* Under a limit the cache is emptied, since evicting some blocks would free no whole page. */
static void shrink_cache(filter_budget *budget, const store_options *options, uint64_t share) {
    if (!budget->cache || share >= budget->shares[SHARE_CACHE])
        return;
    if (is_memory_limited(options) && block_cache_memory(budget->cache) > share)
        block_cache_resize(budget->cache, 0);
    block_cache_resize(budget->cache, share);
    budget->shares[SHARE_CACHE] = share;
    if (is_memory_limited(options))
        mem_trim();
}

/* Unless the spending is exact, a small increase is skipped, since it might soon be taken back. */
static void grow_cache(filter_budget *budget, uint64_t share, spending manner) {
    if (!budget->cache || (manner != SPEND_EXACTLY && share / 4 * 3 <= budget->shares[SHARE_CACHE]))
        return;
    block_cache_resize(budget->cache, share);
    budget->shares[SHARE_CACHE] = share;
}

void budget_end_commit(filter_budget *budget) {
    if (budget->outgoing_memory > 0)
        grow_cache(budget, budget->whole_cache_share, SPEND_WITHOUT_CHURN);
    budget->outgoing_memory = 0;
}

/* What the cache may have while files that are about to be dropped keep their filters. */
static uint64_t cache_share_now(const filter_budget *budget, const store_options *options) {
    uint64_t lent =
        budget->outgoing_memory - min_u64(budget->outgoing_memory, job_memory(options) / 2);
    return store_options_name(options, "cache_size")
               ? budget->whole_cache_share
               : budget->whole_cache_share - min_u64(lent, budget->whole_cache_share);
}

/* The options with the family's budget in the place of the point filters'. */
static store_options terms_for(const store_options *options, filter_family family) {
    store_options terms = *options;
    if (family == RANGE_FILTERS) {
        terms.bits_per_key = options->range_bits_per_key;
        terms.filter_memory = FILTER_MEMORY_UNSET;
        terms.fpr = -1;
    }
    return terms;
}

/* Makes the plans that the filters' share allows. */
static tamis_status share_and_plan(filter_budget *budget, const tree_version *version,
                                   const store_options *options, memory_shares *shares,
                                   budget_plan *plans, size_t families) {
    uint64_t wanted[FILTER_FAMILIES] = {0};
    for (filter_family family = 0; family < families; family++) {
        store_options terms = terms_for(options, family);
        TRY(budget_plan_make(version, family, &terms, &budget->forecast, &plans[family]));
        /* Settled files count with what they have, which may be less than they want. */
        bool understates = plans[family].settled_memory > 0 && is_short(budget, family);
        wanted[family] = max_u64(plans[family].memory, understates ? budget->wanted[family] : 0);
    }
    *shares = memory_share_out(version, options, budget->log_memory,
                               wanted[POINT_FILTERS] + wanted[RANGE_FILTERS]);
    budget->keys = version->keys;
    budget->has_too_many_files = shares->has_too_many_files;
    for (size_t owner = 0; owner < SHARE_COUNT; owner++)
        if (owner != SHARE_CACHE)
            budget->shares[owner] = shares->of[owner];
    budget->granted[RANGE_FILTERS] =
        range_filters_share(options, shares->of[SHARE_FILTERS], wanted);
    budget->granted[POINT_FILTERS] = shares->of[SHARE_FILTERS] - budget->granted[RANGE_FILTERS];
    for (filter_family family = 0; family < FILTER_FAMILIES; family++) {
        budget->wanted[family] = wanted[family];
        if (!is_short(budget, family))
            continue;
        store_options terms = terms_for(options, family);
        cap_filters(budget, family, &terms);
        budget_plan_free(&plans[family]);
        TRY(budget_plan_make(version, family, &terms, &budget->forecast, &plans[family]));
    }
    return TAMIS_OK;
}

/* Unsettles the files that are to be planned beside the new ones. They take turns. */
static void unsettle_files(filter_budget *budget, const tree_version *version, spending manner) {
    uint64_t all = 0, kept = 0;
    for (size_t i = 0; i < version->file_count; i++) {
        all += version->files[i]->table.properties.partitions;
        kept += version->files[i]->is_settled ? version->files[i]->table.properties.partitions : 0;
    }
    uint64_t changed = all - kept + budget->partitions - min_u64(budget->partitions, kept);
    uint64_t wanted =
        manner == SPEND_ON_CHANGES ? PLANNED_PARTITIONS_MIN + PLANNED_PER_CHANGED * changed : all;
    budget->partitions = all;
    for (uint64_t taken = 0; version->file_count > 0 && taken < min_u64(wanted, all);) {
        run_file *run = version->files[budget->next_file++ % version->file_count];
        run->is_settled = false;
        taken += run->table.properties.partitions;
    }
}

/* STATUS_RETRY if settled files leave the others less than half of an even share of the budget. */
static tamis_status spend(filter_budget *budget, const tree_version *version,
                          const store_options *options, spending manner, budget_plan *plans,
                          size_t families) {
    memory_shares shares;
    unsettle_files(budget, version, manner);
    TRY(share_and_plan(budget, version, options, &shares, plans, families));
    for (budget_plan *plan = plans; plan < plans + families; plan++) {
        double least_share = (double)plan->claim_count / (double)(2 * budget->partitions + 1);
        if ((double)plan->settled_memory > (double)plan->limit * (1 - least_share))
            return STATUS_RETRY;
        plan->is_for_all = manner == SPEND_EXACTLY || !choose_few(version, plan);
    }
    budget->whole_cache_share = shares.of[SHARE_CACHE];
    shrink_cache(budget, options, cache_share_now(budget, options));
    indexes_shrink_to(version, shares.of[SHARE_INDEX]);
    for (int growing = 0; growing <= 1; growing++)
        for (filter_family family = 0; family < families; family++)
            TRY(carry_out(budget, version, &plans[family], growing));
    indexes_grow_to(version, shares.of[SHARE_INDEX]);
    grow_cache(budget, cache_share_now(budget, options), manner);
    for (size_t i = 0; i < version->file_count; i++)
        version->files[i]->is_settled = true;
    if (manner != SPEND_EXACTLY)
        budget_warn_if_short(budget, options);
    return TAMIS_OK;
}

tamis_status budget_spend(filter_budget *budget, const tree_version *version,
                          const store_options *options, spending manner) {
    budget_plan plans[FILTER_FAMILIES] = {0};
    size_t families = 1; /* the range filters are left out where no file has any */
    for (size_t i = 0; i < version->file_count; i++)
        if (version->files[i]->table.range_layouts)
            families = FILTER_FAMILIES;
    tamis_status status = spend(budget, version, options, manner, plans, families);
    for (filter_family family = 0; family < families; family++)
        budget_plan_free(&plans[family]);
    return status == STATUS_RETRY ? budget_spend(budget, version, options, SPEND_WITHOUT_CHURN)
                                  : status;
}

/* The lookups, and the empty scans that range filters were asked about. */
static uint64_t count_reads(counter_set *counters) {
    uint64_t reads =
        counters_sum_owned(counters, (counter_owner){ALL_KEYSPACES, OF_KEYSPACE}).counts[GETS];
    counter_values scans =
        counters_sum_owned(counters, (counter_owner){ALL_KEYSPACES, OF_RANGE_FILTERS});
    for (size_t i = 0; i < GROUP_SIZE; i++)
        reads += scans.counts[i];
    return reads;
}

bool budget_review(filter_budget *budget, const tree_version *version, const store_options *options,
                   spending manner) {
    uint64_t reads = count_reads(&budget->epochs->counters);
    bool has_news = reads != budget->reads_observed;
    budget->reads_observed = reads;
    if (has_news)
        miss_rates_observe(version, &budget->forecast);
    if (manner == SPEND_EXACTLY)
        miss_rates_give_credit(&budget->forecast);
    tamis_status status = TAMIS_OK;
    if (manner == SPEND_EXACTLY || (has_news && options->filter_allocation == ALLOCATION_ADAPTIVE))
        status = budget_spend(budget, version, options, manner);
    if (status != TAMIS_OK)
        events_report(budget->events,
                      fail(status, "cannot resize the filters: %s", tamis_last_error()), false);
    return has_news;
}
