#include "tools/sweep/run_trials.h"

#include <math.h>
#include <stdio.h>

#include "tools/sweep/measured_store.h"
#include "tools/sweep/paste.h"
#include "tools/sweep/trial.h"
#include "tools/text/progress.h"

#define FINEST_STEP_BITS 0.25

enum { FURTHER_STEP_BITS = 4 };

typedef struct {
    const sweep_plan *plan;
    trial_set *found;
    measured_store store;
    lookup_keys keys;
    size_t settings_done;
} trial_runner;

static tamis_status add_setting(trial_runner *self, filter_setting setting) {
    trial result = {.setting = setting, .options = setting_options(self->plan, setting)};
    char activity[SETTING_TEXT_SIZE + 64];
    snprintf(activity, sizeof activity, "%zu of %zu done: %s", self->settings_done,
             sweep_plan_count_settings(self->plan), result.options.text);
    progress_show("%s", activity);
    TRY(measured_store_apply(&self->store, &result));
    TRY(trial_measure(self->store.db, &self->keys, self->found, activity, &result));
    return trial_set_add(self->found, &result);
}

/* All allocations are measured at each budget, so that they can be compared like with like. */
static tamis_status add_budget(trial_runner *self, filter_kind kind, double bits) {
    for (allocation_policy policy = 0; policy <= ALLOCATION_ADAPTIVE; policy++)
        if (self->plan->allocations[policy])
            TRY(add_setting(
                self, (filter_setting){.kind = kind, .allocation = policy, .bits_per_key = bits}));
    return TAMIS_OK;
}

/* Tries larger budgets. If no read was seen at all, more misses are needed and more bits cannot
 * help. */
static tamis_status search_further(trial_runner *self, filter_kind kind) {
    for (int bits = RIBBON_STORED_BITS; bits <= FILTER_MAX_COLUMNS; bits += FURTHER_STEP_BITS) {
        const trial *best = best_trial(self->found);
        if (meets_target(self->found, best) || best->reads.value == 0)
            break;
        TRY(add_budget(self, kind, bits));
    }
    return TAMIS_OK;
}

static bool ribbon_meets_target(const trial_set *found, double bits) {
    trial wanted = {.setting = {FILTER_RIBBON, .bits_per_key = bits}};
    return meets_target(found, choose_allocation(found, &wanted));
}

/* A Ribbon's budget changes at no cost, so bisect for the least that meets the target. Of the
 * budgets that this tries, only that one is kept. */
static tamis_status refine_ribbon(trial_runner *self) {
    double too_few = 0, enough = 0;
    for_each (row, &self->found->trials) {
        double bits = row->setting.bits_per_key;
        if (enough == 0 && row->setting.kind == FILTER_RIBBON)
            *(ribbon_meets_target(self->found, bits) ? &enough : &too_few) = bits;
    }
    for (double listed = enough; enough - too_few > FINEST_STEP_BITS;) {
        double bits = round((too_few + enough) / 2 / FINEST_STEP_BITS) * FINEST_STEP_BITS;
        TRY(add_budget(self, FILTER_RIBBON, bits));
        bool meets = ribbon_meets_target(self->found, bits);
        double dropped = meets ? enough : bits;
        if (dropped != listed)
            trial_set_drop(self->found,
                           (filter_setting){.kind = FILTER_RIBBON, .bits_per_key = dropped});
        *(meets ? &enough : &too_few) = bits;
    }
    return TAMIS_OK;
}

static tamis_status add_kind(trial_runner *self, filter_kind kind) {
    const sweep_plan *plan = self->plan;
    if (kind == FILTER_NONE) {
        TRY(add_setting(self, (filter_setting){.kind = FILTER_NONE,
                                               .allocation = ALLOCATION_UNIFORM,
                                               .bits_per_key = 0}));
        self->settings_done++;
        return TAMIS_OK;
    }
    for (size_t i = 0; i < plan->budget_count; i++) {
        TRY(add_budget(self, kind, plan->budgets[i]));
        self->settings_done += sweep_plan_count_allocations(plan);
    }
    if (!plan->refines)
        return TAMIS_OK;
    TRY(search_further(self, kind));
    return kind == FILTER_RIBBON ? refine_ribbon(self) : TAMIS_OK;
}

static tamis_status measure_current(trial_runner *self) {
    const store_options *options = &self->found->options;
    trial *current = &self->found->current;
    current->setting = (filter_setting){.kind = options->filter.by_level[LEVEL_COUNT - 1],
                                        .allocation = options->filter_allocation,
                                        .bits_per_key = options->bits_per_key};
    TRY(setting_options_of_store(options, &current->options));
    return trial_measure(self->store.db, &self->keys, self->found, "measuring the store as it is",
                         current);
}

/* Ribbon comes before the other kinds, while the runs may still have the columns for it. */
static tamis_status measure_all(trial_runner *self) {
    const sweep_plan *plan = self->plan;
    trial_set *found = self->found;
    found->options = inspect_options(self->store.db);
    TRY(tamis_get_stats(self->store.db, &found->store));
    TRY(lookup_keys_fit(&self->keys, self->store.db));
    if (plan->dir)
        TRY(measure_current(self));
    for (filter_kind kind = FILTER_NONE; kind < FILTER_KIND_COUNT; kind++)
        if (plan->kinds[kind])
            TRY(add_kind(self, kind));
    if (found->trials.items[0].probes == 0)
        print_warning("every absent key lies outside the runs' key ranges, so no filter was asked");
    const trial *best = best_trial(found);
    found->is_shared = self->store.is_shared;
    if (!plan->dir || !advises_change(found))
        return TAMIS_OK;
    return paste_command(plan, best->options.text, takes_rewrite(found, best), found->is_shared,
                         &found->command);
}

tamis_status run_trials(const sweep_plan *plan, trial_set *found) {
    *found = (trial_set){.plan = plan, .store.size = sizeof found->store};
    trial_runner self = {.plan = plan, .found = found};
    tamis_status status = lookup_keys_init(&self.keys, plan);
    if (status == TAMIS_OK)
        status = measured_store_open(&self.store, plan);
    if (status == TAMIS_OK)
        status = measure_all(&self);
    lookup_keys_free(&self.keys);
    return measured_store_close(&self.store, status);
}
