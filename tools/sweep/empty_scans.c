#include "tools/sweep/empty_scans.h"

#include <math.h>
#include <stdio.h>

#include "base/clock.h"
#include "tools/store/open_store.h"
#include "tools/sweep/lookups.h"
#include "tools/sweep/measured_store.h"
#include "tools/sweep/paste.h"
#include "tools/text/interrupt.h"
#include "tools/text/progress.h"

/* At most one key in so many is taken out. */
enum { HELD_OUT_DIVISOR = 16 };

/* The very shortest prefix would end at a neighbour more often than real scans do. */
enum { SPARE_PREFIX_BYTES = 2 };

/* Smaller budgets load next to nothing, and fewer scans tell little. */
enum { LEAST_USEFUL_BITS = 7, LEAST_SCANS = 300 };

/* Range filters must save at least this share of the reads. More memory must save it again. */
#define HELPFUL_SHARE 0.5

/* Offers a short prefix of `key` that no stored key has. There is none if a stored key starts with
 * it. */
static tamis_status offer_own_prefix(tamis_iter *iter, tamis_slice key, key_sample *prefixes) {
    size_t shared = 0;
    for (int side = 0; side < 2; side++) {
        tamis_status status = (side ? tamis_iter_seek_back : tamis_iter_seek)(iter, key);
        if (status == TAMIS_OK)
            shared = max_u64(shared, slice_common_prefix(key, tamis_iter_key(iter)));
        else if (status != TAMIS_NOT_FOUND)
            return status;
    }
    return shared < key.size
               ? key_sample_offer(
                     prefixes,
                     slice_of(key.data, min_u64(key.size, shared + 1 + SPARE_PREFIX_BYTES)))
               : TAMIS_OK;
}

static tamis_status hold_out(tamis_db *db, key_sample *stored, key_sample *prefixes) {
    size_t count = min_u64(stored->places.count, stored->offered / HELD_OUT_DIVISOR);
    key_sample_shuffle(stored);
    for (size_t i = 0; i < count; i++)
        TRY(tamis_delete(db, key_sample_at(stored, i)));
    SCOPED_ITER *iter = NULL;
    TRY(tamis_iter_new(db, NULL, &iter));
    for (size_t i = 0; i < count; i++)
        TRY(offer_own_prefix(iter, key_sample_at(stored, i), prefixes));
    if (prefixes->places.count == 0)
        return fail(TAMIS_INVALID,
                    "the store has too few keys to make scans from: list prefixes with --keys");
    key_sample_shuffle(prefixes);
    return TAMIS_OK;
}

static tamis_status set_budget(tamis_db *db, double bits) {
    char options[SETTING_TEXT_SIZE];
    snprintf(options, sizeof options, "range_bits_per_key=%.10g, filter_allocation=optimal", bits);
    TRY(tamis_set_options(db, options));
    return tamis_settle(db);
}

static tamis_status take_trial(tamis_db *db, const key_sample *prefixes, double bits,
                               scan_findings *found, scan_trial *taken) {
    progress_show("scanning at %g bits a key", bits);
    TRY(set_budget(db, bits));
    tamis_stats before = {.size = sizeof before}, *after = &found->store;
    TRY(tamis_get_stats(db, &before));
    uint64_t start = clock_nanos();
    for (size_t i = 0; i < found->scans; i++) {
        TRY(interrupt_check());
        tamis_status status = store_find_prefix(db, key_sample_at(prefixes, i));
        TRY(status == TAMIS_NOT_FOUND ? TAMIS_OK : status);
    }
    double nanos = (double)(clock_nanos() - start);
    TRY(tamis_get_stats(db, after));
    *taken =
        (scan_trial){.budget = bits,
                     .bits_per_key = bits_per_key_of(after->range_filter_memory, after->run_keys),
                     .memory = after->range_filter_memory,
                     .reads = estimate_rate(after->block_reads - before.block_reads, found->scans),
                     .mean_nanos = nanos / (double)found->scans};
    return TAMIS_OK;
}

static void check_range_filter(void *context, const tamis_run_stats *sst) {
    bool *is_everywhere = context;
    *is_everywhere &= sst->range_filter_memory > 0 || sst->keys == 0;
}

/* The budget that the user's store has in effect: 0 unless all its runs have range filters. */
static tamis_status find_current_budget(measured_store *store, double *bits) {
    bool is_everywhere = store->plan->dir != NULL;
    TRY(tamis_get_run_stats(store->db, check_range_filter, &is_everywhere));
    *bits = is_everywhere ? inspect_options(store->db).range_bits_per_key : 0;
    return TAMIS_OK;
}

