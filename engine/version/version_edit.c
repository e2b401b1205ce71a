#include "engine/version/version_edit.h"

tamis_status edit_add(version_edit *edit, placed_file placed) {
    tamis_status status = buf_append(&edit->added, &placed, sizeof placed);
    if (status != TAMIS_OK)
        run_file_release(placed.file);
    return status;
}

static size_t removed_count(const version_edit *edit) {
    return edit->removed.size / sizeof(uint64_t);
}

static size_t place_among_removed(const version_edit *edit, uint64_t number) {
    return lower_bound_u64(edit->removed.data, 0, removed_count(edit), number);
}

tamis_status edit_remove(version_edit *edit, const run_file *run) {
    uint64_t number = run_file_number(run);
    TRY(buf_reserve(&edit->removed, sizeof number));
    uint64_t *numbers = edit->removed.data;
    size_t place = place_among_removed(edit, number);
    memmove(numbers + place + 1, numbers + place, (removed_count(edit) - place) * sizeof number);
    numbers[place] = number;
    edit->removed.size += sizeof number;
    return TAMIS_OK;
}

bool edit_removes(const version_edit *edit, const run_file *run) {
    size_t place = place_among_removed(edit, run_file_number(run));
    return place < removed_count(edit) &&
           ((const uint64_t *)edit->removed.data)[place] == run_file_number(run);
}

tamis_status edit_apply(const version_edit *edit, const store_version *before,
                        store_version **after) {
    size_t count = edit_added_count(edit);
    placed_file *placed = mem_alloc((before->file_count + count) * sizeof *placed);
    if (!placed)
        return fail_no_memory();
    slice_copy(placed, buf_slice(&edit->added));
    for (const sorted_run *run = before->runs; run < before->runs + before->run_count; run++)
        for (size_t i = 0; i < run->span.count; i++)
            if (!edit_removes(edit, run->span.files[i]))
                placed[count++] = (placed_file){run->span.files[i], run->level, run->order};
    tamis_status status =
        version_new(placed, count, max_u64(before->last_sequence, edit->last_sequence), after);
    mem_free(placed);
    return status;
}

void edit_free(version_edit *edit) {
    for (size_t i = 0; i < edit_added_count(edit); i++)
        run_file_release(edit_added(edit)[i].file);
    tamis_buf_free(&edit->added);
    tamis_buf_free(&edit->removed);
}
