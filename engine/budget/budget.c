#include "engine/budget/budget.h"

#include "engine/budget/budget_plan.h"
#include "engine/db/db.h"

/* How much more than the best plan the loaded filters may waste before all are resized. */
#define TOLERATED_WASTE 1.015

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
static bool choose_few(const store_version *version, const budget_plan *plan, bool *chosen) {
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

static tamis_status follow_plan(tamis_db *db, run_file *run, const file_plan *planned) {
    filter_request request = {
        .previous = run->filters, .on_damage = report_damage, .context = &db->events};
    filter_set *set;
    uint64_t bytes_read = 0;
    tamis_status status = file_plan_load(planned, &run->table, request, &bytes_read, &set);
    db->budget.bytes_read += bytes_read;
    TRY(status);
    run_file_replace_filters(run, set);
    lanes_reclaim(&db->lanes, &db->shelf.retired_filters);
    return TAMIS_OK;
}

/* Sets shrink before others grow, so that memory passes the limit only by one set and those that
 * readers are still in. */
static tamis_status carry_out(tamis_db *db, const store_version *version, const budget_plan *plan,
                              const bool *chosen) {
    for (int growing = 0; growing <= 1; growing++) {
        for (size_t i = 0; i < version->file_count; i++) {
            run_file *run = version->files[i];
            const file_plan *planned = &plan->files[i];
            if ((!chosen || chosen[i]) && (growing || planned->memory < loaded_memory(run)) &&
                !follows_plan(run, planned))
                TRY(follow_plan(db, run, planned));
        }
    }
    return TAMIS_OK;
}

tamis_status budget_spend(tamis_db *db, const store_version *version, const store_options *options,
                          spending manner) {
    budget_plan plan;
    tamis_status status = budget_plan_make(version, options, &db->budget.forecast, &plan);
    bool *chosen = mem_zalloc(version->file_count, sizeof *chosen);
    if (status == TAMIS_OK && !chosen)
        status = fail_no_memory();
    if (status == TAMIS_OK) {
        bool few_will_do = manner == SPEND_WITHOUT_CHURN && choose_few(version, &plan, chosen);
        status = carry_out(db, version, &plan, few_will_do ? chosen : NULL);
    }
    mem_free(chosen);
    budget_plan_free(&plan);
    return status;
}

bool budget_review(tamis_db *db, spending manner) {
    pthread_mutex_lock(&db->ledger.lock);
    uint64_t gets = lanes_sum(&db->lanes, STORE_TALLY).counts[GETS];
    bool has_news = gets != db->budget.gets_observed;
    db->budget.gets_observed = gets;
    store_version *version = views_acquire_version(&db->views);
    if (has_news)
        miss_rates_observe(version, &db->budget.forecast);
    if (manner == SPEND_EXACTLY)
        miss_rates_give_credit(&db->budget.forecast);
    tamis_status status = TAMIS_OK;
    if (manner == SPEND_EXACTLY ||
        (has_news && db->options.filter_allocation == ALLOCATION_ADAPTIVE))
        status = budget_spend(db, version, &db->options, manner);
    pthread_mutex_unlock(&db->ledger.lock);
    version_release(version);
    if (status != TAMIS_OK)
        events_report(&db->events,
                      fail(status, "cannot resize the filters: %s", tamis_last_error()), false);
    return has_news;
}