static tamis_status measure(measured_store *store, lookup_keys *keys, scan_findings *found) {
    const sweep_plan *plan = found->plan;
    TRY(measured_store_open(store, plan));
    tamis_db *db = store->db;
    double current_bits;
    TRY(find_current_budget(store, &current_bits));
    TRY(lookup_keys_fit(keys, db));
    if (!plan->keys.path)
        TRY(hold_out(db, &keys->stored, &keys->listed));
    found->scans = keys->listed.places.count;

    /* Deletes count as keys, and only a merge drops them. */
    progress_show("building range filters");
    TRY(set_budget(db, fmax(plan->budgets[plan->budget_count - 1], fmax(current_bits, 1))));
    TRY(tamis_flush(db));
    TRY(plan->keys.path ? db_rebuild_filters(db) : tamis_compact(db));
    TRY(take_trial(db, &keys->listed, 0, found, &found->trials[found->count++]));
    if (current_bits > 0)
        TRY(take_trial(db, &keys->listed, current_bits, found, &found->current));
    for (size_t i = 0; i < plan->budget_count; i++)
        if (plan->budgets[i] > 0)
            TRY(take_trial(db, &keys->listed, plan->budgets[i], found,
                           &found->trials[found->count++]));
    const scan_trial *advised = empty_scans_advise(found).advised;
    if (!advised)
        return TAMIS_OK;
    char options[SETTING_TEXT_SIZE];
    snprintf(options, sizeof options, "range_bits_per_key=%.10g", advised->budget);
    return paste_command(plan, options, true, store->is_shared, &found->command);
}

tamis_status empty_scans_measure(const sweep_plan *plan, scan_findings *found) {
    *found = (scan_findings){.plan = plan, .store.size = sizeof found->store};
    SCOPED(lookup_keys_free) lookup_keys keys = {0};
    measured_store store = {0};
    TRY(lookup_keys_init(&keys, plan));
    return measured_store_close(&store, measure(&store, &keys, found));
}

/* Whether `offered` beats the range filters that the store has, by the rule of advises_change. */
static bool is_gain(const scan_findings *found, const scan_trial *offered) {
    const scan_trial *current = &found->current;
    double target = found->plan->target_reads;
    if (offered->reads.value <= target && offered->memory < current->memory / 100 * 99)
        return true;
    return current->reads.value > target && offered->reads.high < current->reads.low;
}

scan_advice empty_scans_advise(const scan_findings *found) {
    const scan_trial *none = found->trials, *best = none;
    double target = found->plan->target_reads;
    for (const scan_trial *next = none + 1;
         next < none + found->count && best->reads.value > target; next++)
        if (next->reads.value <= target ||
            next->reads.value <= (1 - HELPFUL_SHARE) * best->reads.value)
            best = next;
    scan_advice advice = {.advised = best == none ? NULL : best};
    if (found->scans < LEAST_SCANS) {
        advice.advised = NULL;
        snprintf(advice.text, sizeof advice.text, "Advice takes at least %d empty scans.",
                 LEAST_SCANS);
    } else if (best != none && found->current.budget > 0 && !is_gain(found, best)) {
        advice.advised = NULL;
        snprintf(advice.text, sizeof advice.text,
                 "No budget is a clear gain on the store's range_bits_per_key=%g, with %.3g reads "
                 "per empty scan, so leave it as it is.",
                 found->current.budget, found->current.reads.value);
    } else if (best == none && none->reads.value > target &&
               none[found->count - 1].budget < LEAST_USEFUL_BITS)
        snprintf(advice.text, sizeof advice.text,
                 "These budgets are too small for range filters: try --bits 7.5,10.5.");
    else if (none->reads.value <= target)
        snprintf(advice.text, sizeof advice.text,
                 "These scans need no range filters: they make %.3g reads each as it is.",
                 none->reads.value);
    else if (best == none)
        snprintf(advice.text, sizeof advice.text,
                 "Range filters will not help these scans: at %g bits a key they save only %.0f%% "
                 "of the reads. They cannot "
                 "serve natural language, or ranges right beside a key. A prefix filter may "
                 "(prefix_length, prefix_delimiter).",
                 none[found->count - 1].budget,
                 100 * (1 - none[found->count - 1].reads.value / none->reads.value));
    else
        snprintf(advice.text, sizeof advice.text,
                 "%s %g reads per empty scan: range_bits_per_key=%g, with %.3g. Runs get range "
                 "filters as they are written, or by `tamis compact`.",
                 best->reads.value <= target ? "The cheapest budget for"
                                             : "The best buy, as no budget reaches",
                 target, best->budget, best->reads.value);
    return advice;
}
