/* How far a measured rate may be from the true one. */
#ifndef TAMIS_TOOLS_STATISTICS_CONFIDENCE_H
#define TAMIS_TOOLS_STATISTICS_CONFIDENCE_H

#include <stdint.h>

/* A rate and its 95% confidence interval. All three are NaN when there was nothing to count. */
typedef struct {
    double value, low, high;
} estimate;

/* Wilson's interval for the share of trials that had some outcome. */
estimate estimate_share(uint64_t outcomes, uint64_t trials);

/* The score interval for Poisson events, of which a trial may have several. */
estimate estimate_rate(uint64_t events, uint64_t trials);

#endif
