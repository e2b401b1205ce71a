/* Turns the budget options into a size for every filter of a version. Planning reads no file. */
#ifndef TAMIS_ENGINE_BUDGET_BUDGET_PLAN_H
#define TAMIS_ENGINE_BUDGET_BUDGET_PLAN_H

#include "engine/budget/miss_rates.h"
#include "engine/common/options.h"

/* Partitions with fewer keys could not pay for their own headers. */
enum { TINY_PARTITION_KEYS = 4096 };

/* One filter's claim on the budget. Its grant is the bytes of memory that it gets. */
typedef struct {
    const filter_layout *layout;
    double misses;  /* q, in any unit */
    bool is_exempt; /* its grant is settled, and is not paid from the bytes being shared */
    uint64_t grant;
    double worth; /* scratch */
} filter_claim;

/* Grants at most `bytes` in all, so that the fewest reads are wasted. */
void claims_share_by_saving(filter_claim *claims, size_t count, uint64_t bytes);

/* Grants every filter the same FPR, as far as it can be resized. Where `bytes` is too little to
 * load them all, it drops those that save least. */
void claims_share_evenly(filter_claim *claims, size_t count, uint64_t bytes);

/* Changes the grants of resizable filters by up to `change` bytes in all. */
void claims_adjust(filter_claim *claims, size_t count, int64_t change);

uint64_t grant_for_fpr(const filter_claim *claim, double fpr);

/* Near enough to compare two plans. */
double fpr_of_grant(const filter_layout *layout, uint64_t grant);

typedef struct {
    filter_claim *claims; /* one for each partition; NULL if the file is settled */
    size_t memo_buckets;
    uint64_t memory; /* that its filter set will really take; 0 for no set */
    bool is_exempt;  /* that memory is outside the limit */
    bool is_chosen;  /* the file is to follow the plan */
} file_plan;

typedef struct {
    filter_family family;
    uint64_t limit, settled_memory;
    uint64_t memory;  /* of all files, the exempt ones too */
    file_plan *files; /* one for each file of the version */
    filter_claim *claims;
    size_t claim_count;
    bool is_for_all; /* every file is to follow it, chosen or not */
} budget_plan;

/* The budget in `options` is spent on `family`. Settled files keep what they have, and the others
 * share the rest. Free the plan whatever the result. */
tamis_status budget_plan_make(const tree_version *version, filter_family family,
                              const store_options *options, const miss_forecast *forecast,
                              budget_plan *plan);
void budget_plan_free(budget_plan *plan);

#endif
