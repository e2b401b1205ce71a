#include "tools/statistics/confidence.h"

#include <math.h>

#define Z_95 1.959964

estimate estimate_share(uint64_t outcomes, uint64_t trials) {
    if (trials == 0)
        return (estimate){NAN, NAN, NAN};
    double k = (double)outcomes, n = (double)trials, z2 = Z_95 * Z_95;
    double middle = (k + z2 / 2) / (n + z2);
    double reach = Z_95 * sqrt(k * (n - k) / n + z2 / 4) / (n + z2);
    return (estimate){k / n, outcomes == 0 ? 0 : middle - reach,
                      outcomes == trials ? 1 : middle + reach};
}

estimate estimate_rate(uint64_t events, uint64_t trials) {
    if (trials == 0)
        return (estimate){NAN, NAN, NAN};
    double k = (double)events, n = (double)trials, z2 = Z_95 * Z_95;
    double middle = (k + z2 / 2) / n, reach = Z_95 * sqrt(k + z2 / 4) / n;
    return (estimate){k / n, events == 0 ? 0 : middle - reach, middle + reach};
}
