#include "engine/compaction/compaction_iterator.h"

static bool is_covered(const compaction_iterator *iter, const kv_entry *entry, uint64_t up_to) {
    for (size_t i = 0; i < COUNT_OF(iter->memtables) && iter->memtables[i]; i++)
        if (range_tree_covering(iter->memtables[i]->ranges, entry->key, entry->sequence, up_to))
            return true;
    return iter->version->ranges &&
           version_range_over(iter->version, (key_range){.first = entry->key, .last = entry->key},
                              entry->sequence, up_to);
}

static inline tamis_status check_needed(compaction_iterator *iter, const kv_entry *entry,
                                        bool *is_needed) {
    const store_moment *stripe = stripe_of(&iter->stripes, entry->sequence);
    bool is_hidden = stripe == iter->last_stripe ||
                     (iter->only_source && merging_source(&iter->input) != iter->only_source) ||
                     is_covered(iter, entry, stripe->sequence);
    iter->last_stripe = stripe;
    iter->entry = entry;
    /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): there is always the present stripe */
    if (has_expired_at(*stripe, entry->sequence, entry->expiry)) {
        iter->tombstone =
            (kv_entry){.key = entry->key, .sequence = entry->sequence, .kind = ENTRY_DELETE};
        iter->entry = &iter->tombstone;
    }
    retention rule = retention_of(iter->entry, &iter->stripes, stripe, is_hidden);
    *is_needed = rule == KEEP_ENTRY;
    return rule == KEEP_IF_IT_HIDES
               ? key_probe_any(&iter->older_runs, iter->first_older_run, entry->key, is_needed)
               : TAMIS_OK;
}

/* `status` is that of the input's last move. */
static inline tamis_status find_needed(compaction_iterator *iter, tamis_status status) {
    merging_cursor *input = &iter->input;
    for (iter->begins_key = false; status == TAMIS_OK; status = merging_advance(input)) {
        const kv_entry *entry = merging_entry(input);
        if (iter->only_source && range_ends_before(iter->range, entry->key))
            return TAMIS_NOT_FOUND;
        if (!input->repeats_key) {
            if (iter->cancelled && *iter->cancelled)
                return STATUS_CANCELLED;
            iter->last_stripe = NULL;
            iter->begins_key = true;
        }
        bool is_needed;
        TRY(check_needed(iter, entry, &is_needed));
        if (is_needed)
            return iter->entry == entry ? merging_load_value(input) : TAMIS_OK;
    }
    return status;
}

tamis_status compaction_iterator_first(compaction_iterator *iter, epoch_set *epochs,
                                       snapshot_list *snapshots) {
    iter->older_runs = (key_probe){iter->version, epochs,
                                   .depth = iter->only_source ? PROBE_EXACT : PROBE_FILTERS};
    TRY(snapshots_list(snapshots, &iter->stripes));
    return find_needed(iter, merging_seek(&iter->input, iter->range.first));
}

tamis_status compaction_iterator_next(compaction_iterator *iter) {
    return find_needed(iter, merging_advance(&iter->input));
}

void compaction_iterator_free(compaction_iterator *iter) {
    merging_free(&iter->input);
    key_probe_free(&iter->older_runs);
    array_free(&iter->stripes);
}
