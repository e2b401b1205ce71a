#include "engine/version/version_edit.h"

tamis_status edit_add(version_edit *edit, placed_file placed) {
    tamis_status status = array_push(&edit->added, placed);
    if (status != TAMIS_OK)
        run_file_release(placed.file);
    return status;
}

static size_t place_among_removed(const version_edit *edit, const run_file *run) {
    return lower_bound_u64(edit->removed.items, 0, edit->removed.count, run_file_number(run));
}

tamis_status edit_remove(version_edit *edit, const run_file *run) {
    TRY(array_reserve(&edit->removed, 1));
    size_t place = place_among_removed(edit, run);
    uint64_t *at = edit->removed.items + place;
    memmove(at + 1, at, (edit->removed.count++ - place) * sizeof *at);
    *at = run_file_number(run);
    return TAMIS_OK;
}

bool edit_removes(const version_edit *edit, const run_file *run) {
    size_t place = place_among_removed(edit, run);
    return place < edit->removed.count && edit->removed.items[place] == run_file_number(run);
}

/* Notes `range` in the outlook of each file that may still hold something under it. */
static bool mark_covered(store_version *version, const kv_entry *range) {
    key_range keys = {range->key, range->value, false};
    bool covers_any = false;
    if (slice_equal(range->key, range->value))
        return false;
    for (size_t i = 0; i < version->run_count; i++) {
        file_span span = span_within(version->runs[i].span, keys);
        for (size_t j = 0; j < span.count; j++) {
            const sstable *table = &span.files[j]->table;
            if (table->properties.swept_sequence >= range->sequence ||
                table->properties.oldest_sequence > range->sequence ||
                slice_equal(table->properties.smallest_key, range->value))
                continue;
            file_outlook *outlook = version_outlook(version, span, j);
            outlook->covered_share += table_share_in(table, keys);
            outlook->newest_covering = max_u64(outlook->newest_covering, range->sequence);
            if (outlook->oldest_covering == 0 || range->sequence < outlook->oldest_covering)
                outlook->oldest_covering = range->sequence;
            covers_any = true;
        }
    }
    return covers_any;
}

static tamis_status mark_range(void *version, const kv_entry *range) {
    mark_covered(version, range);
    return TAMIS_OK;
}

void version_attach_ranges(store_version *version, range_deletes *set) {
    range_tree_visit(set->root, mark_range, version);
    set->references++;
    version->ranges = set;
}

typedef struct {
    store_version *version;
    range_list covering;
} range_survey;

static tamis_status keep_if_covering(void *context, const kv_entry *range) {
    range_survey *survey = context;
    return mark_covered(survey->version, range) ? array_push(&survey->covering, range) : TAMIS_OK;
}

static tamis_status carry_ranges_over(store_version *version, table_cache *tables,
                                      range_deletes *before, const range_node *added) {
    range_survey survey = {.version = version};
    tamis_status status = range_tree_visit(range_deletes_root(before), keep_if_covering, &survey);
    size_t old_count = survey.covering.count;
    if (status == TAMIS_OK)
        status = range_tree_visit(added, keep_if_covering, &survey);

    if (status == TAMIS_OK && before && old_count == before->count &&
        survey.covering.count == old_count) {
        before->references++;
        version->ranges = before;
    } else if (status == TAMIS_OK && survey.covering.count > 0) {
        status = range_deletes_write(tables, &survey.covering, &version->ranges);
    }
    array_free(&survey.covering);
    return status;
}

tamis_status edit_apply(const version_edit *edit, table_cache *tables, const store_version *before,
                        store_version **after) {
    size_t count = edit->added.count;
    placed_file *placed = mem_alloc((before->file_count + count) * sizeof *placed);
    if (!placed)
        return fail_no_memory();
    slice_copy(placed, array_bytes(&edit->added));
    for (const sorted_run *run = before->runs; run < before->runs + before->run_count; run++)
        for (size_t i = 0; i < run->span.count; i++)
            if (!edit_removes(edit, run->span.files[i]))
                placed[count++] = (placed_file){run->span.files[i], run->level, run->order};
    tamis_status status =
        version_new(placed, count, max_u64(before->last_sequence, edit->last_sequence), after);
    mem_free(placed);
    TRY(status);
    return carry_ranges_over(*after, tables, before->ranges,
                             edit->flushed ? edit->flushed->ranges : NULL);
}

void edit_free(version_edit *edit) {
    for_each (placed, &edit->added)
        run_file_release(placed->file);
    array_free(&edit->added);
    array_free(&edit->removed);
}
