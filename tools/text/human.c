#include "tools/text/human.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <time.h>

/* Three significant digits, or more before the point, and never an exponent. */
static human_text with_unit(double value, const char *unit) {
    int decimals = 0;
    while (value != 0 && decimals < 12 && fabs(value) * pow(10, decimals) < 99.95)
        decimals++;
    human_text result;
    snprintf(result.text, sizeof result.text, "%.*f%s", decimals, value, unit);
    return result;
}

static human_text scaled(double value, double step, const char *const *units) {
    for (; units[1] && value >= step - 0.5; units++)
        value /= step;
    return with_unit(value, units[0]);
}

human_text human_size(uint64_t bytes) {
    static const char *const units[] = {" B", " KiB", " MiB", " GiB", " TiB", " PiB", NULL};
    if (bytes >= 1024)
        return scaled((double)bytes, 1024, units);
    human_text result;
    snprintf(result.text, sizeof result.text, "%" PRIu64 " B", bytes);
    return result;
}

human_text human_count(uint64_t count) {
    char digits[24];
    int length = snprintf(digits, sizeof digits, "%" PRIu64, count);
    human_text result = {{0}};
    for (int i = 0, used = 0; i < length; i++) {
        if (i > 0 && (length - i) % 3 == 0)
            result.text[used++] = ',';
        result.text[used++] = digits[i];
    }
    return result;
}

human_text human_percent(double share) {
    return with_unit(100 * share, "%");
}

human_text human_time(double nanos) {
    static const char *const units[] = {" ns", " us", " ms", " s", NULL};
    return scaled(nanos, 1000, units);
}

human_text human_date(uint64_t unix_ms) {
    human_text date = {"far in the future"};
    time_t seconds = (time_t)(unix_ms / 1000);
    struct tm parts;
    if (gmtime_r(&seconds, &parts))
        strftime(date.text, sizeof date.text, "%F %T UTC", &parts);
    return date;
}
