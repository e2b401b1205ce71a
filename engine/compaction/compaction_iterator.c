#include "engine/compaction/compaction_iterator.h"

static bool is_covered(const compaction_iterator *iter, const kv_entry *entry, uint64_t up_to) {
    for (size_t i = 0; i < COUNT_OF(iter->memtables) && iter->memtables[i]; i++)
        if (range_tree_covering(iter->memtables[i]->ranges, entry->key, entry->sequence, up_to))
            return true;
    return range_tree_covering(range_deletes_root(iter->version->ranges), entry->key,
                               entry->sequence, up_to);
}

static bool hides_nothing(const compaction_iterator *iter, const kv_entry *deletion) {
    reader_slot *reader = epoch_enter(iter->epochs);
    bool may_hide = version_may_hold(iter->version, iter->first_older_run, deletion->key);
    epoch_leave(reader);
    return !may_hide;
}

static bool is_needed(compaction_iterator *iter, const kv_entry *entry) {
    const uint64_t *ends = iter->stripe_ends.items;
    size_t stripe = lower_bound_u64(ends, 0, iter->stripe_ends.count - 1, entry->sequence);
    if (stripe == iter->last_stripe)
        return false;
    iter->last_stripe = stripe;
    if (is_covered(iter, entry, ends[stripe]))
        return false;
    return entry->kind != ENTRY_DELETE || stripe > 0 || !hides_nothing(iter, entry);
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
                return fail(TAMIS_BUSY, "the store is closing");
            iter->last_stripe = SIZE_MAX;
            iter->begins_key = true;
        }
        if (is_needed(iter, entry) &&
            (!iter->only_source || merging_source(input) == iter->only_source))
            break;
    }
    return status;
}

tamis_status compaction_iterator_first(compaction_iterator *iter, epoch_set *epochs,
                                       snapshot_list *snapshots) {
    iter->epochs = epochs;
    TRY(snapshots_list(snapshots, &iter->stripe_ends));
    return find_needed(iter, merging_seek(&iter->input, iter->range.first));
}

tamis_status compaction_iterator_next(compaction_iterator *iter) {
    return find_needed(iter, merging_advance(&iter->input));
}

void compaction_iterator_free(compaction_iterator *iter) {
    merging_free(&iter->input);
    array_free(&iter->stripe_ends);
}
