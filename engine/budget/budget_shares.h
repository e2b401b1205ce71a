/* The arithmetic of the filter budget: how many bytes each partition gets.
 *
 * A miss wastes the sum of q p reads, where q is the share of misses that reach a partition and p
 * its FPR. A Ribbon column halves p, so the best use of memory is to load next the column that
 * saves most reads per byte (after Monkey: Dayan, Athanassoulis and Idreos, 2017). A filter of a
 * fixed size is one step, from p = 1 to almost 0.
 */
#ifndef TAMIS_ENGINE_BUDGET_BUDGET_SHARES_H
#define TAMIS_ENGINE_BUDGET_BUDGET_SHARES_H

#include "sstable/filter_set.h"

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

uint64_t grant_for_fpr(const filter_layout *layout, double fpr);

/* Near enough to compare two plans. */
double fpr_of_grant(const filter_layout *layout, uint64_t grant);

#endif
