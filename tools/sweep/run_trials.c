#include "tools/sweep/run_trials.h"

#include <math.h>
#include <stdio.h>

#include "tools/sweep/measured_store.h"
#include "tools/sweep/trial.h"
#include "tools/text/progress.h"

#define FINEST_STEP_BITS 0.25

typedef struct {
    const sweep_plan *plan;
    trial_set *found;
    measured_store store;
    lookup_keys keys;
    size_t settings_done;
} trial_runner;

static tamis_status try_setting(trial_runner *self, filter_setting setting, trial *result) {
    *result = (trial){.setting = setting, .options = setting_options(self->plan, setting)};
    char activity[SETTING_TEXT_SIZE + 64];
    snprintf(activity, sizeof activity, "%zu of %zu done: %s", self->settings_done,
             sweep_plan_count_settings(self->plan), result->options.text);
    progress_show("%s", activity);
    TRY(measured_store_apply(&self->store, result));
    return trial_measure(self->store.db, &self->keys, self->plan->lookups, activity, result);
}

static tamis_status add_setting(trial_runner *self, filter_setting setting) {
    trial result;
    TRY(try_setting(self, setting, &result));
    self->settings_done++;
    return trial_set_add(self->found, &result);
}

static tamis_status add_kind(trial_runner *self, filter_kind kind) {
    const sweep_plan *plan = self->plan;
    if (kind == FILTER_NONE)
        return add_setting(self, (filter_setting){FILTER_NONE, ALLOCATION_UNIFORM, 0});
    for (size_t i = 0; i < plan->budget_count; i++)
        for (allocation_policy policy = 0; policy <= ALLOCATION_ADAPTIVE; policy++)
            if (plan->allocations[policy])
                TRY(add_setting(self, (filter_setting){kind, policy, plan->budgets[i]}));
    return TAMIS_OK;
}

/* A Ribbon's budget changes at no cost, so bisect for the least that meets the target. */
static tamis_status refine_ribbon(trial_runner *self, allocation_policy allocation) {
    trial_set *found = self->found;
    double too_few = 0, enough = 0;
    for_each (next, &found->trials) {
        if (enough > 0 || next->setting.kind != FILTER_RIBBON ||
            next->setting.allocation != allocation)
            continue;
        *(meets_target(found, next) ? &enough : &too_few) = next->setting.bits_per_key;
    }

    trial best = {0}, result;
    while (enough - too_few > FINEST_STEP_BITS) {
        double bits = round((too_few + enough) / 2 / FINEST_STEP_BITS) * FINEST_STEP_BITS;
        tamis_status status =
            try_setting(self, (filter_setting){FILTER_RIBBON, allocation, bits}, &result);
        if (status != TAMIS_OK) {
            array_free(&best.runs);
            return status;
        }
        bool meets = meets_target(found, &result);
        *(meets ? &enough : &too_few) = bits;
        trial *dropped = meets ? &best : &result;
        array_free(&dropped->runs);
        if (meets)
            best = result;
    }
    return best.misses > 0 ? trial_set_add(found, &best) : TAMIS_OK;
}

static tamis_status measure_current(trial_runner *self) {
    const store_options *options = &self->found->options;
    trial *current = &self->found->current;
    current->setting = (filter_setting){options->filter.by_level[LEVEL_COUNT - 1],
                                        options->filter_allocation, options->bits_per_key};
    TRY(setting_options_of_store(options, &current->options));
    return trial_measure(self->store.db, &self->keys, self->plan->lookups,
                         "measuring the store as it is", current);
}

/* Ribbon comes before the other kinds, while the runs may still have the columns for it. */
static tamis_status measure_all(trial_runner *self) {
    const sweep_plan *plan = self->plan;
    trial_set *found = self->found;
    TRY(measured_store_options(&self->store, &found->options));
    TRY(tamis_get_stats(self->store.db, &found->store));
    TRY(lookup_keys_fit(&self->keys, self->store.db));
    if (plan->dir)
        TRY(measure_current(self));
    for (filter_kind kind = FILTER_NONE; kind < FILTER_KIND_COUNT; kind++) {
        if (!plan->kinds[kind])
            continue;
        TRY(add_kind(self, kind));
        for (allocation_policy policy = 0; policy <= ALLOCATION_ADAPTIVE; policy++)
            if (kind == FILTER_RIBBON && plan->refines)
                TRY(refine_ribbon(self, policy));
    }
    if (found->trials.items[0].probes == 0)
        print_warning("every absent key lies outside the runs' key ranges, so no filter was asked");
    return TAMIS_OK;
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
