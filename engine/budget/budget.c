#include "engine/budget/budget.h"

#include "engine/budget/budget_plan.h"

/* How much more than the best plan the loaded filters may waste before all are resized. */
#define TOLERATED_WASTE 1.015

enum { TYPICAL_ENTRY_BYTES = 128 };

static uint64_t loaded_memory(const run_file *run) {
    const filter_set *set = run->filters;
    return set ? set->memory : 0;
}

static uint64_t loaded_grant(const run_file *run, size_t partition) {
    const filter_set *set = run->filters;
    return set ? set->partitions[partition].grant : 0;
}

static bool follows_plan(const run_file *run, const file_plan *planned) {
    const filter_set *set = run->filters;
    for (size_t i = 0; i < run->table.properties.partitions; i++)
        if (loaded_grant(run, i) != planned->claims[i].grant)
            return false;
    /* A filter that could not be read is tried again, since the cause may have passed. */
    return !set || (set->memo.bucket_count == planned->memo_buckets && set->damaged == 0);
}

static double wasted_reads(const run_file *run, const file_plan *planned, bool as_planned) {
    double reads = 0;
    for (size_t i = 0; i < run->table.properties.partitions; i++) {
        const filter_claim *claim = &planned->claims[i];
        uint64_t grant = as_planned ? claim->grant : loaded_grant(run, i);
        if (filter_most_grant(claim->layout) > 0)
            reads += claim->misses * fpr_of_grant(claim->layout, grant);
    }
    return reads;
}

/* Marks the fewest files that must follow the plan: new ones, and enough to stay within the limit.
 * Returns false if that is not good enough, and all should. */
static bool choose_few(const tree_version *version, const budget_plan *plan, bool *chosen) {
    uint64_t memory = 0;
    for (size_t i = 0; i < version->file_count; i++) {
        chosen[i] = !version->files[i]->filters;
        if (!plan->files[i].is_exempt)
            memory += chosen[i] ? plan->files[i].memory : loaded_memory(version->files[i]);
    }
    double wasted = 0, least_wasted = 0;
    for (size_t i = 0; i < version->file_count; i++) {
        const run_file *run = version->files[i];
        const file_plan *planned = &plan->files[i];
        if (memory > plan->limit && !planned->is_exempt && planned->memory < loaded_memory(run)) {
            chosen[i] = true;
            memory -= loaded_memory(run) - planned->memory;
        }
        wasted += wasted_reads(run, planned, chosen[i]);
        least_wasted += wasted_reads(run, planned, true);
    }
    return wasted <= least_wasted * TOLERATED_WASTE;
}

static void report_damage(void *events, tamis_status status) {
    error_set("%s; lookups there now read the disk", tamis_last_error());
    events_report(events, status, false);
}

static tamis_status follow_plan(filter_budget *budget, run_file *run, const file_plan *planned) {
    filter_request request = {
        .previous = run->filters, .on_damage = report_damage, .context = budget->events};
    filter_set *set;
    uint64_t bytes_read = 0;
    tamis_status status = file_plan_load(planned, &run->table, request, &bytes_read, &set);
    budget->bytes_read += bytes_read;
    TRY(status);
    run_file_replace_filters(run, set);
    epochs_reclaim_kind(budget->epochs, RETIRED_FILTERS);
    return TAMIS_OK;
}

/* Sets shrink before others grow, so that memory passes the limit only by one set and those that
 * readers are still in. */
static tamis_status carry_out(filter_budget *budget, const tree_version *version,
                              const budget_plan *plan, const bool *chosen) {
    for (int growing = 0; growing <= 1; growing++) {
        for (size_t i = 0; i < version->file_count; i++) {
            run_file *run = version->files[i];
            const file_plan *planned = &plan->files[i];
            if ((!chosen || chosen[i]) && (growing || planned->memory < loaded_memory(run)) &&
                !follows_plan(run, planned))
                TRY(follow_plan(budget, run, planned));
        }
    }
    return TAMIS_OK;
}

static bool is_short(const filter_budget *budget) {
    return budget->shares[SHARE_FILTERS] < budget->filters_wanted;
}

tamis_status budget_check_named(const filter_budget *budget, const store_options *options) {
    if (!is_short(budget) || !names_filter_budget(options))
        return TAMIS_OK;
    return fail(TAMIS_INVALID,
                "option memory_limit leaves %.1f MiB for filters, and the budget that was given "
                "needs %.1f MiB: "
                "raise the limit, or lower the budget or leave it out",
                (double)budget->shares[SHARE_FILTERS] / 0x1p20,
                (double)budget->filters_wanted / 0x1p20);
}

