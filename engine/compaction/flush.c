/* Turns a memtable into a run of level 0. */
#include "engine/compaction/builder.h"

static tamis_status write_memtable(job_context *context, compaction_iterator *entries,
                                   version_edit *edit) {
    const memtable *table = edit->flushed;
    merging_cursor *input = &entries->input;
    TRY(merging_add_memtable(input, table, SEQUENCE_MAX, SHOW_ALL));
    if (merging_seek_before(input, NULL) != TAMIS_OK)
        return TAMIS_OK;
    entries->range.last = merging_entry(input)->key;
    TRY(merging_seek(input, slice_of(NULL, 0)));
    entries->range.first = merging_entry(input)->key;
    if (entries->memtables[1]) {
        entries->only_source = merging_source(input);
        TRY(merging_add_memtable(input, entries->memtables[1], SEQUENCE_MAX, SHOW_ALL));
    }
    run_plan plan = {.order = folder_take_number(context->tables->folder),
                     .keys = (double)memtable_count(table),
                     .oldest_sequence = table->buffer->first_sequence};
    return build_run(context, entries, &plan, edit);
}

tamis_status flush_run(job_context *context, const memtable *table, const memtable *newer,
                       version_edit *edit) {
    *edit = (version_edit){.flushed = table,
                           .last_sequence = write_buffer_last_sequence(table->buffer)};
    compaction_iterator entries = {.memtables = {table, newer}};
    tamis_status status = write_memtable(context, &entries, edit);
    compaction_iterator_free(&entries);
    return status;
}
