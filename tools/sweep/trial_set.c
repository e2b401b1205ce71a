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

static bool differ_only_in_allocation(filter_setting a, filter_setting b) {
    return a.kind == b.kind && a.bits_per_key == b.bits_per_key;
}

void trial_set_drop(trial_set *self, filter_setting setting) {
    size_t kept = 0;
    for_each (row, &self->trials) {
        if (differ_only_in_allocation(row->setting, setting))
            array_free(&row->runs);
        else
            self->trials.items[kept++] = *row;
    }
    self->trials.count = kept;
}

static bool reads_clearly_less(const trial *a, const trial *b) {
    return a->reads.high < b->reads.low;
}

/* The store's own allocation is preferred, and then the others in a fixed order, from `adaptive`
 * down, so that chance does not choose between two that are as good. */
const trial *choose_allocation(const trial_set *self, const trial *row) {
    const trial *rivals[ALLOCATION_COUNT] = {0};
    for_each (other, &self->trials)
        if (differ_only_in_allocation(other->setting, row->setting))
            rivals[other->setting.allocation] = other;
    const trial *chosen = rivals[self->options.filter_allocation];
    for (size_t i = ALLOCATION_COUNT; i-- > 0;)
        if (rivals[i] && (!chosen || reads_clearly_less(rivals[i], chosen)))
            chosen = rivals[i];
    return chosen;
}

static bool is_better(const trial_set *self, const trial *a, const trial *b) {
    bool meets = meets_target(self, a);
    if (meets != meets_target(self, b))
        return meets;
    if (a->filter_memory == b->filter_memory)
        return reads_clearly_less(a, b);
    if (meets || a->reads.high == b->reads.high)
        return a->filter_memory < b->filter_memory;
    return a->reads.high < b->reads.high;
}

const trial *best_trial(const trial_set *self) {
    const trial *best = choose_allocation(self, self->trials.items);
    for_each (row, &self->trials)
        if (is_better(self, row, best) && row == choose_allocation(self, row))
            best = row;
    return best;
}

bool advises_change(const trial_set *self) {
    const trial *best = best_trial(self), *current = &self->current;
    /* Filters of one budget may differ by a page or so. */
    if (meets_target(self, best) && best->filter_memory < current->filter_memory / 100 * 99)
        return true;
    return !meets_target(self, current) && reads_clearly_less(best, current);
}

const trial *advised_trial(const trial_set *self) {
    const trial *best = best_trial(self);
    return meets_target(self, best) && (!self->plan->dir || advises_change(self)) ? best : NULL;
}

bool takes_rewrite(const trial_set *self, const trial *row) {
    return row->setting.kind == FILTER_NONE ? self->current.filter_memory > 0 : row->rebuilt;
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
    tamis_buf_free(&self->command);
}
