#include "tools/sweep/trial_set.h"

static bool comes_before(filter_setting a, filter_setting b) {
    if (a.kind != b.kind)
        return a.kind < b.kind;
    if (a.bits_per_key != b.bits_per_key)
        return a.bits_per_key < b.bits_per_key;
    return a.allocation < b.allocation;
}

tamis_status trial_set_add(trial_set *self, trial *measured) {
    if (array_reserve(&self->trials, 1) != TAMIS_OK) {
        array_free(&measured->runs);
        return fail_no_memory();
    }
    trial *trials = self->trials.items;
    size_t at = self->trials.count++;
    for (; at > 0 && comes_before(measured->setting, trials[at - 1].setting); at--)
        trials[at] = trials[at - 1];
    trials[at] = *measured;
    return TAMIS_OK;
}

bool meets_target(const trial_set *self, const trial *measured) {
    return measured->reads.high <= self->plan->target_reads;
}

static bool is_better(const trial_set *self, const trial *a, const trial *b) {
    bool meets = meets_target(self, a);
    if (meets != meets_target(self, b))
        return meets;
    bool by_memory = meets ? a->filter_memory != b->filter_memory : a->reads.high == b->reads.high;
    return by_memory ? a->filter_memory < b->filter_memory : a->reads.high < b->reads.high;
}

const trial *best_trial(const trial_set *self) {
    const trial *best = self->trials.items;
    for_each (row, &self->trials)
        if (is_better(self, row, best))
            best = row;
    return best;
}

const char *misses_text(const trial_set *self) {
    static const char *const texts[] = {
        [MISSES_UNIFORM] = "spread as the keys are",
        [MISSES_SKEWED] = "90% in a tenth of the key space",
        [MISSES_ZIPFIAN] = "repeating (zipfian)",
        [MISSES_LISTED] = "from a key list",
    };
    return texts[self->plan->misses];
}

const char *io_text(const trial_set *self) {
    static const char *const texts[] = {
        [IO_BUFFERED] = "through the page cache",
        [IO_DIRECT] = "past the page cache",
        [IO_MMAP] = "through a mapping",
    };
    return texts[self->options.io];
}

void trial_set_free(trial_set *self) {
    array_free(&self->current.runs);
    for_each (row, &self->trials)
        array_free(&row->runs);
    array_free(&self->trials);
}