/* Lowers the budget in `options` to the filters' share, if that is less. */
static void cap_filters(const filter_budget *budget, store_options *options) {
    if (!is_short(budget))
        return;
    options->filter_memory = budget->shares[SHARE_FILTERS];
    options->fpr = -1;
}

void budget_options_for_job(const filter_budget *budget, const tree_version *version,
                            store_options *options) {
    cap_filters(budget, options);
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

/* The job has freed its buffers by now, so there is room for that much twice over. */
void budget_make_way(filter_budget *budget, const tree_version *before, const version_edit *edit,
                     const store_options *options) {
    uint64_t memory = 0;
    for (size_t i = 0; is_memory_limited(options) && i < before->file_count; i++) {
        run_file *run = before->files[i];
        if (!is_dropped(edit, run) ||
            (memory += loaded_memory(run) + run_file_index_memory(run)) <= job_memory(options) / 2)
            continue;
        run_file_replace_filters(run, NULL);
        run_file_hold_index(run, true);
    }
    epochs_reclaim_kind(budget->epochs, RETIRED_FILTERS);
}

/* Blocks that were evicted at random would leave no whole page for the system to have back. */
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

/* A little more is not worth having to shrink again. */
static void grow_cache(filter_budget *budget, uint64_t share, spending manner) {
    if (!budget->cache ||
        (manner == SPEND_WITHOUT_CHURN && share / 4 * 3 <= budget->shares[SHARE_CACHE]))
        return;
    block_cache_resize(budget->cache, share);
    budget->shares[SHARE_CACHE] = share;
}

/* Makes the plan that the filters' share allows. */
static tamis_status share_and_plan(filter_budget *budget, const tree_version *version,
                                   const store_options *options, memory_shares *shares,
                                   budget_plan *plan) {
    TRY(budget_plan_make(version, options, &budget->forecast, plan));
    uint64_t wanted = 0;
    for (size_t i = 0; i < version->file_count; i++)
        wanted += plan->files[i].memory;
    *shares = memory_share_out(version, options, wanted);
    budget->filters_wanted = wanted;
    budget->keys = version->keys;
    for (size_t owner = 0; owner < SHARE_COUNT; owner++)
        if (owner != SHARE_CACHE)
            budget->shares[owner] = shares->of[owner];
    if (!is_short(budget))
        return TAMIS_OK;
    store_options capped = *options;
    cap_filters(budget, &capped);
    budget_plan_free(plan);
    return budget_plan_make(version, &capped, &budget->forecast, plan);
}

static tamis_status spend(filter_budget *budget, const tree_version *version,
                          const store_options *options, spending manner, budget_plan *plan,
                          bool *chosen) {
    memory_shares shares;
    TRY(share_and_plan(budget, version, options, &shares, plan));
    shrink_cache(budget, options, shares.of[SHARE_CACHE]);
    indexes_shrink_to(version, shares.of[SHARE_INDEX]);
    bool few_will_do = manner == SPEND_WITHOUT_CHURN && choose_few(version, plan, chosen);
    TRY(carry_out(budget, version, plan, few_will_do ? chosen : NULL));
    indexes_grow_to(version, shares.of[SHARE_INDEX]);
    grow_cache(budget, shares.of[SHARE_CACHE], manner);
    if (manner == SPEND_WITHOUT_CHURN && !budget->has_warned &&
        budget_check_named(budget, options) != TAMIS_OK) {
        budget->has_warned = true;
        events_report(budget->events, TAMIS_NO_MEMORY, false);
    }
    return TAMIS_OK;
}

tamis_status budget_spend(filter_budget *budget, const tree_version *version,
                          const store_options *options, spending manner) {
    budget_plan plan = {0};
    bool *chosen = mem_zalloc(version->file_count, sizeof *chosen);
    tamis_status status =
        chosen ? spend(budget, version, options, manner, &plan, chosen) : fail_no_memory();
    mem_free(chosen);
    budget_plan_free(&plan);
    return status;
}

bool budget_review(filter_budget *budget, const tree_version *version, const store_options *options,
                   spending manner) {
    uint64_t gets =
        counters_sum_owned(&budget->epochs->counters, (counter_owner){ALL_KEYSPACES, false})
            .counts[GETS];
    bool has_news = gets != budget->gets_observed;
    budget->gets_observed = gets;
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
