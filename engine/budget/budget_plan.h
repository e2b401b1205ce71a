/* Turns the budget options into a size for every filter of a version. Planning reads no file. */
#ifndef TAMIS_ENGINE_BUDGET_BUDGET_PLAN_H
#define TAMIS_ENGINE_BUDGET_BUDGET_PLAN_H

#include "engine/budget/budget_shares.h"
#include "engine/budget/miss_rates.h"
#include "engine/common/options.h"

typedef struct {
    filter_claim *claims; /* one for each partition */
    size_t memo_buckets;
    uint64_t memory; /* that its filter set will really take; 0 for no set */
    bool is_exempt;  /* that memory is outside the limit */
} file_plan;

typedef struct {
    filter_family family;
    uint64_t limit;
    file_plan *files; /* one for each file of the version */
    filter_claim *claims;
    size_t claim_count;
} budget_plan;

/* The budget in `options` is spent on `family`. Free the plan whatever the result. */
tamis_status budget_plan_make(const tree_version *version, filter_family family,
                              const store_options *options, const miss_forecast *forecast,
                              budget_plan *plan);
void budget_plan_free(budget_plan *plan);

/* As filter_set_load, with the grants and the memo of `planned` in `request`. *set is NULL if the
 * plan gives the file no memory. */
tamis_status file_plan_load(const file_plan *planned, const sstable *table, filter_request request,
                            uint64_t *bytes_read, filter_set **set);

#endif
