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

static bool is_obsolete(const void *context, const kv_entry *range) {
    const tree_version *version = context;
    for (size_t i = version->run_count; i-- > 0 && !slice_equal(range->key, range->value);) {
        file_span span = span_within(version->runs[i].span,
                                     (key_range){.first = range->key, .last = range->value});
        for (size_t j = 0; j < span.count; j++) {
            const sstable *table = &span.files[j]->table;
            if (table_clear_until(table) < range->sequence &&
                !slice_equal(table->properties.smallest_key, range->value))
                return false;
        }
    }
    return true;
}

tamis_status edit_apply(const version_edit *edit, table_cache *tables, keyspace_label keyspace,
                        const tree_version *before, tree_version **after) {
    size_t count = edit->added.count;
    placed_file *placed = mem_alloc((before->file_count + count) * sizeof *placed);
    if (!placed)
        return fail_no_memory();
    slice_copy(placed, array_bytes(&edit->added));
    for (const sorted_run *run = before->runs; run && run < before->runs + before->run_count; run++)
        for (size_t i = 0; i < run->span.count; i++)
            if (!edit_removes(edit, run->span.files[i]))
                placed[count++] = (placed_file){
                    .file = run->span.files[i], .level = run->level, .order = run->order};
    tamis_status status = version_new(
        placed, count, max_u64(before->last_sequence, edit->last_sequence), before, after);
    mem_free(placed);
    TRY(status);
    range_change change = {.tables = tables,
                           .keyspace = keyspace,
                           .added = edit->flushed ? edit->flushed->ranges : NULL,
                           .last_sequence = (*after)->last_sequence,
                           .may_be_obsolete = edit->removed.count > 0,
                           .is_obsolete = is_obsolete,
                           .context = *after};
    return range_deletes_change(before->ranges, &change, &(*after)->ranges);
}

void edit_free(version_edit *edit) {
    for_each (placed, &edit->added)
        run_file_release(placed->file);
    array_free(&edit->added);
    array_free(&edit->removed);
}
