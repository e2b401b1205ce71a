#include "tools/sweep/report/wording.h"

#include <math.h>
#include <stdio.h>

static const human_text no_figure = {"-"};

human_text rate_text(double rate) {
    if (isnan(rate))
        return no_figure;
    human_text result;
    int decimals = rate > 0 ? 2 - (int)floor(log10(rate * 1.0005)) : 0;
    snprintf(result.text, sizeof result.text, "%.*f", decimals < 0 ? 0 : decimals, rate);
    return result;
}

human_text share_text(double share) {
    return isnan(share) ? no_figure : human_percent(share);
}

human_text estimate_text(estimate rate, human_text (*text_of)(double)) {
    if (rate.value != 0)
        return text_of(rate.value);
    human_text result;
    snprintf(result.text, sizeof result.text, "<%.30s", text_of(rate.high).text);
    return result;
}

human_text margin_text(estimate rate) {
    human_text result = no_figure;
    if (rate.value > 0)
        snprintf(result.text, sizeof result.text, "%.0f%%",
                 100 * fmax(rate.high - rate.value, rate.value - rate.low) / rate.value);
    return result;
}

human_text budget_text(const trial *measured) {
    human_text result = no_figure;
    if (measured->setting.kind != FILTER_NONE)
        snprintf(result.text, sizeof result.text, "%g", measured->setting.bits_per_key);
    return result;
}

const char *allocation_text(const trial *measured) {
    filter_setting setting = measured->setting;
    return setting.kind == FILTER_NONE ? no_figure.text : allocation_names[setting.allocation];
}

human_text build_text(const trial *measured) {
    if (measured->setting.kind == FILTER_NONE)
        return no_figure;
    return human_time(measured->build_seconds * 1e9);
}

sentence advice_lead(const trial_set *found) {
    double target = found->plan->target_reads;
    const trial *best = best_trial(found);
    sentence result;
    if (meets_target(found, best))
        snprintf(result.text, sizeof result.text,
                 "Of those measured, the cheapest with at most %g disk reads per miss is", target);
    else if (best->reads.low <= target)
        snprintf(result.text, sizeof result.text,
                 "Too few misses were made to show at most %g disk reads per miss. The nearest is",
                 target);
    else
        snprintf(result.text, sizeof result.text,
                 "No setting kept to %g disk reads per miss. The nearest is", target);
    return result;
}

sentence cost_sentence(const trial *measured) {
    sentence result;
    snprintf(result.text, sizeof result.text,
             "%s of filters (%.2f bits a key), %s disk reads per miss (%s to %s)",
             human_size(measured->filter_memory).text, measured->bits_per_key,
             rate_text(measured->reads.value).text, rate_text(measured->reads.low).text,
             rate_text(measured->reads.high).text);
    return result;
}

sentence command_lead(const trial_set *found) {
    if (!advises_change(found))
        return (sentence){"That is no clear gain on what the store has now, so leave it as it is."};
    sentence result;
    snprintf(
        result.text, sizeof result.text, "%s%s",
        found->is_shared ? "The budget and its allocation are shared with the other keyspaces.\n"
                         : "",
        takes_rewrite(found, best_trial(found)) ? "This sets it and rewrites the runs; without "
                                                  "`compact`, each takes it when next written:"
                                                : "This sets it at once, and rewrites no run:");
    return result;
}
