/* The arithmetic of the filter budget: how many bytes each partition gets.
 *
 * A miss wastes the sum of q p reads, where q is the share of misses that reach a partition and p
 * its FPR. A Ribbon column halves p, so the best use of memory is to load next the column that
 * saves most reads per byte (after Monkey: Dayan, Athanassoulis and Idreos, 2017). A filter of a
 * fixed size is one step, from p = 1 to almost 0.
 */
#include "engine/budget/budget_plan.h"

#include <math.h>

enum { SEARCH_STEPS = 32 };

#define FIXED_KIND_FPR 0.005
#define PRICE_LIMIT 200.0 /* log2 of reads per byte lies well inside this, either way */

static uint64_t grant_for_columns(const filter_claim *claim, double columns) {
    const filter_layout *layout = claim->layout;
    if (layout->columns == 0 || columns >= layout->columns)
        return filter_most_grant(layout);
    uint64_t grant = filter_loaded_size(layout, (uint64_t)(columns * (double)layout->column_size));
    return min_u64(max_u64(grant, filter_least_grant(layout)), filter_most_grant(layout));
}

/* With k columns and the share f of one more, the FPR is 2^-k (1 - f / 2). */
uint64_t grant_for_fpr(const filter_claim *claim, double fpr) {
    double whole = floor(-log2(fpr));
    return grant_for_columns(claim, whole + 2 * (1 - fpr * exp2(whole)));
}

double fpr_of_grant(const filter_layout *layout, uint64_t grant) {
    if (grant == 0)
        return 1;
    if (layout->columns == 0)
        return FIXED_KIND_FPR;
    double columns =
        fmin((double)(grant - layout->base_memory) / (double)layout->column_size, layout->columns);
    return exp2(-floor(columns)) * (1 - (columns - floor(columns)) / 2);
}

/* A rule gives a claim's grant at some level. A higher level never gives a smaller grant. */
typedef uint64_t (*grant_rule)(const filter_claim *claim, double level);

/* Every step is taken that saves at least 2^-level reads a byte. */
static uint64_t grant_by_saving(const filter_claim *claim, double level) {
    double steps = claim->worth + level;
    if (claim->layout->columns == 0)
        return steps >= 0 ? filter_most_grant(claim->layout) : 0;
    if (steps < 1)
        return 0;
    double columns = floor(steps);
    uint64_t grant = grant_for_columns(claim, columns);
    /* In a tiny partition, the header may cost more than the columns are worth. */
    bool pays = steps > 8 || (double)grant <= exp2(steps) * (1 - exp2(-columns)) *
                                                      (double)claim->layout->column_size +
                                                  FILTER_ALIGNMENT;
    return pays ? grant : 0;
}

static uint64_t total_at(const filter_claim *claims, size_t count, grant_rule rule, double level) {
    uint64_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += claims[i].is_exempt ? 0 : rule(&claims[i], level);
    return total;
}

/* Finds the highest level that fits, and gives what is left to the claims that come next. */
static void share(filter_claim *claims, size_t count, uint64_t bytes, grant_rule rule, double low,
                  double high) {
    for (unsigned step = 0; step < SEARCH_STEPS; step++) {
        double middle = (low + high) / 2;
        *(total_at(claims, count, rule, middle) <= bytes ? &low : &high) = middle;
    }
    uint64_t left = bytes - min_u64(bytes, total_at(claims, count, rule, low));
    for (filter_claim *claim = claims; claim < claims + count; claim++) {
        if (claim->is_exempt)
            continue;
        claim->grant = rule(claim, low);
        uint64_t affordable = claim->grant + left / FILTER_ALIGNMENT * FILTER_ALIGNMENT;
        uint64_t grant = min_u64(rule(claim, high), affordable);
        if (grant > claim->grant && grant >= filter_least_grant(claim->layout)) {
            left -= grant - claim->grant;
            claim->grant = grant;
        }
    }
}

void claims_share_by_saving(filter_claim *claims, size_t count, uint64_t bytes) {
    for (filter_claim *claim = claims; claim < claims + count; claim++) {
        const filter_layout *layout = claim->layout;
        uint64_t step_bytes = layout->columns ? layout->column_size : filter_most_grant(layout);
        claim->worth = log2(claim->misses / (double)max_u64(step_bytes, 1));
    }
    share(claims, count, bytes, grant_by_saving, -PRICE_LIMIT, PRICE_LIMIT);
}

void claims_share_evenly(filter_claim *claims, size_t count, uint64_t bytes) {
    if (total_at(claims, count, grant_for_columns, 1) <= bytes)
        share(claims, count, bytes, grant_for_columns, 1, FILTER_MAX_COLUMNS);
    else
        claims_share_by_saving(claims, count, bytes);
}

void claims_adjust(filter_claim *claims, size_t count, int64_t change) {
    uint64_t left = (uint64_t)(change < 0 ? -change : change) / FILTER_ALIGNMENT * FILTER_ALIGNMENT;
    for (filter_claim *claim = claims; left > 0 && claim < claims + count; claim++) {
        if (claim->is_exempt || claim->grant == 0)
            continue;
        uint64_t room = change < 0 ? claim->grant - filter_least_grant(claim->layout)
                                   : filter_most_grant(claim->layout) - claim->grant;
        uint64_t step = min_u64(min_u64(left, room),
                                round_up(claim->layout->column_size / 4, FILTER_ALIGNMENT));
        claim->grant = change < 0 ? claim->grant - step : claim->grant + step;
        left -= step;
    }
}
