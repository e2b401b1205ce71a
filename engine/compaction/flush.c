#include "engine/compaction/flush.h"

#include "engine/compaction/compaction_iterator.h"
#include "engine/db/db.h"

static tamis_status write_memtable(tamis_db *db, rewrite_task *task, version_edit *edit) {
    TRY(merge_add_memtable(&task->input, edit->flushed, SEQUENCE_MAX, true));
    if (merge_seek_before(&task->input, NULL) != TAMIS_OK)
        return TAMIS_OK;
    task->output.range.last = merge_entry(&task->input)->key;
    TRY(merge_seek(&task->input, slice_of(NULL, 0)));
    task->output.range.first = merge_entry(&task->input)->key;
    task->output.keys = (double)memtable_count(edit->flushed);
    task->order = folder_take_number(&db->folder);
    if (task->memtables[1]) {
        task->only_source = task->input.slots[0].cursor;
        TRY(merge_add_memtable(&task->input, task->memtables[1], SEQUENCE_MAX, true));
    }
    return rewrite_run(db, task, edit, &db->totals.flush_bytes);
}

tamis_status flush_write(tamis_db *db, const memtable *table, const memtable *newer,
                         version_edit *edit) {
    *edit = (version_edit){.flushed = table, .last_sequence = memtable_last_sequence(table)};
    store_version *version = views_acquire_version(&db->views);
    rewrite_task task = {
        .version = version, .memtables = {table, newer}, .oldest_sequence = table->first_sequence};
    tamis_status status = write_memtable(db, &task, edit);
    rewrite_task_free(&task);
    version_release(version);
    return status;
}

tamis_status flush_commit(tamis_db *db, const version_edit *edit) {
    bool has_changes = memtable_count(edit->flushed) > 0; /* the commit may free the memtable */
    TRY(ledger_commit(db, edit));
    journal_retire(&db->journal, edit->last_sequence);
    db->totals.flushes += has_changes;
    return TAMIS_OK;
}

tamis_status flush_frozen(tamis_db *db, const memtable *newer) {
    store_view *view = views_acquire(&db->views);
    const memtable *frozen = view->frozen; /* every view has it until the commit */
    view_release(view);
    if (!frozen)
        return TAMIS_OK;
    version_edit edit;
    tamis_status status = flush_write(db, frozen, newer, &edit);
    if (status == TAMIS_OK)
        status = flush_commit(db, &edit);
    edit_free(&edit);
    return status;
}
